"""The Dreyfus-Wagner recurrence with bounded fan-out, from the terminals up.

subtree[node][S, h]  an instance on h, its side supplies, and all below it that serves exactly the terminals S
arrival[node][S, h]  = min over h' of  a path from h to h' for the node's main inlet + subtree[node][S, h']
child[outlet][S, h]  = min over the nodes that the outlet can feed of  arrival[node][S, h]
served[outlet][S, h] = min over partitions of S into at most max_children parts T of  sum child[outlet][T, h]
"""

from itertools import accumulate
from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.data.unit_costs import UnitCosts
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.compiler import Flags, Floats, Ints
from placement_service.solvers.kernels.tables import combine, lower_to, partition, select
from placement_service.solvers.problem import Problem
from placement_service.solvers.steiner_dp.costs import RelaxedCosts
from placement_service.solvers.steiner_dp.families import Family


class Rows(NamedTuple):
    """The rows of a node's tables, for just the sets that it can serve."""

    sets: Ints
    subtree: Floats  # a column for each of the node's hosts
    arrival: Floats  # a column for each host of the substrate


class SteinerTables(RelaxedCosts):
    """The filled tables. `value` is the optimum of the relaxation. Raises OutOfTime at the deadline."""

    def __init__(
        self,
        problem: Problem,
        family: Family,
        unit_costs: UnitCosts,
        deadline: Deadline,
        *,
        unshared: bool = False,
        timed: bool = False,
    ) -> None:
        super().__init__(problem, unit_costs, deadline, unshared=unshared, timed=timed)
        self.family = family
        self.rows: dict[int, Rows] = {}
        self.child: dict[int, Floats] = {}
        self.served: dict[int, Floats] = {}
        self.together: dict[int, list[Floats]] = {}  # by node: `served` of its first 1, 2, ... branches
        self._timed_arrivals: dict[tuple[int, PathRequirement], Floats] = {}
        self.value = self.base
        if self.base == inf:
            return
        self._is_unable: dict[int, Flags] = {}  # by node, terminal and host
        for constraint in problem.path_constraints if timed else ():
            for node, flags in constraint.unable_to_serve(problem, deadline).items():
                self._is_unable[node] = flags | self._is_unable.get(node, False)
        for node in reversed(range(len(self.instance_costs))):
            if self.forest.reach[node]:
                self._fill(node)
        self.root_tables = [self._root_table(root) for root in self.forest.roots]
        self.roots_together = list(accumulate(self.root_tables, self.combine))
        if self.graph.terminals:
            self.value += float(self.roots_together[-1][-1, 0])

    def combine(self, left: Floats, right: Floats) -> Floats:
        """Return the cheapest way to serve each set with one part by each table."""
        self.deadline.check()
        return combine(*self.family.splits, left, right)

    def arrival(self, outlet: int, node: int) -> Floats:
        """Return the node's table `arrival` for a link from this outlet."""
        rows, main = self.rows[node], self.forest.main[node]
        if (
            not self.timed
            or main is None
            or not (requirement := self.problem.requirement(outlet, main)).is_bounded
        ):
            return rows.arrival
        if (node, requirement) not in self._timed_arrivals:
            self._timed_arrivals[node, requirement] = self.path_costs(
                requirement, self.problem.hosts[node], rows.subtree, backward=True
            )
        return self._timed_arrivals[node, requirement]

    def _fill(self, node: int) -> None:
        forest, family, hosts = self.forest, self.family, self.problem.hosts[node]
        about, main = self.graph.nodes[node], forest.main[node]
        if about.is_terminal:
            sets, subtree = (
                np.array([family.single(forest.terminal[about.vnf])]),
                self.instance_costs[node].reshape(1, -1),
            )
        else:
            for outlet in forest.branches[node]:
                self.deadline.check()
                table = self.child[outlet] = np.full((family.size, len(hosts)), inf)
                for child in forest.children[outlet]:
                    lower_to(table, hosts, self.rows[child].sets, self.arrival(outlet, child))
                self.served[outlet] = partition(
                    *family.splits, table, forest.max_parts[outlet], forest.unlimited[outlet]
                )
            served = [self.served[outlet] for outlet in forest.branches[node]]
            self.together[node] = list(accumulate(served, self.combine))
            if node in self._is_unable:
                table = self.together[node][-1] = self.together[node][-1].copy()
                for terminal, is_unable in enumerate(self._is_unable[node]):
                    table[np.ix_(family.containing(1 << terminal), is_unable)] = inf
            if main is None:
                return
            sets, subtree = select(
                self.together[node][-1], self.instance_costs[node], family.containing(forest.required[node])
            )
        assert main is not None
        if about.is_terminal and node in self._is_unable:
            subtree = np.where(self._is_unable[node][forest.terminal[about.vnf]], inf, subtree)
        self.rows[node] = Rows(
            sets, subtree, self.path_costs(self.bandwidth_requirement(main), hosts, subtree, backward=True)
        )

    def _root_table(self, root: int) -> Floats:
        """One column: the cost of serving each set from this initial node, wherever it runs."""
        table: Floats = (self.together[root][-1] + self.instance_costs[root]).min(axis=1, keepdims=True)
        return table
