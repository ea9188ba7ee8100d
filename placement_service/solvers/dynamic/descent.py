"""From the tables to a placement.

The descent follows the cheapest choices down from the initial VNFs, but takes only the room that its earlier
choices have left. So what it builds always fits, and it meets the programme's value unless capacity binds.
"""

from collections.abc import Iterator
from math import inf

from placement_service.solvers.draft import Draft
from placement_service.solvers.dynamic.programme import Programme
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.kernels.tables import trace_combine, trace_partition
from placement_service.solvers.routing import Way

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
        self.prices, self.delays = programme.prices, programme.problem.delays
        self.draft = draft
        self.row_of = {  # by node and set
            node: {served: row for row, served in enumerate(rows.sets.tolist())}
            for node, rows in programme.rows.items()
        }
        self.to_serve: list[tuple[int, int]] = []  # an instance, and the set that it is to serve
        self.departure: dict[int, float] = {}  # by instance: when traffic leaves it, as far as is known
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
        for node, main in enumerate(self.forest.main):
            if main is None and node not in tables.hanging and not self.draft.instances_of[node]:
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
        goal = self.draft.goal(node, costs)
        if goal[host := int(goal.argmin())] == inf:
            raise _DeadEnd
        instance = self.draft.add_instance(node, host)
        self.departure[instance] = self.delays.processing[node] if self.delays else 0.0
        return instance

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
            if (row := self.row_of[node].get(served)) is not None:
                options.append((float(self.tables.arrival(outlet, node)[row, origin]), node, row))
        best: tuple[Way, int, int] | None = None
        for floor, node, row in sorted(options):
            if best and best[0].cost <= floor * _ROUNDING:
                break
            inlet = self.forest.main[node]
            assert inlet is not None
            lane = self.problem.lane(outlet, inlet, self.departure.get(parent, 0.0))
            goal = self.draft.goal(node, self.tables.rows[node].subtree[row])
            way = self.draft.find_way(parent, lane, goal, self.prices, floor=floor * _ROUNDING)
            if way.cost < (best[0].cost if best else inf):
                best = way, node, inlet
        if best is None:
            raise _DeadEnd
        way, node, inlet = best
        child = self.draft.add_instance(node, way.host)
        self.draft.connect(parent, outlet, child, inlet, way.arcs)
        if self.delays:
            latency = float(self.problem.network.latency[way.arcs].sum())
            self.departure[child] = self.departure[parent] + latency + self.delays.processing[node]
        self.to_feed += [(child, side) for side in self.forest.sides[node]]
        if not self.graph.nodes[node].is_terminal:
            self.to_serve.append((child, served))

    def _feed(self, child: int, inlet: int) -> None:
        """Give an inlet its cheapest parent: an instance with fan-out to spare, or a new one."""
        self.tables.deadline.check()
        draft, about = self.draft, self.graph.inlets[inlet]
        options: list[tuple[Way, int, int | None]] = []
        for outlet in about.outlets:
            node, lane = self.graph.outlets[outlet].node, self.problem.lane(outlet, inlet)
            if spare := draft.open_parents(outlet):
                way = draft.find_way(child, lane, draft.goal_at(spare), self.prices, backward=True)
                options.append((way, outlet, spare.get(way.host)))
            if len(draft.instances_of[node]) < self.graph.nodes[node].max_instances:
                goal = draft.goal(node, self.tables.supply[node])
                options.append((draft.find_way(child, lane, goal, self.prices, backward=True), outlet, None))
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
            goal, lane = draft.goal(node, self.tables.own[node]), self.problem.fixed_lane(index)
            backward = links[index].between[0] != parent
            way = draft.find_way(draft.single[parent], lane, goal, self.prices, backward=backward)
            self._add_fixed(index, way)
            draft.add_instance(node, way.host)
        for index in range(len(links)):
            if index not in draft.fixed:
                self._add_fixed(index, draft.fixed_way(index))

    def _add_fixed(self, index: int, way: Way) -> None:
        self.tables.deadline.check()
        if way.cost == inf:
            raise _DeadEnd
        self.draft.add_fixed(index, way.arcs)
