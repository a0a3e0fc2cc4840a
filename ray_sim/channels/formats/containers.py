"""Structs, groups and cell arrays, whatever the format. Their members are examined only when asked for."""

import fnmatch
import math
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from ray_sim.channels.formats.storage import Plane, Shape, Slices, Store, StoredArray, arrange
from ray_sim.errors import InputError, shorten

MOST_NESTING = 32
MOST_CELLS = 2**22
"""In one array, with the cells inside its cells."""
_MOST_LISTED = 500
_SHORTEST_SERIES = 8
"""Fewer may be the links themselves, as H1 to H7."""

Node: TypeAlias = "StoredArray | VariableGroup | CellArray | str"
"""A variable of a file. Text says what it is, where that is nothing we can read."""
Members: TypeAlias = "Mapping[str, Callable[[], Node]]"


@dataclass(frozen=True)
class VariableGroup:
    members: Members


@dataclass(frozen=True)
class CellArray:
    """A cell array or an array of structs."""

    shape: Shape
    item: Callable[[int], Node]
    """By its index in column-major order."""


class LimitError(InputError):
    """The file is beyond what the readers take."""


def natural_order(name: object) -> tuple[list[str | int], str]:
    """A sort key that puts draw2 before draw10."""
    words = re.split(r"(\d{1,30})", str(name).casefold())
    return [int(word) if index % 2 else word for index, word in enumerate(words)], str(name)


def check_cell_count(count: int) -> None:
    if count > MOST_CELLS:
        raise LimitError(
            f"an array has {count:,} cells, and the limit is {MOST_CELLS:,}. Join them into one array, as "
            "cat(3, H{:}) does."
        )


def _check_depth(depth: int) -> None:
    if depth > MOST_NESTING:
        raise LimitError(
            f"its structs, groups or cells are nested more than {MOST_NESTING} deep. Save the arrays on "
            "their own."
        )


def _members(node: Node, depth: int) -> Members:
    """A field of an array of structs is a cell array."""
    _check_depth(depth)
    if isinstance(node, VariableGroup):
        return node.members
    if not (isinstance(node, CellArray) and all(node.shape)):
        return {}

    def field(name: str, index: int) -> Node:
        return _members(node.item(index), depth + 1).get(name, lambda: "missing")()

    return {
        name: partial(CellArray, node.shape, partial(field, name))
        for name in _members(node.item(0), depth + 1)
    }


def _descend(node: Node, name: str, depth: int) -> "Node | None":
    members = _members(node, depth)
    for end in (len(name), *(found.start() for found in re.finditer("[./]", name))):
        head, rest = name[:end], name[end + 1 :]
        if head in members:
            inner = members[head]()
        elif "*" in head and fnmatch.filter(members, head):
            inner = _gathered(members, head)
        else:
            continue
        if found := _descend(inner, rest, depth + 1) if rest else inner:
            return found
    return None


def _gathered(members: Members, pattern: str) -> CellArray:
    names = sorted(fnmatch.filter(members, pattern), key=natural_order)
    return CellArray((len(names),), lambda index: members[names[index]]())


def find_array(root: VariableGroup, name: str) -> StoredArray | str | None:
    """A dot or a slash enters a struct or a group, and a star gathers numbered members like cells."""
    node = _descend(root, name, 0) or _descend(root, name.removeprefix("/").removesuffix(".npy"), 0)
    return None if node is None else _as_array(node, name, 0)


def list_contents(root: VariableGroup) -> dict[str, StoredArray | str]:
    """The first few hundred variables by their dotted names, the outer ones first."""
    contents: dict[str, StoredArray | str] = {}
    pending = deque((name, member, 0) for name, member in _listed(root, 0, _MOST_LISTED))
    room = _MOST_LISTED - len(pending)
    while pending:
        name, member, depth = pending.popleft()
        try:
            node = member()
            inner = _listed(node, depth, room)
            pending += ((f"{name}.{field}", each, depth + 1) for field, each in inner)
            room -= len(inner)
            if not inner:
                contents[name] = _as_array(node, name, 0)
        except LimitError as error:
            contents[name] = f"not read, as {str(error).partition('. ')[0]}"
        except Exception as error:  # The variables that are wanted may still be whole.
            contents[name] = f"damaged: {shorten(str(error) or type(error).__name__, 60)}"
    return contents


def _listed(node: Node, depth: int, most: int) -> list[tuple[str, Callable[[], Node]]]:
    """A series of members that differ only in a number is listed as one, with a star for the number."""
    members, series = _members(node, depth), defaultdict(list)
    for name in members:
        series[re.sub(r"\d+(?=\D*$)", "*", name)].append(name)
    listed: list[tuple[str, Callable[[], Node]]] = []
    for starred, names in series.items():
        is_series = len(names) >= _SHORTEST_SERIES
        listed += (
            [(starred, partial(_gathered, members, starred))]
            if is_series
            else [(name, members[name]) for name in names]
        )
    return listed[:most]


def _as_array(node: Node, name: str, depth: int) -> StoredArray | str:
    _check_depth(depth)
    if isinstance(node, VariableGroup):
        return "a struct or a group"
    if not isinstance(node, CellArray):
        return node
    if not math.prod(node.shape):
        return "an empty cell array"
    first = _as_array(node.item(0), name, depth + 1)
    if isinstance(first, str):
        return f"a cell array whose first cell is {first}"
    return _JoinedCells(name, node, first, depth)


class _JoinedCells(StoredArray):
    """Cells of one shape as one array, with the cell array's own axes last."""

    def __init__(self, name: str, cells: CellArray, first: StoredArray, depth: int) -> None:
        self._name, self._cells, self._first, self._depth = name, cells, first, depth
        self.shape, self.is_complex = first.shape + cells.shape, first.is_complex
        self.expanded_bytes = 16 * math.prod(self.shape)
        check_cell_count(math.prod(self.shape[len(self.nested_shapes[0]) :]))

    @property
    def nested_shapes(self) -> tuple[Shape, ...]:
        return (*self._first.nested_shapes, self._cells.shape)

    def slices(self, axis: int | None, store: Store) -> Slices:
        plane = Plane(None, store.append(self._blocks()), np.dtype(complex))
        return arrange((plane,), self.shape, axis, True, store)

    def _blocks(self) -> Iterator[bytes]:
        for index in range(math.prod(self._cells.shape)):
            array = _as_array(self._cells.item(index), self._name, self._depth + 1)
            if isinstance(array, str) or array.nested_shapes != self._first.nested_shapes:
                found = array if isinstance(array, str) else f"of shape {array.shape}"
                raise InputError(
                    f"cell {index + 1} of {shorten(self._name)} (counting from 1) is {found}, but the first "
                    f"has shape {self._first.shape}. Fill every cell with an array of that shape."
                )
            # MATLAB stores a cell as real if its imaginary parts happen to be zero.
            self.is_complex |= array.is_complex
            yield np.asarray(array.load(), complex).tobytes("F")
