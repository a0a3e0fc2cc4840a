"""Help with a file that a study cannot read: what it holds, and the keys that would fit its shapes.

Shapes alone seldom decide. So the readings that use the most arrays come first, then those that need no
`axes` and no blocked link, that have more elements than antennas, and that keep our order of the axes. Only a
reading without an equal becomes a table to paste.
"""

import itertools
import json
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ray_sim.channels.files.layout import ArrayLayout, Axes, find_layout, readings_of, shape_text
from ray_sim.channels.files.request import BLOCKED, FileRequest
from ray_sim.channels.formats.storage import StoredArray
from ray_sim.channels.sizes import PATHS, UPLINKS
from ray_sim.errors import InputError, listing, shorten
from solvers.problem import LINK_AXES

_MOST_STEPS, _MOST_ALTERNATIVES = 1_000_000, 4
_STEPS_PER_READING = 300
_DIRECT, _OPTIONAL = {"hap_device", "device_hap"}, {"device_irs", "self_interference"}
_IMAGINARY = re.compile(r"(?i)(imag|[._]im)$")
Assignment = dict[str, tuple[str, Axes]]
"""For each link, a variable and the names of its axes that are longer than 1."""
Lengths = dict[str, int]
Option = tuple[str, Axes, Lengths]
Candidate = tuple[tuple[Any, ...], FileRequest, Assignment]
"""The lowest rank is the likeliest. Its last entry only puts equals in order."""


class _TooManyReadingsError(Exception):
    pass


def mapping_help(
    contents: Mapping[str, StoredArray | str], named: Mapping[str, str], request: FileRequest
) -> str:
    """`named` has the variable that was found for each of our names."""
    entries = [
        f"{name} ({each})" if isinstance(each, str) else f"{name} {shape_text(each.nested_shapes)}"
        for name, each in contents.items()
    ]
    holds = f"It holds {listing(entries, 40) or 'nothing'}."
    taken = {named.get(name) for name in request.extra}
    arrays = {
        name: each for name, each in contents.items() if not isinstance(each, str) and name not in taken
    }
    pinned = {link: name for link, name in named.items() if name in arrays}
    if parts := [name for name, each in arrays.items() if _IMAGINARY.search(name) and not each.is_complex]:
        return (
            f"{holds}\nSave {shorten(parts[0])} and its real part as one complex array, and the others too."
        )
    ends = {name: name.rpartition(".")[2].casefold() for name in arrays}
    counts = Counter(ends.values())
    pinned = {end: name for name, end in ends.items() if end in LINK_AXES and counts[end] == 1} | pinned
    try:
        # The study's own names may be what is wrong.
        unnamed = {link: name for link, name in pinned.items() if link not in request.renamed}
        proposals = (
            _ReadingSearch(arrays, pinned, request).best() or _ReadingSearch(arrays, unnamed, request).best()
        )
    except _TooManyReadingsError:
        return holds
    if len(proposals) == _MOST_ALTERNATIVES and not any(each.is_complex for each in arrays.values()):
        return holds  # Nothing tells channels from settings and results.
    if len(proposals) > 1:
        texts = [f"As {layout.summary()}:\n  " + "\n  ".join(_keys(each)) for each, layout in proposals]
        advice = "The shapes allow several readings. If one of these is true, take its keys."
        return "\n".join([holds, advice, *texts])
    if not proposals or _keys(proposals[0][0]) == _keys(request):
        return holds
    proposal, layout = proposals[0]
    table = "\n".join(["[channels]", f"file = {_quoted(request.location)}", *_keys(proposal)])
    return f"{holds}\nThe shapes fit best as {layout.summary()}. If that is what it holds, write:\n\n{table}"


