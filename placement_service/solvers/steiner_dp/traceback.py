"""The traceback, which turns the tables into a solution.

It follows the cheapest choices down from the initial VNFs, but takes only the residual capacity that its
earlier choices have left. So its solution fits, and meets the tables' value unless a constraint binds.
"""

from collections.abc import Iterator
from math import inf

from placement_service.solvers.data.routing import Route
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.kernels.tables import trace_combine, trace_partition
from placement_service.solvers.solution import Solution
from placement_service.solvers.steiner_dp.tables import SteinerTables

_ROUNDING = 1 + 1e-12  # the tables and a search add the same terms in opposite orders


class _DeadEnd(Exception):
    """Earlier choices left no room, or no parent, for a later one."""


def trace_back(tables: SteinerTables, *, relaxed: bool = False) -> Solution | None:
    """Return a solution that fits unless it is `relaxed`, or None if the greedy choices meet a dead end."""
    try:
        return (
            _Traceback(tables, Solution(tables.problem, relaxed=relaxed)).run()
            if tables.value < inf
            else None
        )
    except _DeadEnd:
        return None


class _Traceback:
    def __init__(self, tables: SteinerTables, solution: Solution) -> None:
        self.tables = tables
        self.problem, self.graph, self.forest = tables.problem, tables.graph, tables.forest
        self.unit_costs, self.is_timed = tables.unit_costs, bool(tables.problem.path_constraints)
        self.solution = solution
        self.row_of = {  # by node and set
            node: {served: row for row, served in enumerate(rows.sets.tolist())}
            for node, rows in tables.rows.items()
        }
        self.to_serve: list[tuple[int, int]] = []  # an instance, and the set that it is to serve
        self.departure: dict[int, float] = {}  # by instance: when traffic leaves it, as far as is known
        self.to_feed: list[tuple[int, int]] = []  # an instance, and an inlet of it that has no parent

    def run(self) -> Solution:
        tables = self.tables
        for position, served in self._shares(
            tables.root_tables, tables.roots_together, 0, tables.family.size - 1
        ):
            root = self.forest.roots[position]
            self.to_serve.append(
                (self._start(root, tables.together[root][-1][served] + tables.instance_costs[root]), served)
            )
        while self.to_serve:
            self._serve(*self.to_serve.pop())
        while self.to_feed:  # after the forest, whose instances can then be shared
            self._feed(*self.to_feed.pop())
        for node, main in enumerate(self.forest.main):
            if main is None and node not in tables.folded_nodes and not self.solution.instances_of[node]:
                self._start(node, tables.instance_costs[node])
        self._link_fixed()
        return self.solution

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
        target_costs = self.solution.target_costs(node, costs)
        if target_costs[host := int(target_costs.argmin())] == inf:
            raise _DeadEnd
        instance = self.solution.add_instance(node, host)
        self.departure[instance] = self.problem.processing_ms[node] if self.is_timed else 0.0
        return instance

    def _serve(self, instance: int, whole: int) -> None:
        tables, node = self.tables, self.solution.nodes[instance]
        tables.deadline.check()
        branches = self.forest.branches[node]
        column = int(self.problem.hosts[node].searchsorted(self.solution.hosts[instance]))
        each = [tables.served[outlet] for outlet in branches]
        for position, share in self._shares(each, tables.together[node], column, whole):
            outlet = branches[position]
            max_parts, parts = self.forest.max_parts[outlet], [share]
            if max_parts > 1:
                parts = trace_partition(*tables.family.splits, tables.child[outlet], max_parts, column, share)
            for part in parts:
                self._add_child(instance, outlet, part)

    def _add_child(self, parent: int, outlet: int, served: int) -> None:
        origin = self.solution.hosts[parent]
        options = []
        for node in self.forest.children[outlet]:
            if (row := self.row_of[node].get(served)) is not None:
                options.append((float(self.tables.arrival(outlet, node)[row, origin]), node, row))
        best: tuple[Route, int, int] | None = None
        for lower_bound, node, row in sorted(options):
            if best and best[0].cost <= lower_bound * _ROUNDING:
                break
            inlet = self.forest.main[node]
            assert inlet is not None
            requirement = self.problem.requirement(outlet, inlet, self.departure.get(parent, 0.0))
            target_costs = self.solution.target_costs(node, self.tables.rows[node].subtree[row])
            route = self.solution.find_route(
                parent, requirement, target_costs, self.unit_costs, lower_bound=lower_bound * _ROUNDING
            )
            if route.cost < (best[0].cost if best else inf):
                best = route, node, inlet
        if best is None:
            raise _DeadEnd
        route, node, inlet = best
        child = self.solution.add_instance(node, route.host)
        self.solution.connect(parent, outlet, child, inlet, route.arcs)
        if self.is_timed:
            latency = float(self.problem.network.latency[route.arcs].sum())
            self.departure[child] = self.departure[parent] + latency + self.problem.processing_ms[node]
        self.to_feed += [(child, side) for side in self.forest.sides[node]]
        if not self.graph.nodes[node].is_terminal:
            self.to_serve.append((child, served))

    def _feed(self, child: int, inlet: int) -> None:
        """Give an inlet its cheapest parent: an instance with fan-out to spare, or a new one."""
        self.tables.deadline.check()
        solution, about = self.solution, self.graph.inlets[inlet]
        options: list[tuple[Route, int, int | None]] = []
        for outlet in about.outlets:
            node, requirement = self.graph.outlets[outlet].node, self.problem.requirement(outlet, inlet)
            if spare := solution.open_parents(outlet):
                route = solution.find_route(
                    child, requirement, solution.targets_at(spare), self.unit_costs, backward=True
                )
                options.append((route, outlet, spare.get(route.host)))
            if len(solution.instances_of[node]) < self.graph.nodes[node].multiplicity_bound:
                target_costs = solution.target_costs(node, self.tables.supply[node])
                options.append(
                    (
                        solution.find_route(child, requirement, target_costs, self.unit_costs, backward=True),
                        outlet,
                        None,
                    )
                )
        if not options or (best := min(options, key=lambda option: option[0].cost))[0].cost == inf:
            raise _DeadEnd
        route, outlet, parent = best
        if parent is None:
            node = self.graph.outlets[outlet].node
            parent = solution.add_instance(node, route.host)
            self.to_feed += [(parent, upstream) for upstream in self.graph.nodes[node].inlets]
        solution.connect(parent, outlet, child, inlet, route.arcs)

    def _link_fixed(self) -> None:
        solution, links = self.solution, self.problem.service.links
        for node, parent, index in self.tables.folded:
            target_costs, requirement = (
                solution.target_costs(node, self.tables.instance_costs[node]),
                self.problem.fixed_requirement(index),
            )
            backward = links[index].between[0] != parent
            route = solution.find_route(
                solution.single[parent], requirement, target_costs, self.unit_costs, backward=backward
            )
            self._add_fixed(index, route)
            solution.add_instance(node, route.host)
        for index in range(len(links)):
            if index not in solution.fixed:
                self._add_fixed(index, solution.fixed_route(index))

    def _add_fixed(self, index: int, route: Route) -> None:
        self.tables.deadline.check()
        if route.cost == inf:
            raise _DeadEnd
        self.solution.add_fixed(index, route.arcs)
