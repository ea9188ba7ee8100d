"""The sets of terminals that a subtree may serve, and the ways to split each in two."""

from collections.abc import Sequence
from functools import lru_cache
from math import isqrt
from typing import Protocol

import numpy as np

from placement_service.solvers.kernels.compiler import Flags, Ints
from placement_service.solvers.kernels.tables import subset_splits

MAX_EXACT_TERMINALS = 14  # 2.4 million splits
_MAX_INTERVAL_SPLITS = 50_000


class Family(Protocol):
    """A family of sets of terminals, numbered as `kernels.tables` describes.

    The last holds every terminal.
    """

    size: int
    splits: tuple[Ints, Ints, Ints]

    def single(self, terminal: int) -> int:
        """Return the number of the set that holds only this terminal."""

    def containing(self, terminals: int) -> Flags:
        """Tell for each set whether it is not empty and holds all the terminals of a bit mask."""


class Subsets:
    """Every subset, numbered by its bit mask. Over these the tables' value is a lower bound."""

    def __init__(self, num_terminals: int) -> None:
        self.size = 1 << num_terminals
        self.splits = subset_splits(num_terminals)
        self._masks = np.arange(self.size)
        self._any = self._masks > 0

    def single(self, terminal: int) -> int:
        return 1 << terminal

    def containing(self, terminals: int) -> Flags:
        return self._masks & terminals == terminals if terminals else self._any


class Intervals:
    """The intervals of one order of the terminals. They are few, and give a solution but no bound.

    An interval is short, or else reaches the end of the order. They are numbered by length, then by start.
    """

    def __init__(self, order: Sequence[int]) -> None:
        self._position = {terminal: position for position, terminal in enumerate(order)}
        self._start, self._end, self.splits = _intervals(len(order))
        self.size = len(self._start)

    def single(self, terminal: int) -> int:
        return 1 + self._position[terminal]

    def containing(self, terminals: int) -> Flags:
        positions = [position for one, position in self._position.items() if terminals >> one & 1]
        if not positions:
            return self._start < self._end
        return (self._start <= min(positions)) & (max(positions) < self._end)


@lru_cache(maxsize=4)
def _intervals(count: int) -> tuple[Ints, Ints, tuple[Ints, Ints, Ints]]:
    """The start and end of each interval, and the splits."""
    longest = min(count, isqrt(2 * _MAX_INTERVAL_SPLITS // max(count, 1)))
    intervals = [(0, 0)] + [
        (start, start + length)
        for length in range(1, count + 1)
        for start in range(0 if length <= longest else count - length, count - length + 1)
    ]
    number = {run: index for index, run in enumerate(intervals)}
    cuts = [range(start + 1, min(end, start + longest + 1)) for start, end in intervals]
    part = [number[start, cut] for (start, _), each in zip(intervals, cuts, strict=True) for cut in each]
    rest = [number[cut, end] for (_, end), each in zip(intervals, cuts, strict=True) for cut in each]
    first = np.cumsum([0, *map(len, cuts)], dtype=np.int64)
    start, end = np.array(intervals).T
    return start, end, (first, np.array(part, np.int64), np.array(rest, np.int64))


subsets = lru_cache(maxsize=MAX_EXACT_TERMINALS + 1)(Subsets)
