"""Capacity constraints that a floating-point solver cannot get wrong.

Where demands miss a capacity by a hair, HiGHS's tolerances make it accept what does not fit, and rule out
what does. So it gets each constraint in small whole numbers, rounded down. That admits all that fits, and is
exact for round figures. A solution that fits only once rounded is cut off, and the model is solved again.
"""

from collections import defaultdict
from collections.abc import Iterable
from math import floor, log10
from typing import Any, NamedTuple

from pyomo.core import Binary, VarList

from placement_service.solvers.data.network import SLACK
from placement_service.solvers.ilp.blocks import Blocks, Term, linear

_MAX_UNITS = 30_000  # one unit is then well above HiGHS's tolerance of 1e-6
_ROUNDING = 1 + 1e-12


def whole_number_scale(limit: float) -> float:
    """What to multiply amounts by, before they are rounded down, if they must sum to at most `limit`."""
    return 10.0 ** floor(log10(_MAX_UNITS / limit)) * _ROUNDING


class Capacity(NamedTuple):
    """sum of amount x variable <= free"""

    uses: list[Term]
    free: float

    def in_whole_numbers(self) -> Any:
        scale = whole_number_scale(self.free)
        units = [(floor(amount * scale), variable) for amount, variable in self.uses]
        return None, linear(units), floor(self.free * SLACK * scale)


def cut_overbooking(model: Blocks, capacities: Iterable[Capacity]) -> bool:
    """Forbid each mix of amounts by which the model's solution passes a capacity. Returns whether any did."""
    found = False
    for uses, free in capacities:
        counts: dict[float, int] = defaultdict(int)
        for amount, variable in uses:
            if count := round(variable.value or 0):
                counts[amount] += count
        if sum(amount * count for amount, count in counts.items()) > free * SLACK:
            found = True
            _forbid(model, Capacity(uses, free), counts)
    return found


def _forbid(model: Blocks, capacity: Capacity, counts: dict[float, int]) -> None:
    """Of at least one amount there must be fewer than in `counts`."""
    if model.pyomo.component("as_many") is None:
        model.pyomo.as_many = VarList(domain=Binary)
    flags = []
    for amount, count in counts.items():
        flags.append(flag := model.pyomo.as_many.add())
        most = max(count, floor(capacity.free * SLACK / amount))
        alike = [(1.0, variable) for other, variable in capacity.uses if other == amount]
        model.cut([*alike, (count - 1 - most, flag)], count - 1)
    model.cut([(1, flag) for flag in flags], len(flags) - 1)
