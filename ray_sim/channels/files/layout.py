"""Work out which axis of each array is which, and from that the sizes of the network."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ray_sim import limits
from ray_sim.channels.files.request import FileRequest
from ray_sim.channels.formats.storage import Shape
from ray_sim.channels.sizes import SIZE_KEYS, Sizes
from ray_sim.errors import InputError, shorten
from solvers.problem import LINK_AXES

_MEANINGS = {"N": "realizations", **SIZE_KEYS}
_MOST = {"N": limits.MOST_ROWS, "K": limits.MOST_DEVICES, "M": limits.MOST_IRS_ELEMENTS} | dict.fromkeys(
    ("Nt", "Nr", "Nd"), limits.MOST_ANTENNAS
)
_MOST_TRIES = 4096
Axes = tuple[str, ...]
NestedShape = tuple[Shape, ...]


@dataclass(frozen=True)
class AxisReading:
    """One way to name an array's axes."""

    stated: Axes
    """As the study gives or implies them."""
    stored: tuple[str | None, ...]
    """The name of each axis that the array has. One of length 1 may go without."""
    lengths: dict[str, int]
    """Of every axis that the reading settles."""
    adjustments: int
    """How many axes of length 1 were added or passed over."""


@dataclass(frozen=True)
class ArrayLayout:
    sizes: Sizes
    realizations: int
    readings: dict[str, AxisReading]
    doubt: str | None = None
    """A warning, if another reading fits as well."""
    axis_doubt: str | None = None
    """The same, if `realization_axis` would settle it."""

    def summary(self) -> str:
        sizes = ", ".join(f"{axis} = {getattr(self.sizes, key)}" for axis, key in SIZE_KEYS.items())
        return f"{self.realizations} realization{'s' * (self.realizations > 1)} with {sizes}"

    def long_axes(self) -> dict[str, list[str]]:
        """Layouts that agree on these give the same channels."""
        return {
            name: [axis for axis in reading.stored if axis and reading.lengths[axis] > 1]
            for name, reading in self.readings.items()
        }


def find_layout(
    shapes: Mapping[str, NestedShape], titles: Mapping[str, str], request: FileRequest
) -> ArrayLayout:
    """`titles` name the arrays in messages. The files of a pattern need no axis for the realization."""
    if not request.is_pattern:
        return _with_realization_axis(shapes, titles, request)
    attempts = [
        lambda: _fit(shapes, titles, request, is_single=True),
        lambda: _with_realization_axis(shapes, titles, request),
    ]
    first, second = attempts[::-1] if any("N" in axes for axes in request.axes.values()) else attempts
    try:
        return first()
    except InputError as error:
        try:
            return second()
        except InputError:
            raise error from None


def _with_realization_axis(
    shapes: Mapping[str, NestedShape], titles: Mapping[str, str], request: FileRequest
) -> ArrayLayout:
    try:
        other: ArrayLayout | None = _fit(shapes, titles, replace(request, last=not request.last))
    except InputError:
        other = None
    try:
        layout = _fit(shapes, titles, request)
    except InputError as error:
        if not other:
            raise
        raise InputError(
            f'{error} The arrays fit realization_axis = "{"first" if request.last else "last"}", as '
            f"{other.summary()}."
        ) from None
    if not other or other.long_axes() == layout.long_axes():
        return layout
    doubt = (
        f"the shapes do not show which axis counts the realizations. It was taken to be the first, giving "
        f'{layout.summary()}. Set channels.realization_axis to "first" or "last" to settle it.'
    )
    return replace(layout, axis_doubt=doubt)


def _fit(
    shapes: Mapping[str, NestedShape],
    titles: Mapping[str, str],
    request: FileRequest,
    is_single: bool = False,
) -> ArrayLayout:
    described = {name: f"{titles[name]} has shape {shape_text(nested)}" for name, nested in shapes.items()}
    choices = {name: readings_of(name, nested, request, is_single) for name, nested in shapes.items()}
    for name, nested in shapes.items():
        if any(size < 1 for size in itertools.chain(*nested)):
            raise InputError(f"{described[name]}, which is empty. A blocked link is an array of zeros.")
        if not choices[name]:
            axes = _stated_axes(name, nested, request, is_single)
            raise InputError(
                f"{described[name]}, read as ({', '.join(axes)}), but that has only {len(axes)} axes. Name "
                "its axes in channels.axes, or reshape it."
            )
    layouts, errors = [], []
    for chosen in itertools.islice(itertools.product(*choices.values()), _MOST_TRIES):
        try:
            layouts.append(_settle(dict(zip(choices, chosen, strict=True)), described, request.reciprocal))
        except InputError as error:
            errors.append(error)
    if not layouts:
        raise errors[0]
    best, *others = sorted(layouts, key=_adjustments)
    if not others or _adjustments(others[0]) > _adjustments(best):
        return best
    doubt = (
        f"channels.axes fits the arrays in two ways. They were read as {best.summary()}, and not as "
        f"{others[0].summary()}. Leave the axes of length 1 out of channels.axes to settle it."
    )
    return replace(best, doubt=doubt)


