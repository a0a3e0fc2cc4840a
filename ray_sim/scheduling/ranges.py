"""A set of realizations, kept as runs so that a billion of them take a few bytes."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator


class Ranges:
    """Disjoint half-open ranges of integers, in order."""

    __slots__ = ("_edges",)

    def __init__(self, ranges: Iterable[tuple[int, int]] = ()) -> None:
        self._edges: list[int] = []  # start, stop, start, stop, ...
        for start, stop in ranges:
            self.add(start, stop)

    def add(self, start: int, stop: int) -> None:
        self._paint(start, stop, inside=True)

    def remove(self, start: int, stop: int) -> None:
        self._paint(start, stop, inside=False)

    def _paint(self, start: int, stop: int, *, inside: bool) -> None:
        if start >= stop:
            return
        # An even position lies outside every range. An edge is needed where the surroundings differ.
        left, right = bisect_left(self._edges, start), bisect_right(self._edges, stop)
        ends = ((start, left), (stop, right))
        self._edges[left:right] = [edge for edge, position in ends if position % 2 != inside]

    def first(self) -> tuple[int, int]:
        return self._edges[0], self._edges[1]

    def count_below(self, limit: int) -> int:
        return sum(min(stop, limit) - start for start, stop in self if start < limit)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self._edges[::2], self._edges[1::2], strict=True)

    def __bool__(self) -> bool:
        return bool(self._edges)

    def __len__(self) -> int:
        return sum(self._edges[1::2]) - sum(self._edges[::2])
