"""How the dynamic programme sees an augmented graph: as a forest, with side supplies.

One inlet of each node is its main one, so the main links of any placement form a forest below the initial
VNFs. Each other inlet of an aggregator is a side inlet, and brings its own supply. An instance that feeds a
side inlet may have other children too, so a lower bound may charge that inlet only a share of its cost.
"""

from functools import cached_property, lru_cache
from math import comb

from placement_service.composition.graph import AugmentedGraph


class Forest:
    """The forest of main links in an augmented graph.

    Lists are by node unless noted, and sets of terminals are bit masks.
    """

    def __init__(self, graph: AugmentedGraph) -> None:
        self.graph = graph
        nodes, outlets = graph.nodes, graph.outlets
        self.fan_out = [sum(outlets[outlet].max_children for outlet in node.outlets) for node in nodes]
        self.main = self._main_inlets()  # None for a node without inlets
        self.sides = [
            [inlet for inlet in node.inlets if inlet != main]
            for node, main in zip(nodes, self.main, strict=True)
        ]
        self.terminal = {name: index for index, name in enumerate(graph.terminals)}

        self.reach = [0] * len(nodes)  # the terminals that an instance can serve by main links
        self.most = [0] * len(nodes)  # and how many of them at once
        self.children: list[list[int]] = [[] for _ in outlets]  # by outlet: the nodes that it can serve so
        self.max_parts = [0] * len(outlets)  # by outlet: how many of those at once
        self.unlimited = [False] * len(outlets)  # by outlet: whether its fan-out limit can never bind
        self.branches: list[list[int]] = [[] for _ in nodes]  # the outlets that have such children
        self.supplies = [False] * len(nodes)  # whether an instance can be upstream of a side inlet
        for node in reversed(range(len(nodes))):
            self._look_down(node)
        self.roots = [node for node, main in enumerate(self.main) if main is None and self.reach[node]]
        self.required = self._required_terminals()

        # At most fan_out children share an instance. One that can be in the forest is paid for there.
        self.shares = [
            0.0 if fan_out > 1 and reach else 1 / max(fan_out, 1)
            for fan_out, reach in zip(self.fan_out, self.reach, strict=True)
        ]
        self.has_shared_supply = any(
            supplies and share < 1 for supplies, share in zip(self.supplies, self.shares, strict=True)
        )

    @cached_property
    def num_sets(self) -> list[int]:
        """For each node, the most sets of terminals that it can serve."""
        return [
            sum(
                comb((reach & ~required).bit_count(), extra)
                for extra in range(most - required.bit_count() + 1)
            )
            for reach, required, most in zip(self.reach, self.required, self.most, strict=True)
        ]

    def parents(self, inlet: int) -> list[int]:
        """Return the nodes that can feed an inlet."""
        return [self.graph.outlets[outlet].node for outlet in self.graph.inlets[inlet].outlets]

    def _main_inlets(self) -> list[int | None]:
        """Sharing and fan-out are exact in the forest, so it takes the inlet where they matter most."""
        graph = self.graph
        main: list[int | None] = []
        sharing: list[int] = []  # the most VNFs with a fan-out on any path to the node

        def claim(inlet: int) -> tuple[int, int]:
            feeders = [graph.outlets[outlet] for outlet in graph.inlets[inlet].outlets]
            supply = sum(graph.nodes[one.node].multiplicity_bound * one.max_children for one in feeders)
            return max(sharing[one.node] for one in feeders), -supply

        for node, fan_out in zip(graph.nodes, self.fan_out, strict=True):
            inlet = max(node.inlets, key=claim, default=None)
            main.append(inlet)
            sharing.append(0 if inlet is None else claim(inlet)[0] + (fan_out > 1))
        return main

    def _look_down(self, node: int) -> None:
        graph, about = self.graph, self.graph.nodes[node]
        if about.is_terminal:
            self.reach[node], self.most[node] = 1 << self.terminal[about.vnf], 1
        for outlet in about.outlets:
            reach = 0
            for inlet in graph.outlets[outlet].inlets:
                child = graph.inlets[inlet].node
                self.supplies[node] |= self.supplies[child] or inlet != self.main[child]
                if inlet == self.main[child] and self.reach[child]:
                    self.children[outlet].append(child)
                    reach |= self.reach[child]
            if reach:
                self.branches[node].append(outlet)
                self.max_parts[outlet] = min(graph.outlets[outlet].max_children, reach.bit_count())
                self.unlimited[outlet] = self.max_parts[outlet] == reach.bit_count()
                self.reach[node] |= reach
                self.most[node] += self.max_parts[outlet] * max(
                    self.most[one] for one in self.children[outlet]
                )
        self.most[node] = min(self.most[node], self.reach[node].bit_count())

    def _required_terminals(self) -> list[int]:
        """The terminals that any instance of a node in the forest must serve. Other sets need no row."""
        seen = contested = 0
        for root in self.roots:
            contested |= seen & self.reach[root]
            seen |= self.reach[root]
        required: list[int] = []
        for node, inlet in enumerate(self.main):
            if inlet is None:
                required.append(self.reach[node] & ~contested)
                continue
            required.append(-1)
            for parent in self.parents(inlet):
                only_child = sum(self.max_parts[outlet] for outlet in self.branches[parent]) == 1
                required[node] &= required[parent] if only_child else 0
        return required


@lru_cache(maxsize=32)
def forest_of(graph: AugmentedGraph) -> Forest:
    """Return the forest of a graph. It is cached, as the graph itself is."""
    return Forest(graph)