def _adjustments(layout: ArrayLayout) -> int:
    return sum(reading.adjustments for reading in layout.readings.values())


def shape_text(nested: NestedShape) -> str:
    return " in cells ".join(map(str, nested))


def _stated_axes(name: str, nested: NestedShape, request: FileRequest, is_single: bool) -> Axes:
    if name in request.axes:
        return tuple(axis for axis in request.axes[name] if axis != "N" or not is_single)
    counts_realizations = len(nested) == 1 and not is_single
    own = LINK_AXES.get(name) or tuple(
        f"axis {index + 1} of {shorten(name)}" for index in range(len(nested[0]) - counts_realizations)
    )
    return own if is_single else (*own, "N") if request.last or len(nested) > 1 else ("N", *own)


def readings_of(name: str, nested: NestedShape, request: FileRequest, is_single: bool) -> list[AxisReading]:
    """The likeliest first. Without an entry in `axes`, a cell array's cells are the realizations."""
    stated = _stated_axes(name, nested, request, is_single)
    if name in request.axes:
        readings = list(_split(name, nested, stated))
    elif len(nested) > 1:
        readings = [] if is_single else list(_split(name, nested, stated, cuts=[len(stated) - 1]))
    else:
        readings = list(_split(name, nested, stated))
    if name in LINK_AXES and name not in request.axes and len(nested[0]) > len(stated) - (len(nested) > 1):
        return []
    if name not in (*LINK_AXES, *request.axes) and request.last and len(nested) == 1 and not is_single:
        # MATLAB leaves out the last axis where there is one realization.
        readings += _split(name, nested, (*_stated_axes(name, nested, request, is_single=True), "N"))
    distinct: dict[str, AxisReading] = {}
    for reading in sorted(readings, key=lambda each: each.adjustments):
        distinct.setdefault(repr(sorted(reading.lengths.items())), reading)
    return list(distinct.values())


def _split(
    name: str, nested: NestedShape, stated: Axes, cuts: Sequence[int] | None = None
) -> Iterator[AxisReading]:
    """Every way to share the names, in order, between the numbers and each cell array around them."""
    places = range(len(stated) + 1) if cuts is None else cuts
    ways = itertools.combinations_with_replacement(places, len(nested) - 1)
    for bounds in itertools.islice(ways, _MOST_TRIES):
        shares = [stated[start:stop] for start, stop in itertools.pairwise((0, *bounds, len(stated)))]
        # MATLAB's list of cells is a row or a column, so passing over its other axis is no adjustment.
        adjustments = sum(
            abs(len(shape) - len(share)) * (index == 0 or len(share) != 1)
            for index, (shape, share) in enumerate(zip(nested, shares, strict=True))
        )
        for parts in itertools.islice(itertools.product(*map(_name_axes, nested, shares)), _MOST_TRIES):
            stored = tuple(itertools.chain(*parts))
            lengths = dict.fromkeys((*stated, *LINK_AXES.get(name, ())), 1)
            lengths |= {
                axis: size for axis, size in zip(stored, itertools.chain(*nested), strict=True) if axis
            }
            yield AxisReading(stated, stored, lengths, adjustments)


def _name_axes(shape: Shape, names: Axes) -> list[tuple[str | None, ...]]:
    """MATLAB drops trailing axes of length 1, and adds one to a vector."""
    if len(shape) <= len(names):
        return [names[: len(shape)]]
    ones = [index for index, size in enumerate(shape) if size == 1]
    ways = []
    for unnamed in itertools.islice(itertools.combinations(ones[::-1], len(shape) - len(names)), 64):
        remaining = iter(names)
        ways.append(tuple(None if index in unnamed else next(remaining) for index in range(len(shape))))
    return ways


def _settle(
    readings: Mapping[str, AxisReading], described: Mapping[str, str], reciprocal: bool
) -> ArrayLayout:
    lengths: dict[str, int] = {}
    witnesses: dict[str, str] = {}
    for name, reading in readings.items():
        witness = f"{described[name]}, read as ({', '.join(reading.stated)})"
        for axis, size in reading.lengths.items():
            meaning = f"{axis} ({_MEANINGS[axis]})" if axis in _MEANINGS else axis
            if lengths.setdefault(axis, size) != size:
                raise InputError(
                    f"{witness}, so {meaning} is {size}; but {witnesses[axis]}, so it is {lengths[axis]}. "
                    "Name each array's axes in channels.axes: one that is left out has length 1, and all "
                    "realizations share an array without N."
                )
            if size > _MOST.get(axis, math.inf):
                raise InputError(f"{witness}, so {meaning} is {size:,}. The limit is {_MOST[axis]:,}.")
            witnesses.setdefault(axis, witness)
    if reciprocal:
        antennas = lengths.get("Nt", lengths.get("Nr", 1))
        lengths = {"Nt": antennas, "Nr": antennas} | lengths
    sizes = Sizes(**{key: lengths.get(axis, 1) for axis, key in SIZE_KEYS.items()})
    return ArrayLayout(sizes, lengths.get("N", 1), dict(readings))
