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
from placement_service.solvers.prices import Prices, scarcity_prices

_HOPED_GAP = 0.2  # how far above the tables' value the surcharges aim, without a placement to aim at
_NOISE = 0.5


class Improvement:
    """`subsets` is the family of all subsets, if that is within reach."""

    def __init__(self, costs: Costs, subsets: Family | None, seed: int, outcome: Outcome) -> None:
        self.problem, self.subsets, self.outcome = costs.problem, subsets, outcome
        self.timed = costs.timed
        self.shares = scarcity_prices(self.problem.capacity, self.problem.network)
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
        prices = self._surcharged()
        if explores:
            prices = self._shaken(prices)
        if self.problem.delays and (explores or (not self.subsets and number % 2)):
            prices = self._hastened(prices)
        if explores or not self.subsets:
            prices = nudged(self.problem, prices, self.outcome.lower_bound or 0.0)
        family = self.subsets or self._runs(number)
        tables = Programme(
            self.problem, family, prices, deadline, private=explores or not self.subsets, timed=self.timed
        )
        if draft := descend(tables):
            if explores or self.surcharge.any() or self.problem.delays:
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

    def _surcharged(self) -> Prices:
        prices, shares = self.problem.prices, self.shares
        on_hosts, on_arcs = np.split(self.surcharge, [shares.host.size])
        host = prices.host + on_hosts.reshape(shares.host.shape) * shares.host
        return prices._replace(host=host, arc=prices.arc + on_arcs * shares.arc)

    def _shaken(self, prices: Prices) -> Prices:
        def shake(values: Floats) -> Floats:
            return values * self.rng.uniform(1, 1 + _NOISE, values.shape)

        fees = {vnf: shake(fee) for vnf, fee in prices.fees.items()}
        return Prices(shake(prices.host), shake(prices.arc), shake(prices.toll), fees)

    def _hastened(self, prices: Prices) -> Prices:
        """Give latency a price, drawn from a wide range: the tables know no bound on a whole path."""
        latency = self.problem.network.latency
        if not latency.any():
            return prices
        haste = (self.outcome.lower_bound or 1.0) / latency.mean() * 2 ** self.rng.uniform(-8, 2)
        return prices._replace(toll=prices.toll + haste * latency)

    def _move_surcharges(self, blind: Draft, value: float) -> None:
        """Polyak's step."""
        host_shares = blind.host_use() * self.shares.host
        excess = np.concatenate([host_shares.ravel(), blind.link_use() * self.shares.arc]) - SLACK
        excess[(excess < 0) & (self.surcharge == 0)] = 0
        if excess.any():
            gap = min(self.outcome.cost - value, _HOPED_GAP * abs(value))
            step = max(gap, 0.01 * abs(value)) / (excess @ excess)
            self.surcharge = (self.surcharge + min(step, abs(value) / abs(excess).max()) * excess).clip(min=0)
