"""Work out a channel file's sizes from the shapes of its arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

from ray_sim import limits
from ray_sim.channels.geometry import SIZE_KEYS, Sizes
from ray_sim.errors import InputError
from solvers.problem import LINK_AXES

_MEANINGS = {"N": "realizations", **SIZE_KEYS}
_MOST = {"N": limits.MOST_ROWS, "K": limits.MOST_DEVICES, "M": limits.MOST_IRS_ELEMENTS}
Shapes = Mapping[str, tuple[int, ...]]


@dataclass(frozen=True)
class Layout:
    sizes: Sizes
    realizations: int
    last: bool
    warnings: tuple[str, ...] = ()


def find_layout(shapes: Shapes, titles: Mapping[str, str], axis: str | None) -> Layout:
    """`axis` is the study's `realization_axis`, if it has one. `titles` name the links in messages."""
    last, other_axis = axis == "last", "first" if axis == "last" else "last"
    try:
        other: Layout | None = _fit(shapes, titles, not last)
    except InputError:
        other = None
    try:
        layout = _fit(shapes, titles, last)
    except InputError as error:
        if other:
            raise InputError(
                f'{error} The arrays fit realization_axis = "{other_axis}", as {_summary(other)}. '
                "If that is what they hold, add that key under [channels]."
            ) from None
        raise
    if axis or not other or all(size == 1 for shape in shapes.values() for size in shape):
        return layout
    doubt = (
        f"the shapes do not show which axis counts the realizations. It was taken to be the first, giving "
        f'{_summary(layout)}. Set channels.realization_axis to "first" or "last" to settle it.'
    )
    return Layout(layout.sizes, layout.realizations, last, (doubt,))


def _summary(layout: Layout) -> str:
    sizes = ", ".join(f"{axis} = {getattr(layout.sizes, key)}" for axis, key in SIZE_KEYS.items())
    return f"{layout.realizations} realization{'s' * (layout.realizations > 1)} with {sizes}"


def _fit(shapes: Shapes, titles: Mapping[str, str], last: bool) -> Layout:
    sizes: dict[str, int] = {}
    witnesses: dict[str, str] = {}
    for link, shape in shapes.items():
        axes = (*LINK_AXES[link], "N") if last else ("N", *LINK_AXES[link])
        described = f"{titles[link]} has shape {shape}, read as ({', '.join(axes)})"
        if len(shape) > len(axes):
            raise InputError(f"{described}, but that has only {len(axes)} axes. Reshape it.")
        # MATLAB drops trailing axes of length one, and no others.
        for name, size in zip(axes, (*shape, *[1] * (len(axes) - len(shape))), strict=True):
            most = _MOST.get(name, limits.MOST_ANTENNAS)
            if size < 1:
                raise InputError(f"{described}, which is empty. A blocked link is an array of zeros.")
            if sizes.setdefault(name, size) != size:
                hint = "Reorder or reshape one of them"
                if any(len(each) <= len(LINK_AXES[other]) for other, each in shapes.items()):
                    hint += ". Each needs a realization axis, and only trailing axes of 1 may be missing"
                raise InputError(
                    f"{described}, so {name} ({_MEANINGS[name]}) is {size}; but {witnesses[name]}, "
                    f"so it is {sizes[name]}. {hint}."
                )
            if size > most:
                raise InputError(
                    f"{described}, so {name} ({_MEANINGS[name]}) is {size:,}. The limit is {most:,}."
                )
            witnesses.setdefault(name, described)
    return Layout(Sizes(**{key: sizes[axis] for axis, key in SIZE_KEYS.items()}), sizes["N"], last)
