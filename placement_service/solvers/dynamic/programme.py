"""The recurrence, from the terminals up.

subtree[node][S, h]  an instance on h, its side supplies, and all below it that serves exactly the terminals S
arrival[node][S, h]  = min over h' of  a path from h to h' for the node's main inlet + subtree[node][S, h']
child[outlet][S, h]  = min over the nodes that the outlet can feed of  arrival[node][S, h]
served[outlet][S, h] = min over partitions of S into at most max_children parts T of  sum child[outlet][T, h]
"""

from itertools import accumulate
from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.solvers.deadline import Deadline
from placement_service.solvers.dynamic.families import Family
from placement_service.solvers.dynamic.fixed_links import fold_fixed_links
from placement_service.solvers.dynamic.forest import forest_of
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import spread
from placement_service.solvers.kernels.tables import combine, offer, partition, select
from placement_service.solvers.problem import Prices, Problem, arc_weights

_CELLS_BETWEEN_CHECKS = 2_000_000  # rows x arcs: some milliseconds


class Rows(NamedTuple):
    """The rows of a node's tables, for just the sets that it can serve."""

    sets: Ints
    subtree: Floats  # a column for each of the node's hosts
    arrival: Floats  # a column for each host of the substrate


class Programme:
    """The filled tables. Raises OutOfTime at the deadline.

    With `private`, each side inlet pays for all of its supply. That is no lower bound, but a better guide
    where supplies cannot be shared.
    """

    def __init__(
        self, problem: Problem, family: Family, prices: Prices, deadline: Deadline, *, private: bool = False
    ) -> None:
        self.problem, self.family, self.prices, self.deadline = problem, family, prices, deadline
        self.graph, self.forest = problem.graph, forest_of(problem.graph)
        self.rows: dict[int, Rows] = {}
        self.child: dict[int, Floats] = {}
        self.served: dict[int, Floats] = {}
        self.together: dict[int, list[Floats]] = {}  # by node: `served` of its first 1, 2, ... branches
        self._weights: dict[float, Floats] = {}

        # own[node]: what an instance costs on each of its hosts, with its side supplies
        self.own = [
            prices.host[hosts] @ demand for hosts, demand in zip(problem.hosts, problem.demand, strict=True)
        ]
        self.hangers = fold_fixed_links(problem, prices, self.own)
        self.base = self._pay_for_initial_nodes()
        self.value = self.base
        if self.base == inf:
            return
        self.supply: dict[int, Floats] = {}  # by node: the same for one that feeds a side inlet
        self._supply_sides([1.0] * len(self.own) if private else self.forest.shares)
        for node in reversed(range(len(self.own))):
            if self.forest.reach[node]:
                self._fill(node)
        self.root_tables = [self._root_table(root) for root in self.forest.roots]
        self.roots_together = list(accumulate(self.root_tables, self.combine))
        if self.graph.terminals:
            self.value += float(self.roots_together[-1][-1, 0])

    def combine(self, left: Floats, right: Floats) -> Floats:
        self.deadline.check()
        return combine(*self.family.splits, left, right)

    def weights(self, inlet: int) -> Floats:
        """What each arc costs a link to this inlet."""
        bandwidth = self.graph.inlets[inlet].bandwidth
        if bandwidth not in self._weights:
            room = self.problem.network.room
            self._weights[bandwidth] = arc_weights(self.prices.arc, room, bandwidth, self.prices.nudge)
        return self._weights[bandwidth]

    def spread(self, inlet: int, hosts: Ints, seeds: Floats, *, backward: bool) -> Floats:
        """Extend each row of `seeds` by a link to this inlet: to every host, or `backward` from it."""
        network, weights = self.problem.network, self.weights(inlet)
        adjacency = network.inward if backward else network.outward
        step = max(16, _CELLS_BETWEEN_CHECKS // (len(weights) + 1))
        blocks = []
        for start in range(0, max(len(seeds), 1), step):
            self.deadline.check()
            blocks.append(spread(*adjacency, weights, hosts, seeds[start : start + step]))
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def _pay_for_initial_nodes(self) -> float:
        """They run whether they are used or not: pay their least cost now, and leave the excess in `own`."""
        hanging = {hanger.node for hanger in self.hangers}
        base = 0.0
        for node, about in enumerate(self.graph.nodes):
            if not about.inlets and node not in hanging:
                least = min(self.own[node].tolist(), default=inf)
                if least == inf:
                    return inf
                base += least
                self.own[node] = self.own[node] - least
            elif self.prices.nudge:
                self.own[node] = self.own[node] + self.prices.nudge
        return base

    def _supply_sides(self, shares: list[float]) -> None:
        hosts, forest = self.problem.hosts, self.forest
        charged: dict[int, Floats] = {}

        def feed(node: int, inlet: int) -> Floats:
            seeds = np.full((1, len(self.problem.host_names)), inf)
            for parent in forest.parents(inlet):
                seeds[0, hosts[parent]] = np.minimum(seeds[0, hosts[parent]], charged[parent])
            able = np.flatnonzero(seeds[0] < inf)
            costs: Floats = self.spread(inlet, able, seeds.take(able, axis=1), backward=False)[0, hosts[node]]
            return costs

        for node, main in enumerate(forest.main):
            for inlet in forest.sides[node]:
                self.own[node] = self.own[node] + feed(node, inlet)
            if forest.supplies[node]:
                supply = self.supply[node] = (
                    self.own[node] if main is None else self.own[node] + feed(node, main)
                )
                charged[node] = supply * shares[node] if shares[node] else np.where(supply < inf, 0.0, inf)

    def _fill(self, node: int) -> None:
        forest, family, hosts = self.forest, self.family, self.problem.hosts[node]
        about, main = self.graph.nodes[node], forest.main[node]
        if about.is_terminal:
            sets, subtree = (
                np.array([family.single(forest.terminal[about.vnf])]),
                self.own[node].reshape(1, -1),
            )
        else:
            for outlet in forest.branches[node]:
                self.deadline.check()
                table = self.child[outlet] = np.full((family.size, len(hosts)), inf)
                for child in forest.children[outlet]:
                    offer(table, hosts, self.rows[child].sets, self.rows[child].arrival)
                self.served[outlet] = partition(
                    *family.splits, table, forest.max_parts[outlet], forest.unlimited[outlet]
                )
            served = [self.served[outlet] for outlet in forest.branches[node]]
            self.together[node] = list(accumulate(served, self.combine))
            if main is None:
                return
            sets, subtree = select(
                self.together[node][-1], self.own[node], family.containing(forest.must[node])
            )
        assert main is not None
        self.rows[node] = Rows(sets, subtree, self.spread(main, hosts, subtree, backward=True))

    def _root_table(self, root: int) -> Floats:
        """One column: the cost of serving each set from this initial node, wherever it runs."""
        table: Floats = (self.together[root][-1] + self.own[root]).min(axis=1, keepdims=True)
        return table
