"""Each scheme's colour, marker and dashes.

The markers all differ, so that print in grey loses nothing. The colours are from Okabe and Ito's and Paul
Tol's palettes for colour-blind readers, without those too pale for a thin line.
"""

import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib import rcParams


@dataclass(frozen=True)
class Style:
    colour: str
    marker: str
    dashes: tuple[float, ...]
    size: float = 1
    """Of the marker, against the usual one."""

    def line(self) -> dict[str, Any]:
        """Matplotlib's keywords. Markers are hollow, so that one curve shows through another."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "markersize": rcParams["lines.markersize"] * _MARKER_SCALES.get(self.marker, 1) * self.size,
            "markerfacecolor": "none",
            "markeredgewidth": 0.8,
            "linestyle": (0, self.dashes) if self.dashes else "solid",
        }


_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#000000", "#E69F00", "#AA4499"),
    *("#56B4E9", "#882255", "#999933", "#332288", "#777777", "#CC6677"),
)
_MARKERS = ("o", "s", "^", "x", "D", "v", "p", "*", "<", "H", ">", "d")
_MARKER_SCALES = {"*": 1.45, "H": 1.1, "p": 1.15, "s": 0.9, "D": 0.85}
_DASHES = ((), (5, 2), (6, 1.5, 1, 1.5), (1, 1.5), (2.5, 1.5), (6, 1.5, 1, 1.5, 1, 1.5), (9, 2))

# A scheme's style follows from what it is, so that "half duplex" looks the same in every study and under
# every name. The first of these that it has decides; one with none of them is the proposed scheme.
_PLACE_OF_TRAIT = {
    ("irs", "none"): 3,
    ("irs", "random"): 5,
    ("duplex", "half"): 1,
    ("time", "equal"): 4,
    ("irs", "static"): 2,
    ("irs", "pdbf1"): 6,
    ("irs", "pdbf2"): 8,
    ("assumed_harvester", "linear"): 10,
    ("assumed_surface", "ideal"): 10,
    ("objective", "max-min"): 11,
    ("algorithm", "mmse"): 7,
    ("algorithm", "ew"): 9,
    ("si_db", "-inf"): 11,
}
_PLAIN_VALUES = (None, "joint", "full", "dynamic", "optimized", "sum", "actual", "default", "aimed")


def styles_for(schemes: Mapping[str, Mapping[str, Any]]) -> dict[str, Style]:
    """A different style for each scheme, given each one's keys. The schemes' order plays no part."""
    room = len(_COLOURS) * (1 + (len(schemes) - 1) // len(_COLOURS))
    # Of two schemes that want one style, the plainer gets it.
    names = sorted(schemes, key=lambda name: (_departures(schemes[name]), name))
    owners: dict[int, str] = {}
    for name in names:
        owners.setdefault(_preferred_place(schemes[name]), name)
    for name in names:
        if name not in owners.values():
            start = zlib.crc32(name.encode(errors="replace"))
            owners[
                next(place % room for place in range(start, start + room) if place % room not in owners)
            ] = name
    return {name: style_at(place) for place, name in owners.items()}


def vary(style: Style, scheme: tuple[int, int], value: tuple[int, int]) -> Style:
    """The style of one of a scheme's curves. Each pair is an index and a count: of schemes, and of curves."""
    (place, schemes), (index, values) = scheme, value
    if values == 1:
        return style
    own = style_at(place * values + index)
    # The colour tells the scheme and the dashes the value. The markers all differ, for print in grey.
    return Style(style.colour, own.marker, _DASHES[index]) if schemes > 1 and values <= len(_DASHES) else own


def avoid_colours(styles: Sequence[Style], taken: Collection[str]) -> list[Style]:
    """The styles, with a free colour and its marker for each that has a taken one, while any is free."""
    own = dict.fromkeys(style.colour for style in styles)
    free = [
        style_at(n) for n, colour in enumerate(_COLOURS) if colour.lower() not in taken and colour not in own
    ]
    new = dict(zip((colour for colour in own if colour.lower() in taken), free, strict=False))
    return [
        replace(style, colour=other.colour, marker=other.marker)
        if (other := new.get(style.colour))
        else style
        for style in styles
    ]


def _preferred_place(keys: Mapping[str, Any]) -> int:
    return next((place for (key, value), place in _PLACE_OF_TRAIT.items() if keys.get(key) == value), 0)


def _departures(keys: Mapping[str, Any]) -> int:
    return sum(value not in _PLAIN_VALUES for value in keys.values())


def style_at(place: int) -> Style:
    lap, index = divmod(place, len(_COLOURS))
    return Style(_COLOURS[index], _MARKERS[(index + lap) % len(_MARKERS)], _DASHES[place % len(_DASHES)])
