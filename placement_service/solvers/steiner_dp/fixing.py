"""Variable fixing by an outside pass: the least cost of any solution that makes each choice.

The recurrence runs again, from the initial VNFs down. A choice whose bound is above the incumbent's cost can
be left out of the ILP.
"""

from dataclasses import dataclass, field
from functools import reduce
from math import inf

import numpy as np

from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.kernels.tables import partition
from placement_service.solvers.steiner_dp.tables import SteinerTables


@dataclass
class FixingBounds:
    """A lower bound on the cost of making each choice. Side supplies and fixed links are not listed."""

    least: float = 0.0  # of any placement
    hosts: dict[int, Floats] = field(default_factory=dict)  # by node: running it on each of its hosts
    sends: dict[tuple[int, int], Floats] = field(default_factory=dict)  # by outlet and inlet: from each host
    arcs: dict[int, Floats] = field(default_factory=dict)  # by inlet: a link to it over each arc

    def ascending(self) -> Floats:
        """Return every finite bound, in ascending order."""
        values = np.concatenate([[], *self.hosts.values(), *self.sends.values(), *self.arcs.values()])
        return np.sort(values[values < inf])


def fixing_bounds(tables: SteinerTables) -> FixingBounds:
    """Compute the bounds from tables over all subsets, at the true unit costs and with a finite value."""
    return _Outside(tables).run()


class _Outside:
    """`outside[S, h]` is the least cost of a solution without its subtree that serves the set S from host h.

    Reversing the rows of a table indexes it by the complement of S, so `combine` serves these tables too.
    """

    def __init__(self, tables: SteinerTables) -> None:
        self.tables, self.problem, self.forest = tables, tables.problem, tables.forest
        self.fixing = FixingBounds(tables.value)
        self.outside_child: dict[int, Floats] = {}  # by outlet: all but one child and the link to it

    def run(self) -> FixingBounds:
        tables, forest = self.tables, self.forest
        for node, main in enumerate(forest.main):
            if not forest.reach[node]:
                continue
            outside = self._of_root(node) if main is None else self._below(node, main)
            if forest.branches[node]:
                outside = outside + tables.instance_costs[node]
                if main is None and not forest.supplies[node]:
                    self.fixing.hosts[node] = (outside + tables.together[node][-1]).min(axis=0)
                self._pass_down(node, outside[::-1].copy())
        return self.fixing

    def _of_root(self, root: int) -> Floats:
        start = np.full((self.tables.family.size, 1), inf)
        start[0] = self.tables.base
        pairs = zip(self.forest.roots, self.tables.root_tables, strict=True)
        return reduce(self.tables.combine, (table for other, table in pairs if other != root), start)[::-1]

    def _below(self, node: int, inlet: int) -> Floats:
        problem, network, rows = self.problem, self.problem.network, self.tables.rows[node]
        known = not self.forest.supplies[node]  # else an instance need not be in the forest
        seeds = np.full(rows.arrival.shape, inf)
        for outlet in problem.graph.inlets[inlet].outlets:
            hosts = problem.hosts[problem.graph.outlets[outlet].node]
            above = self.outside_child[outlet][rows.sets]
            seeds[:, hosts] = np.minimum(seeds[:, hosts], above)
            if known:
                self.fixing.sends[outlet, inlet] = (above + self.tables.arrival(outlet, node)[:, hosts]).min(
                    axis=0, initial=inf
                )
        requirement = self.tables.bandwidth_requirement(inlet)
        senders = np.flatnonzero((seeds < inf).any(axis=0))
        reached = self.tables.path_costs(requirement, senders, seeds.take(senders, axis=1))
        outside = np.full((self.tables.family.size, len(problem.hosts[node])), inf)
        outside[rows.sets] = reached[:, problem.hosts[node]]
        if known:
            self.fixing.hosts[node] = (outside[rows.sets] + rows.subtree).min(axis=0, initial=inf)
            across = np.full(len(network.tail), inf)
            for before, after in zip(reached, rows.arrival, strict=True):
                self.tables.deadline.check()
                np.minimum(across, before[network.tail] + after[network.head], out=across)
            self.fixing.arcs[inlet] = across + self.tables.weights(requirement)
        return outside

    def _pass_down(self, node: int, by_complement: Floats) -> None:
        tables, forest = self.tables, self.forest
        for outlet in forest.branches[node]:
            siblings = partition(
                *tables.family.splits,
                tables.child[outlet],
                forest.max_parts[outlet] - 1,
                forest.unlimited[outlet],
            )
            others = [tables.served[other] for other in forest.branches[node] if other != outlet]
            self.outside_child[outlet] = reduce(tables.combine, [siblings, *others], by_complement)[::-1]
