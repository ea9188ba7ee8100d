"""Cuts off solutions that fit a capacity only once it is rounded. `data/linear.py` says why it is rounded."""

from collections import defaultdict
from collections.abc import Iterable
from math import floor
from typing import NamedTuple

from pyomo.core import Binary, VarList

from placement_service.solvers.data.linear import Term
from placement_service.solvers.data.network import SLACK
from placement_service.solvers.ilp.base import PyomoModel


class Capacity(NamedTuple):
    """The row `sum of amount x variable <= free` of one resource of a host, or of one arc."""

    uses: list[Term]
    free: float


def cut_overbooking(model: PyomoModel, capacities: Iterable[Capacity]) -> bool:
    """Forbid each mix of amounts by which the model's solution passes a capacity. Return whether any did."""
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


def _forbid(model: PyomoModel, capacity: Capacity, counts: dict[float, int]) -> None:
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
