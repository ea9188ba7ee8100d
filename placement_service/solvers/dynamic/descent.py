"""From the tables to a placement.

The descent follows the cheapest choices down from the initial VNFs, but takes only the room that its earlier
choices have left. So what it builds always fits, and it meets the programme's value unless capacity binds.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from placement_service.solvers.draft import Draft, Way
from placement_service.solvers.dynamic.programme import Programme
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.kernels.tables import trace_combine, trace_partition

_ROUNDING = 1 + 1e-12  # the tables and a search add the same terms in opposite orders


class _DeadEnd(Exception):
    """Earlier choices left no room, or no parent, for a later one."""


def descend(programme: Programme, *, blind: bool = False) -> Draft | None:
    """A placement that fits, unless `blind`, or None if this greedy way finds none."""
    try:
        return (
            _Descent(programme, Draft(programme.problem, blind=blind)).run()
            if programme.value < inf
            else None
        )
    except _DeadEnd:
        return None


class _Descent:
    def __init__(self, programme: Programme, draft: Draft) -> None:
        self.tables = programme
        self.problem, self.graph, self.forest = programme.problem, programme.graph, programme.forest
        self.price = programme.prices.arc
        self.draft = draft
        self.to_serve: list[tuple[int, int]] = []  # an instance, and the set that it is to serve
        self.to_feed: list[tuple[int, int]] = []  # an instance, and an inlet of it that has no parent

    def run(self) -> Draft:
        tables = self.tables
        for position, served in self._shares(
            tables.root_tables, tables.roots_together, 0, tables.family.size - 1
        ):
            root = self.forest.roots[position]
            self.to_serve.append(
                (self._start(root, tables.together[root][-1][served] + tables.own[root]), served)
            )
        while self.to_serve:
            self._serve(*self.to_serve.pop())
        while self.to_feed:  # after the forest, whose instances can then be shared
            self._feed(*self.to_feed.pop())
        hanging = {hanger.node for hanger in tables.hangers}
        for node, main in enumerate(self.forest.main):
            if main is None and node not in hanging and not self.draft.instances_of[node]:
                self._start(node, tables.own[node])
        self._link_fixed()
        return self.draft

    def _shares(
        self, each: list[Floats], together: list[Floats], column: int, whole: int
    ) -> Iterator[tuple[int, int]]:
        """How a set is best shared out among tables: the position of each that serves some, and its set."""
        for position in range(len(each) - 1, 0, -1):
            splits = self.tables.family.splits
            whole, share = trace_combine(*splits, together[position - 1], each[position], column, whole)
            if share:
                yield position, share
        if whole:
            yield 0, whole

    def _start(self, node: int, costs: Floats) -> int:
        """An instance without parents, on the cheapest host that has room."""
        hosts = self.problem.hosts[node]
        costs = np.where((self.problem.demand[node] <= self.draft.room_seen[hosts]).all(axis=1), costs, inf)
        column = costs.argmin()
        if costs[column] == inf:
            raise _DeadEnd
        return self.draft.add_instance(node, int(hosts[column]))

    def _serve(self, instance: int, whole: int) -> None:
        tables, node = self.tables, self.draft.nodes[instance]
        tables.deadline.check()
        branches = self.forest.branches[node]
        column = int(self.problem.hosts[node].searchsorted(self.draft.hosts[instance]))
        each = [tables.served[outlet] for outlet in branches]
        for position, share in self._shares(each, tables.together[node], column, whole):
            outlet = branches[position]
            max_parts, parts = self.forest.max_parts[outlet], [share]
            if max_parts > 1:
                parts = trace_partition(*tables.family.splits, tables.child[outlet], max_parts, column, share)
            for part in parts:
                self._add_child(instance, outlet, part)

    def _add_child(self, parent: int, outlet: int, served: int) -> None:
        origin = self.draft.hosts[parent]
        options = []
        for node in self.forest.children[outlet]:
            sets, _, arrival = self.tables.rows[node]
            row = sets.searchsorted(served)
            if row < len(sets) and sets[row] == served:
                options.append((float(arrival[row, origin]), node, row))
        best: tuple[Way, int, int] | None = None
        for floor, node, row in sorted(options):
            if best and best[0].cost <= floor * _ROUNDING:
                break
            inlet = self.forest.main[node]
            assert inlet is not None
            hosts, costs = self.problem.hosts[node], self.tables.rows[node].subtree[row]
            bandwidth = self.graph.inlets[inlet].bandwidth
            way = self.draft.find_way(
                origin, bandwidth, hosts, costs, node=node, price=self.price, floor=floor * _ROUNDING
            )
            if way.cost < (best[0].cost if best else inf):
                best = way, node, inlet
        if best is None:
            raise _DeadEnd
        way, node, inlet = best
        child = self.draft.add_instance(node, way.host)
        self.draft.connect(parent, outlet, child, inlet, way.arcs)
        self.to_feed += [(child, side) for side in self.forest.sides[node]]
        if not self.graph.nodes[node].is_terminal:
            self.to_serve.append((child, served))

    def _feed(self, child: int, inlet: int) -> None:
        """Give an inlet its cheapest parent: an instance with fan-out to spare, or a new one."""
        self.tables.deadline.check()
        draft, about = self.draft, self.graph.inlets[inlet]
        options: list[tuple[Way, int, int | None]] = []
        search = (draft.hosts[child], about.bandwidth)
        for outlet in about.outlets:
            node = self.graph.outlets[outlet].node
            if spare := draft.open_parents(outlet):
                way = draft.find_way(
                    *search, np.array(list(spare)), np.zeros(len(spare)), price=self.price, backward=True
                )
                options.append((way, outlet, spare.get(way.host)))
            if len(draft.instances_of[node]) < self.graph.nodes[node].max_instances:
                hosts, costs = self.problem.hosts[node], self.tables.supply[node]
                way = draft.find_way(*search, hosts, costs, node=node, price=self.price, backward=True)
                options.append((way, outlet, None))
        if not options or (best := min(options, key=lambda option: option[0].cost))[0].cost == inf:
            raise _DeadEnd
        way, outlet, parent = best
        if parent is None:
            node = self.graph.outlets[outlet].node
            parent = draft.add_instance(node, way.host)
            self.to_feed += [(parent, upstream) for upstream in self.graph.nodes[node].inlets]
        draft.connect(parent, outlet, child, inlet, way.arcs)

    def _link_fixed(self) -> None:
        draft, links = self.draft, self.problem.service.links
        for node, parent, index in self.tables.hangers:
            way = draft.find_way(
                draft.hosts[draft.single[parent]],
                links[index].bandwidth,
                self.problem.hosts[node],
                self.tables.own[node],
                node=node,
                price=self.price,
                backward=links[index].between[0] != parent,
                fixed=True,
            )
            self._add_fixed(index, way)
            draft.add_instance(node, way.host)
        for index, link in enumerate(links):
            if index not in draft.fixed:
                source, target = (draft.single[end] for end in link.between)
                self._add_fixed(index, draft.way_between(source, target, link.bandwidth, fixed=True))

    def _add_fixed(self, index: int, way: Way) -> None:
        self.tables.deadline.check()
        if way.cost == inf:
            raise _DeadEnd
        self.draft.add_fixed(index, way.arcs)
