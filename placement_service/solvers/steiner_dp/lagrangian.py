"""A Lagrangian heuristic: runs the dynamic programme again and again, where one run left a gap.

Two things change between runs. Hosts and links that the tables overbook get dearer: these are the Lagrange
multipliers of equations 5 and 8, moved along their subgradient. And if there are too many terminals for all
subsets, the intervals of a new order of the terminals stand in for them.
"""

from itertools import count
from math import inf

import numpy as np

from placement_service.solvers.data.network import SLACK
from placement_service.solvers.data.unit_costs import UnitCosts, scarcity_costs
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.solution import Solution
from placement_service.solvers.steiner_dp.costs import RelaxedCosts
from placement_service.solvers.steiner_dp.families import Family, Intervals
from placement_service.solvers.steiner_dp.ordering import Orders
from placement_service.solvers.steiner_dp.relaxation import with_tie_breaks
from placement_service.solvers.steiner_dp.tables import SteinerTables
from placement_service.solvers.steiner_dp.traceback import trace_back

_POLYAK_MARGIN = 0.2  # how far above the tables' value the multipliers aim, without a placement to aim at
_NOISE = 0.5


class LagrangianHeuristic:
    """Improves the incumbent and the bound of a search. `subsets` is None if there are too many of them."""

    def __init__(self, costs: RelaxedCosts, subsets: Family | None, seed: int, state: SearchState) -> None:
        self.problem, self.subsets, self.state = costs.problem, subsets, state
        self.timed = costs.timed
        self.inverse_capacity = scarcity_costs(self.problem.capacity, self.problem.network)
        self.rng = np.random.default_rng(seed)
        self.orders = None if subsets else Orders(costs, self.rng)
        self.multipliers = np.zeros(self.problem.capacity.size + len(self.problem.network.tail))
        self.rounds = count()

    def run(self, deadline: Deadline, *, rounds: float = inf, patience: float = inf) -> None:
        """Do `rounds`, or stop when `patience` in a row have found nothing cheaper. Raises OutOfTime."""
        idle = 0
        while rounds > 0 and idle < patience and not self.state.is_solved:
            deadline.check()
            rounds -= 1
            before = self.state.cost
            self._round(next(self.rounds), deadline)
            idle = 0 if self.state.cost < before * (1 - 1e-9) else idle + 1

    def _round(self, number: int, deadline: Deadline) -> None:
        # Every third round only looks for a placement, at perturbed costs. In it, each side inlet pays for
        # its upstream instances in full.
        explores = self.subsets is not None and number % 3 == 2
        unit_costs = self._lagrangian_costs()
        if explores:
            unit_costs = self._perturbed(unit_costs)
        if explores or (not self.subsets and number % 2):
            unit_costs = self._with_penalties(unit_costs)
        if explores or not self.subsets:
            unit_costs = with_tie_breaks(self.problem, unit_costs, self.state.lower_bound or 0.0)
        family = self.subsets or self._intervals(number)
        tables = SteinerTables(
            self.problem,
            family,
            unit_costs,
            deadline,
            unshared=explores or not self.subsets,
            timed=self.timed,
        )
        if solution := trace_back(tables):
            if explores or self.multipliers.any() or self.problem.path_constraints:
                solution.reroute()
            self.state.update_incumbent(solution)
        if not explores and tables.value < inf:
            value = tables.value - SLACK * self.multipliers.sum()
            if self.subsets:
                self.state.raise_bound(value * (1 - 1e-12))
            if relaxed := trace_back(tables, relaxed=True):
                self._subgradient_step(relaxed, value)

    def _intervals(self, number: int) -> Intervals:
        assert self.orders
        if self.state.incumbent:
            return Intervals(self.orders.around(self.state.incumbent))
        return Intervals(self.orders.by_graph() if number % 2 else self.orders.by_distance())

    def _lagrangian_costs(self) -> UnitCosts:
        unit_costs, scale = self.problem.unit_costs, self.inverse_capacity
        on_hosts, on_arcs = np.split(self.multipliers, [scale.host.size])
        host = unit_costs.host + on_hosts.reshape(scale.host.shape) * scale.host
        return unit_costs._replace(host=host, arc=unit_costs.arc + on_arcs * scale.arc)

    def _perturbed(self, unit_costs: UnitCosts) -> UnitCosts:
        def perturb(values: Floats) -> Floats:
            return values * self.rng.uniform(1, 1 + _NOISE, values.shape)

        per_instance = {vnf: perturb(fee) for vnf, fee in unit_costs.per_instance.items()}
        return UnitCosts(
            perturb(unit_costs.host), perturb(unit_costs.arc), perturb(unit_costs.per_hop), per_instance
        )

    def _with_penalties(self, unit_costs: UnitCosts) -> UnitCosts:
        """The tables know a path constraint only link by link, so it also adds to the cost of each arc."""
        for constraint in self.problem.path_constraints:
            if (
                penalty := constraint.penalty(self.problem, self.state.lower_bound or 1.0, self.rng)
            ) is not None:
                unit_costs = unit_costs._replace(per_hop=unit_costs.per_hop + penalty)
        return unit_costs

    def _subgradient_step(self, relaxed: Solution, value: float) -> None:
        """Move the multipliers along the subgradient, by Polyak's step size."""
        host_utilisation = relaxed.host_use() * self.inverse_capacity.host
        excess = (
            np.concatenate([host_utilisation.ravel(), relaxed.link_use() * self.inverse_capacity.arc]) - SLACK
        )
        excess[(excess < 0) & (self.multipliers == 0)] = 0
        if excess.any():
            gap = min(self.state.cost - value, _POLYAK_MARGIN * abs(value))
            step = max(gap, 0.01 * abs(value)) / (excess @ excess)
            self.multipliers = (self.multipliers + min(step, abs(value) / abs(excess).max()) * excess).clip(
                min=0
            )
