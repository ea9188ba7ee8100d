"""Runs the programme again and again, where once did not settle a request.

Two things change between runs. Hosts and links that the tables overbook get a surcharge: these are Lagrange
multipliers of equations 5 and 8, moved along their subgradient. And if there are too many terminals for all
subsets, the runs of a new order stand in for them.
"""

from itertools import count
from math import inf

import numpy as np

from placement_service.solvers.deadline import Deadline
from placement_service.solvers.draft import Draft
from placement_service.solvers.dynamic.costs import Costs
from placement_service.solvers.dynamic.descent import descend
from placement_service.solvers.dynamic.families import Family, Runs
from placement_service.solvers.dynamic.ordering import Orders
from placement_service.solvers.dynamic.programme import Programme
from placement_service.solvers.dynamic.relaxation import nudged
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.network import SLACK
from placement_service.solvers.outcome import Outcome
from placement_service.solvers.problem import Prices

_HOPED_GAP = 0.2  # how far above the tables' value the surcharges aim, without a placement to aim at
_NOISE = 0.5


class Improvement:
    """`subsets` is the family of all subsets, if that is within reach."""

    def __init__(self, costs: Costs, subsets: Family | None, seed: int, outcome: Outcome) -> None:
        self.problem, self.forest, self.subsets, self.outcome = costs.problem, costs.forest, subsets, outcome
        self.rng = np.random.default_rng(seed)
        self.orders = None if subsets else Orders(costs, self.rng)
        self.surcharge = np.zeros(self.problem.capacity.size + len(self.problem.network.tail))
        self.rounds = count()

    def run(self, deadline: Deadline, *, rounds: float = inf, patience: float = inf) -> None:
        """Do `rounds`, or stop when `patience` in a row have found nothing cheaper. Raises OutOfTime."""
        idle = 0
        while rounds > 0 and idle < patience and not self.outcome.settled:
            deadline.check()
            rounds -= 1
            before = self.outcome.cost
            self._round(next(self.rounds), deadline)
            idle = 0 if self.outcome.cost < before * (1 - 1e-9) else idle + 1

    def _round(self, number: int, deadline: Deadline) -> None:
        # Every third round only looks for a placement, at prices that are shaken or that assume no sharing.
        explores = self.subsets is not None and number % 3 == 2
        shaken = self.rng.uniform(1, 1 + _NOISE, len(self.surcharge)) if explores else 1.0
        prices = self._prices((1 + self.surcharge) * shaken)
        if explores or not self.subsets:
            prices = nudged(self.problem, prices, self.outcome.lower_bound or 0.0)
        family = self.subsets or self._runs(number)
        tables = Programme(self.problem, family, prices, deadline, private=explores or not self.subsets)
        if draft := descend(tables):
            if explores or self.surcharge.any():
                draft.straighten()
            self.outcome.offer(draft)
        if not explores and tables.value < inf:
            value = tables.value - SLACK * self.surcharge.sum()
            if self.subsets:
                self.outcome.raise_bound(value * (1 - 1e-12))
            if blind := descend(tables, blind=True):
                self._move_surcharges(blind, value)

    def _runs(self, number: int) -> Runs:
        assert self.orders
        if self.outcome.draft:
            return Runs(self.orders.around(self.outcome.draft))
        return Runs(self.orders.by_graph() if number % 2 else self.orders.by_distance())

    def _prices(self, factors: Floats) -> Prices:
        host, arc, _ = self.problem.prices
        return Prices(host * factors[: host.size].reshape(host.shape), arc * factors[host.size :])

    def _move_surcharges(self, blind: Draft, value: float) -> None:
        """Polyak's step."""
        prices = self.problem.prices
        host_shares = (self.problem.room - blind.room) * prices.host
        excess = np.concatenate([host_shares.ravel(), blind.link_use() * prices.arc]) - SLACK
        excess[(excess < 0) & (self.surcharge == 0)] = 0
        if excess.any():
            gap = min(self.outcome.cost - value, _HOPED_GAP * abs(value))
            step = max(gap, 0.01 * abs(value)) / (excess @ excess)
            self.surcharge = (self.surcharge + min(step, 1 / abs(excess).max()) * excess).clip(min=0)
