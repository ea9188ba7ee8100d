"""The sets of terminals that a subtree may serve, and the ways to split each in two."""

from functools import lru_cache
from typing import Protocol

import numpy as np

from placement_service.solvers.kernels.compiler import Flags, Ints
from placement_service.solvers.kernels.tables import subset_splits

MAX_EXACT_TERMINALS = 14  # 2.4 million splits


class Family(Protocol):
    """Sets are numbered as `kernels.tables` describes. The last one holds every terminal."""

    size: int
    splits: tuple[Ints, Ints, Ints]

    def single(self, terminal: int) -> int:
        """The set of one terminal."""

    def containing(self, terminals: int) -> Flags:
        """Which sets are not empty, and hold all the terminals of a bit mask."""


class Subsets:
    """Every subset, numbered by its bit mask. Over these the programme's value is a lower bound."""

    def __init__(self, num_terminals: int) -> None:
        self.size = 1 << num_terminals
        self.splits = subset_splits(num_terminals)
        self._masks = np.arange(self.size)
        self._any = self._masks > 0

    def single(self, terminal: int) -> int:
        return 1 << terminal

    def containing(self, terminals: int) -> Flags:
        return self._masks & terminals == terminals if terminals else self._any


subsets = lru_cache(maxsize=MAX_EXACT_TERMINALS + 1)(Subsets)