def _quoted(text: str) -> str:
    """As TOML, and safe to print."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in quoted)


def _keys(request: FileRequest) -> list[str]:
    def inline(entries: Mapping[str, str]) -> str:
        keys = [key if re.fullmatch(r"\w+", key, re.ASCII) else _quoted(key) for key in entries]
        return "{ " + ", ".join(map("{} = {}".format, keys, map(_quoted, entries.values()))) + " }"

    lines = {
        "realization_axis": _quoted("last" if request.last else "first"),
        "reciprocal": request.reciprocal and "true",
        "arrays": request.renamed and inline(request.renamed),
        "axes": request.axes and inline({name: " ".join(axes) for name, axes in request.axes.items()}),
        "extra": request.extra and f"[{', '.join(map(_quoted, request.extra))}]",
    }
    return [f"{key} = {value}" for key, value in lines.items() if value]


class _ReadingSearch:
    def __init__(
        self, arrays: Mapping[str, StoredArray], pinned: Mapping[str, str], request: FileRequest
    ) -> None:
        self._arrays, self._pinned, self._request, self._steps = arrays, pinned, request, 0
        self._long = {name: [size for size in each.shape if size != 1] for name, each in arrays.items()}
        self._free = [name for name in arrays if self._long[name] and name not in pinned.values()]
        self._complex = {name for name, each in arrays.items() if each.is_complex and self._long[name]}
        self._plain = replace(request, axes={})
        self._is_single = request.is_pattern and not any("*" in name for name in arrays)

    def best(self) -> list[tuple[FileRequest, ArrayLayout]]:
        """The first few of the equally likely readings."""
        sets = sorted(sorted(self._link_sets()), key=_required_count, reverse=True)
        for _, alike in itertools.groupby(sets, _required_count):
            found = [
                self._candidate(*each)
                for links in alike
                for each in self._assignments({link: self._options(link) for link in links}, {}, {})
            ]
            for _, equals in itertools.groupby(
                sorted(found, key=lambda each: each[0]), lambda each: each[0][:-1]
            ):
                if checked := self._checked(equals):
                    return checked
        return []

    def _checked(self, candidates: Iterable[Candidate]) -> list[tuple[FileRequest, ArrayLayout]]:
        """Those that the reader's own rules accept."""
        checked: dict[str, tuple[FileRequest, ArrayLayout]] = {}
        for _, proposal, assignment in candidates:
            shapes = {link: self._arrays[name].nested_shapes for link, (name, _) in assignment.items()}
            with suppress(InputError):
                layout = find_layout(shapes, {link: link for link in shapes}, proposal)
                if not proposal.reciprocal or layout.sizes.hap_tx_antennas == layout.sizes.hap_rx_antennas:
                    checked[repr(_keys(proposal))] = proposal, layout
            if len(checked) == _MOST_ALTERNATIVES:
                break
        return list(checked.values())

    def _candidate(self, assignment: Assignment, given: Lengths) -> Candidate:
        proposal, lengths = self._proposal(assignment, given), defaultdict(lambda: 1, given)
        is_reordered = not all(_keeps_order(link, names) for link, (_, names) in assignment.items())
        is_uplink = assignment.keys().isdisjoint(UPLINKS)
        rank = (
            sum(name not in self._complex for name, _ in assignment.values()) * bool(self._complex),
            lengths["M"] == 1 and "M" in given,
            (bool(proposal.axes) or is_uplink or lengths["N"] == 1) + bool(_blocked(assignment)),
            lengths["M"] < max(lengths[axis] for axis in ("K", "Nt", "Nr", "Nd")),
            bool(proposal.axes) and 1 < lengths["N"] < lengths["K"],
            is_reordered,
            is_uplink,
            -len(assignment),
            0 if is_reordered else len(proposal.axes),
            (-lengths["N"], lengths["Nd"], -lengths["M"]),
        )
        return rank, proposal, assignment

    def _link_sets(self) -> set[tuple[str, ...]]:
        """Both directions or either, and perhaps without the direct links or the surface."""
        pinned = self._pinned.keys()
        directions = [
            {link for pair in UPLINKS.items() for link in pinned & pair or [pair[side]]} for side in (0, 1)
        ]
        if not self._request.reciprocal:
            is_two_way = any({down, UPLINKS[down]} <= pinned for down in ("hap_irs", "hap_device"))
            directions = [{*PATHS}, {*PATHS} - {"device_irs"}, *([] if is_two_way else directions)]
        parts = [part for links in directions for part in (links, links - _DIRECT)]
        parts += [links & _DIRECT for links in directions if pinned & _DIRECT]
        return {
            tuple(link for link in LINK_AXES if link in links)
            for part in parts
            for links in (part, part | {"self_interference"})
            if pinned <= links
        }

    def _options(self, link: str) -> list[Option]:
        """Beside complex arrays, a real one is most often a setting or a result, or else a blocked link."""
        takes_real = link in _DIRECT or (not self._complex and link not in _OPTIONAL)
        free = [name for name in self._free if takes_real or name in self._complex]
        axes = LINK_AXES[link]
        return [
            (name, names, dict.fromkeys(axes, 1) | dict(zip(names, self._long[name], strict=True)))
            for name in ([self._pinned[link]] if link in self._pinned else free)
            for names in itertools.permutations(
                (*axes, *["N"] * (not self._is_single)), len(self._long[name])
            )
        ]

    def _assignments(
        self, options: Mapping[str, list[Option]], chosen: Assignment, lengths: Lengths
    ) -> Iterator[tuple[Assignment, Lengths]]:
        if not options:
            # No link is called blocked while an array that may be meant for it is left over.
            if not _blocked(chosen) or self._complex <= {name for name, _ in chosen.values()}:
                self._spend(_STEPS_PER_READING)
                yield chosen, lengths
            return
        link = min(options, key=lambda each: len(options[each]))
        for name, names, implied in options[link]:
            self._spend(sum(map(len, options.values())))
            rest = {
                other: [each for each in choices if each[0] != name and _agree(each[2], implied)]
                for other, choices in options.items()
                if other != link
            }
            yield from self._assignments(rest, chosen | {link: (name, names)}, lengths | implied)

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise _TooManyReadingsError

    def _proposal(self, assignment: Assignment, lengths: Mapping[str, int]) -> FileRequest:
        request = self._request
        assignment = {link: assignment[link] for link in LINK_AXES if link in assignment}
        entries = {
            last: {
                link: names
                for link, (name, names) in assignment.items()
                if not self._is_default(link, name, names, last, lengths)
            }
            for last in (request.last, not request.last)
        }
        last = min(entries, key=lambda each: len(entries[each]))
        renamed = {link: name for link, (name, _) in assignment.items() if name != link}
        is_one_way = any(
            (down in assignment) != (up in assignment) and (down, up) != ("irs_device", "device_irs")
            for down, up in UPLINKS.items()
        )
        return replace(
            request,
            last=last,
            reciprocal=request.reciprocal or is_one_way,
            renamed=renamed
            | dict.fromkeys(_blocked(assignment), BLOCKED)
            | {name: each for name, each in request.renamed.items() if name in request.extra},
            axes=entries[last] | {name: each for name, each in request.axes.items() if name in request.extra},
        )

    def _is_default(self, link: str, name: str, names: Axes, last: bool, lengths: Mapping[str, int]) -> bool:
        nested = self._arrays[name].nested_shapes
        return any(
            all(lengths.get(axis, 1) == size for axis, size in reading.lengths.items())
            and tuple(axis for axis in reading.stored if axis and reading.lengths[axis] > 1) == names
            for reading in readings_of(link, nested, replace(self._plain, last=last), self._is_single)
        )


def _blocked(assignment: Assignment) -> list[str]:
    return [down for down, up in UPLINKS.items() if down not in assignment and up not in assignment]


def _required_count(links: Collection[str]) -> int:
    return len({*links} - _OPTIONAL) + ("device_irs" in links and "irs_device" not in links)


def _agree(one: Lengths, other: Lengths) -> bool:
    return all(other.get(axis, size) == size for axis, size in one.items())


def _keeps_order(link: str, names: Axes) -> bool:
    ours = [axis for axis in LINK_AXES[link] if axis in names]
    return list(names) in (ours, ["N", *ours], [*ours, "N"])
