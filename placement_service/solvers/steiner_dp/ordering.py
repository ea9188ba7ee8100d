"""Orders of terminals in which those that should share a subtree stand together."""

from collections import defaultdict
from math import inf

import numpy as np

from placement_service.solvers.kernels.paths import label_correcting
from placement_service.solvers.solution import Solution
from placement_service.solvers.steiner_dp.costs import RelaxedCosts

_DISTANCE_NOISE = 0.3  # how far a distance may be misjudged, so that each order is another


class Orders:
    """Draws random orders of the terminals."""

    def __init__(self, costs: RelaxedCosts, rng: np.random.Generator) -> None:
        self.forest, self.graph, self.rng = costs.forest, costs.graph, rng
        problem, network = costs.problem, costs.problem.network
        homes = np.zeros(len(self.graph.terminals), np.int64)  # the cheapest host of each
        for terminal, vnf in enumerate(self.graph.terminals):
            nodes = self.graph.singles[vnf]
            cheapest = np.concatenate([costs.instance_costs[node] for node in nodes]).argmin()
            homes[terminal] = np.concatenate([problem.hosts[node] for node in nodes])[cheapest]
        length = np.where(network.bandwidth > 0, 1.0, inf)
        if (weights := problem.unit_costs.arc + problem.unit_costs.per_hop).any():
            length += weights / weights.mean()  # beside hops, as prices can be zero
        self.distance = np.empty((len(homes), len(homes)))
        for terminal, home in enumerate(homes):
            costs.deadline.check()
            self.distance[terminal] = label_correcting(
                *network.outward, length, np.array([home]), np.zeros((1, 1))
            )[0, homes]

    def by_distance(self) -> list[int]:
        """Return an order in which each terminal is near the one before it in the network."""
        return self._chain([[terminal] for terminal in range(len(self.distance))])

    def by_graph(self) -> list[int]:
        """Return a depth-first order of the graph, which keeps terminals with the same parents together."""
        order: dict[int, None] = {}
        stack, seen = self.forest.roots[::-1], set()
        while stack:
            if (node := stack.pop()) not in seen:
                seen.add(node)
                if self.graph.nodes[node].is_terminal:
                    order[self.forest.terminal[self.graph.nodes[node].vnf]] = None
                for outlet in reversed(self.forest.branches[node]):
                    stack += self.rng.permutation(self.forest.children[outlet]).tolist()
        return list(order)

    def around(self, solution: Solution) -> list[int]:
        """Return an order in which each subtree of a solution is an interval, but for a terminal or two."""
        children: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for link in solution.connections:
            if link.inlet == self.forest.main[solution.nodes[link.child]]:
                children[link.parent][link.outlet].append(link.child)
        intervals: dict[int, list[int]] = {}
        for instance in sorted(range(len(solution.nodes)), key=solution.nodes.__getitem__, reverse=True):
            node = self.graph.nodes[solution.nodes[instance]]
            intervals[instance] = [self.forest.terminal[node.vnf]] if node.is_terminal else []
            for outlet in node.outlets:
                intervals[instance] += self._chain(
                    [intervals[one] for one in children[instance][outlet] if intervals[one]]
                )
        order = [one for root in self.forest.roots for one in intervals[solution.instances_of[root][0]]]
        for _ in range(self.rng.integers(3) if len(order) > 1 else 0):
            moved = order.pop(self.rng.integers(len(order)))
            order.insert(self._nearest(moved, order) + int(self.rng.integers(2)), moved)
        return order

    def _chain(self, intervals: list[list[int]]) -> list[int]:
        """Join intervals, each to a near one."""
        order = list(intervals.pop(self.rng.integers(len(intervals)))) if intervals else []
        while intervals:
            order += intervals.pop(self._nearest(order[-1], [run[0] for run in intervals]))
        return order

    def _nearest(self, terminal: int, others: list[int]) -> int:
        return int(
            (self.distance[terminal, others] * self.rng.uniform(1, 1 + _DISTANCE_NOISE, len(others))).argmin()
        )
