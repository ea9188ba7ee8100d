"""Bounds on the latency and jitter of a link, and on the latency of a whole path from an initial VNF.

Times are in ms. They count from when traffic enters an initial VNF, and include each VNF that it has passed.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from math import floor, inf
from typing import Any, NamedTuple, Self

import numpy as np

from placement_service.composition.forest import forest_of
from placement_service.composition.graph import AugmentedGraph
from placement_service.composition.unfolding import num_links_unfolded, unfold
from placement_service.model.result import Reason
from placement_service.model.service import Egress, FixedLink, Service
from placement_service.solvers.constraints.base import ElasticConstraint, PathConstraint, Separator
from placement_service.solvers.constraints.views import (
    ArrivalLimits,
    Connection,
    EmbeddingModel,
    Flow,
    KernelRules,
    SolutionView,
    Variables,
)
from placement_service.solvers.data.linear import (
    Term,
    Terms,
    in_whole_numbers,
    rounded_increase,
    whole_number_scale,
)
from placement_service.solvers.data.network import SLACK, PathRequirement
from placement_service.solvers.data.problem_data import ProblemData
from placement_service.solvers.data.routing import path_costs
from placement_service.solvers.deadline import Deadline, TooLarge
from placement_service.solvers.kernels.compiler import Flags, Floats, Ints

_MAX_UNFOLDED_LINKS = 50_000
_NO_BOUND = 1e30  # finite, so that a host which cannot be reached at all is still late


class _Bound(NamedTuple):
    """One bound on delay in a service file."""

    field: str
    vnf: str
    ms: float

    @property
    def limit(self) -> float:
        return self.ms * SLACK


_LinkBounds = tuple[_Bound | None, _Bound | None]  # on latency, and on jitter


class _Violation(NamedTuple):
    """A bound, the delay that is above it, and what makes that up: a chain of links, or a fixed link."""

    bound: _Bound
    ms: float
    connections: tuple[Connection, ...] = ()
    fixed: int | None = None


class DelayBounds(PathConstraint, ElasticConstraint):
    """A service's bounds on delay, by the ports of one augmented graph."""

    key = "max_latency_ms"

    def __init__(self, service: Service, graph: AugmentedGraph) -> None:
        self.service, self.graph = service, graph
        names = [node.vnf for node in graph.nodes]
        self.processing = [service.vnfs[name].processing_ms for name in names]  # by node
        self.of_outlet = [
            _link_bounds(service.vnfs[vnf].egress[one.port], vnf, f"vnfs.{vnf}.egress.{one.port}")
            for one in graph.outlets
            for vnf in [names[one.node]]
        ]
        self.of_fixed = [
            _link_bounds(link, link.between[0], f"links[{k}]") for k, link in enumerate(service.links)
        ]
        self.of_inlet = [
            _bound(
                service.vnfs[vnf].ingress[one.port].max_path_latency_ms,
                vnf,
                f"vnfs.{vnf}.ingress.{one.port}.max_path_latency_ms",
            )
            for one in graph.inlets
            for vnf in [names[one.node]]
        ]
        self._outlet_limits = [(_limit_of(latency), _limit_of(jitter)) for latency, jitter in self.of_outlet]
        self._fixed_limits = [(_limit_of(latency), _limit_of(jitter)) for latency, jitter in self.of_fixed]

        # By inlet: whether an arrival there can count towards a bound, and after which it surely breaks one.
        self.on_timed_path = [bound is not None for bound in self.of_inlet]
        self.latest = [_limit_of(bound) for bound in self.of_inlet]
        for node, about in reversed(list(enumerate(graph.nodes))):
            onward = [inlet for outlet in about.outlets for inlet in graph.outlets[outlet].inlets]
            latest = max((self.latest[inlet] for inlet in onward), default=inf) - self.processing[node]
            for inlet in about.inlets:
                self.latest[inlet] = min(self.latest[inlet], latest)
                self.on_timed_path[inlet] |= any(self.on_timed_path[one] for one in onward)
        self._earliest: list[float] = []  # by node, the time before which nothing can leave it
        for about, processing in zip(graph.nodes, self.processing, strict=True):
            arrivals = (
                min(self._earliest[graph.outlets[outlet].node] for outlet in graph.inlets[inlet].outlets)
                for inlet in about.inlets
            )
            self._earliest.append(max(arrivals, default=0.0) + processing)

    @classmethod
    def find(cls, problem: ProblemData) -> Self | None:
        return cls(problem.service, problem.graph) if _has_bounds(problem.service) else None

    def on_graph(self, graph: AugmentedGraph) -> Self:
        return self if graph is self.graph else type(self)(self.service, graph)

    def is_timed(self, inlet: int) -> bool:
        """Tell whether the delay of a link to this inlet can matter."""
        outlets = self.graph.inlets[inlet].outlets
        return self.on_timed_path[inlet] or any(any(self.of_outlet[outlet]) for outlet in outlets)

    # The check.

    def holds(self, solution: SolutionView) -> bool:
        return not any(self.violations(solution))

    def violations(self, solution: SolutionView) -> Iterator[_Violation]:
        """Yield each bound that a solution on this graph breaks."""
        network = solution.problem.network

        def broken(bounds: _LinkBounds, arcs: Ints, two_way: bool) -> Iterator[tuple[_Bound, float]]:
            for bound, by_arc in zip(bounds, network.delays(two_way), strict=True):
                if bound and (ms := float(by_arc[arcs].sum())) > bound.limit:
                    yield bound, ms

        for index, arcs in solution.fixed.items():
            yield from (_Violation(*one, fixed=index) for one in broken(self.of_fixed[index], arcs, True))
        slowest: dict[
            int, tuple[float, tuple[Connection, ...]]
        ] = {}  # by instance, the arrival and its chain
        for link in sorted(solution.connections, key=lambda one: one.inlet):  # which puts parents first
            yield from (
                _Violation(*one, (link,)) for one in broken(self.of_outlet[link.outlet], link.arcs, False)
            )
            if self.on_timed_path[link.inlet]:
                arrival, chain = slowest.get(link.parent, (0.0, ()))
                arrival += self.processing[solution.nodes[link.parent]] + float(
                    network.latency[link.arcs].sum()
                )
                if link.child not in slowest or arrival > slowest[link.child][0]:
                    slowest[link.child] = arrival, (*chain, link)
                if (bound := self.of_inlet[link.inlet]) and arrival > bound.limit:
                    yield _Violation(bound, arrival, (*chain, link))

    # The path searches and the dynamic programme.

    def restrict(
        self, requirement: PathRequirement, outlet: int, inlet: int, departure: float
    ) -> PathRequirement:
        latency, jitter = self._outlet_limits[outlet]
        departure = max(departure, self._earliest[self.graph.outlets[outlet].node])
        return requirement.within(min(latency, self.latest[inlet] - departure), jitter)

    def restrict_fixed(self, requirement: PathRequirement, link: int) -> PathRequirement:
        return requirement.within(*self._fixed_limits[link])

    def restrict_rerouting(
        self, requirement: PathRequirement, problem: ProblemData, old: Connection
    ) -> PathRequirement:
        """A link on a path with a bound may not get slower, since the other links of that path rely on it."""
        if self.on_timed_path[old.inlet]:
            return requirement.within(float(problem.network.latency[old.arcs].sum()), inf)
        return requirement

    def unable_to_serve(self, problem: ProblemData, deadline: Deadline) -> dict[int, Flags]:
        """A host is too late for a terminal if even the quickest paths before and after it break a bound."""
        if not any(self.of_inlet):
            return {}
        graph, forest, hosts, network = self.graph, forest_of(self.graph), problem.hosts, problem.network

        def quickest(inlet: int, starts: Ints, seeds: Floats, backward: bool) -> Floats:
            requirement = PathRequirement(graph.inlets[inlet].bandwidth)
            weights = np.where(requirement.bandwidth <= network.residual, network.latency, inf)
            return path_costs(network, requirement, weights, starts, seeds, deadline, backward=backward)

        earliest: list[Floats] = []  # by node and host, when traffic can leave
        for node, about in enumerate(graph.nodes):
            last = np.zeros(len(hosts[node]))
            for inlet in about.inlets:
                seeds = np.full(len(problem.host_names), inf)
                for parent in forest.parents(inlet):
                    seeds[hosts[parent]] = np.minimum(seeds[hosts[parent]], earliest[parent])
                starts = np.flatnonzero(seeds < inf)
                arrival = quickest(inlet, starts, seeds[starts].reshape(1, -1), False)[0, hosts[node]]
                last = np.maximum(last, np.where(arrival <= _limit_of(self.of_inlet[inlet]), arrival, inf))
            earliest.append(last + self.processing[node])

        is_late: dict[int, Flags] = {}
        from_afar: dict[int, Floats] = {}  # by node, `overdue` for traffic that leaves any host towards it
        for node, about in reversed(list(enumerate(graph.nodes))):
            if not forest.reach[node]:
                continue
            # By terminal and host, how late it is at least if traffic leaves here at time 0.
            overdue = np.full((len(graph.terminals), len(hosts[node])), inf)
            if about.is_terminal:
                overdue[forest.terminal[about.vnf]] = -_NO_BOUND
            for child in (child for outlet in forest.branches[node] for child in forest.children[outlet]):
                overdue = np.minimum(overdue, from_afar[child][:, hosts[node]])
            is_late[node] = earliest[node] + overdue > 0
            if (main := forest.main[node]) is not None:
                on_arrival = np.maximum(overdue + self.processing[node], -_limit_of(self.of_inlet[main]))
                from_afar[node] = quickest(main, hosts[node], on_arrival, True)
        return is_late

    def penalty(self, problem: ProblemData, cost: float, rng: np.random.Generator) -> Floats | None:
        """Latency gets a price, which is drawn from a wide range since the right one is not known."""
        latency = problem.network.latency
        if not latency.any():
            return None
        penalty: Floats = cost / latency.mean() * 2 ** rng.uniform(-8, 2) * latency
        return penalty

    # The ILP.

    def ilp_graph(self, graph: AugmentedGraph) -> AugmentedGraph:
        """Summed flows cannot bound one path, so each link whose delay matters gets its own commodity."""
        bounds = self.on_graph(graph)
        chosen = {inlet.node for index, inlet in enumerate(graph.inlets) if bounds.is_timed(index)}
        if num_links_unfolded(graph, chosen) > max(_MAX_UNFOLDED_LINKS, graph.num_links):
            raise TooLarge
        return unfold(graph, chosen)

    def add_rows(self, model: EmbeddingModel) -> None:
        """None of its rows is exact, so they are all in `add_rounded_rows`."""

    def add_rounded_rows(self, model: EmbeddingModel) -> Separator:
        return _Rows(model, self).cut_violations

    def add_terminal_flow_rows(self, model: EmbeddingModel, on_arc: Variables, sent: Variables) -> None:
        """A terminal's flow follows one path, so its latency is within the terminal's bound."""
        graph, latency, forest = self.graph, model.problem.network.latency.tolist(), forest_of(self.graph)
        times: Terms = defaultdict(list)
        for ((t, _), e), variable in on_arc.items():
            times[t].append((latency[e], variable))
        for ((t, _), o, _), variable in sent.items():
            times[t].append((self.processing[graph.outlets[o].node], variable))
        limits = [
            max(self.latest[inlet] for node in graph.singles[vnf] if (inlet := forest.main[node]) is not None)
            for vnf in graph.terminals
        ]
        # A delay far beyond the bound is cut down, which keeps the coefficients in range.
        rows = (
            in_whole_numbers([(min(ms, 10 * limit), one) for ms, one in times[t]], limit)
            for t, limit in enumerate(limits)
            if 0 < limit < inf
        )
        model.add_rows("terminal_flow_latency", rows)

    # The heuristics.

    def encode(self, rules: KernelRules) -> None:
        rules.arrivals = ArrivalLimits(self._outlet_limits, self.on_timed_path, self.latest)
        rules.restricts_paths = True

    # Explanations.

    def increases(self, solution: SolutionView) -> list[tuple[float, Reason]]:
        worst: dict[_Bound, float] = {}
        for violation in self.on_graph(solution.problem.graph).violations(solution):
            worst[violation.bound] = max(violation.ms, worst.get(violation.bound, 0.0))
        found = []
        for (field, vnf, ms), needed in worst.items():
            more = rounded_increase(needed, ms)
            message = f"The bound {field} needs {more:g} ms more (it is {ms:g})."
            reason = Reason(code="delay_bound", message=message, vnf=vnf, field=field, increase=more)
            found.append((more / self._loosest_ms, reason))
        return found

    def add_elastic_rows(self, model: EmbeddingModel, below: float) -> list[Term]:
        unfolded = self.on_graph(model.graph)
        increases = model.variables("delay_increase", unfolded._bounds(), continuous=True)
        _Rows(model, unfolded, _Increases(increases, below * self._loosest_ms))
        return [(1 / self._loosest_ms, variable) for variable in increases.values()]

    def size_by_arc(self, problem: ProblemData) -> Floats:
        return (problem.network.latency + problem.network.jitter) / self._loosest_ms

    @cached_property
    def _loosest_ms(self) -> float:
        """An increase by this much has the size 1."""
        return max((bound.ms for bound in self._bounds()), default=0) or 1.0

    def _bounds(self) -> list[_Bound]:
        on_links = (bound for pair in (*self.of_outlet, *self.of_fixed) for bound in pair)
        return list(dict.fromkeys(bound for bound in (*on_links, *self.of_inlet) if bound))


class _Increases(NamedTuple):
    """A variable for each bound, by which it may be passed. Passing one by `most_ms` is of no interest."""

    variables: Mapping[_Bound, Any]
    most_ms: float


class _Rows:
    """Adds the bounds to the ILP of an unfolded graph, where each commodity's flow is one path.

        used[psi, o]  = sum_h sigma[psi, o, h], which is 1 if outlet o feeds the commodity's inlet
        arrival[i]   >= the time when traffic reaches inlet i
        departure[n] >= the time when it leaves node n

    As with capacities, HiGHS gets the delays in whole numbers, rounded down, and a late solution is cut off.
    """

    def __init__(
        self, model: EmbeddingModel, delays: DelayBounds, increases: _Increases | None = None
    ) -> None:
        self.model, self.graph, self.delays, self.increases = model, model.graph, delays, increases
        self.rows: list[tuple[list[Term], float]] = []
        self.crossings: dict[Flow, list[tuple[int, Any]]] = defaultdict(list)  # each arc, and its variable
        for flow, e, variable in model.flow_variables():
            self.crossings[flow].append((e, variable))
        self.used: Terms = defaultdict(list)
        for (psi, o, _), sigma in model.sigma.items():
            self.used[psi, o].append((1, sigma))
        for index, inlet in enumerate(self.graph.inlets):
            if delays.is_timed(index):
                model.X[inlet.node].setub(1)
        self._bound_links()
        if any(delays.on_timed_path):
            self._bound_paths()
        model.add_rows("delay_bounds", ((None, row, upper) for row, upper in self.rows if row))
        # The copies of a node are alike, so use them in order.
        copies = (theta for theta, node in enumerate(self.graph.nodes) if node.is_copy)
        model.constrain(
            "copies", {theta: [(1, model.X[theta]), (-1, model.X[theta - 1])] for theta in copies}, upper=0
        )

    def _in_units(self, by_arc: Floats, limit: float) -> tuple[float, Floats, float]:
        """Return a scale for a limit, each arc's delay in its units, and the most that a path can have."""
        widest = limit + self.increases.most_ms if self.increases else limit
        scale = whole_number_scale(widest or float(by_arc[by_arc > 0].min(initial=1.0)))
        units = self._scaled(by_arc, limit, scale)
        return scale, units, float(np.sort(units)[::-1][: len(self.model.problem.host_names) - 1].sum())

    def _scaled(self, delays: Floats, limit: float, scale: float) -> Floats:
        """Scale delays. One beyond the limit is cut down, since it makes no difference how late it is."""
        if self.increases:
            return np.minimum(delays, 2 * (limit + self.increases.most_ms)) * scale
        units: Floats = np.minimum(np.floor(delays * scale), floor(limit * scale) + 1)
        return units

    def _delay(self, flow: Flow, units: Floats) -> list[Term]:
        return [(float(units[e]), variable) for e, variable in self.crossings[flow] if units[e]]

    def _limit(
        self, terms: list[Term], bound: _Bound, scale: float, used: list[Term] | None = None, big_m: float = 0
    ) -> None:
        """Add the row `terms <= bound`, which is `big_m` looser unless one of `used` is 1."""
        allowed = floor(bound.limit * scale) if self.increases is None else bound.ms * scale
        increase = [] if self.increases is None else [(-scale, self.increases.variables[bound])]
        self.rows.append(([*terms, *increase, *((big_m, one) for _, one in used or ())], allowed + big_m))

    def _bound_links(self) -> None:
        network = self.model.problem.network
        for k, bounds in enumerate(self.delays.of_fixed):
            for bound, by_arc in zip(bounds, network.delays(two_way=True), strict=True):
                if bound:
                    scale, units, _ = self._in_units(by_arc, bound.limit)
                    self._limit(self._delay(("z", k), units), bound, scale)
        for (psi, o), used in self.used.items():
            self.model.deadline.check()
            senders = self.model.commodities[psi].senders
            for kind, by_arc in enumerate(network.delays(two_way=False)):
                if bound := self.delays.of_outlet[o][kind]:
                    scale, units, longest = self._in_units(by_arc, bound.limit)
                    is_only = all(self.delays.of_outlet[other][kind] == bound for other in senders)
                    self._limit(self._delay(("y", psi), units), bound, scale, used, 0 if is_only else longest)

    def _bound_paths(self) -> None:
        model, graph, delays = self.model, self.graph, self.delays
        loosest = max(bound.limit for bound in delays.of_inlet if bound)
        scale, units, longest = self._in_units(model.problem.network.latency, loosest)
        processing = self._scaled(np.array(delays.processing), loosest, scale).tolist()
        timed = [index for index, is_timed in enumerate(delays.on_timed_path) if is_timed]
        arrival = model.variables("arrival", timed, continuous=True)
        departure = model.variables("departure", range(len(graph.nodes)), continuous=True)

        horizon: list[float] = []  # by node: no valid departure is later
        for node, about in enumerate(graph.nodes):
            before = (
                horizon[graph.outlets[o].node] + longest
                for i in about.inlets
                for o in graph.inlets[i].outlets
            )
            latest = max(before, default=0.0)
            if self.increases is None:
                latest = min(latest, max([0.0, *(delays.latest[i] * scale for i in about.inlets)]))
            horizon.append(latest + processing[node])
            self.rows.append(([(-1, departure[node])], -processing[node]))
        for i in timed:
            node = graph.inlets[i].node
            self.rows.append(([(1, arrival[i]), (-1, departure[node])], -processing[node]))
            if bound := delays.of_inlet[i]:
                self._limit([(1, arrival[i])], bound, scale)
        # arrival[i] >= departure[parent] + the link's latency, if the link is used
        for (psi, o), used in self.used.items():
            model.deadline.check()
            if (i := model.commodities[psi].inlet) in arrival:
                parent = graph.outlets[o].node
                row = [(1, departure[parent]), *self._delay(("y", psi), units), (-1, arrival[i])]
                self.rows.append(([*row, *((horizon[parent], one) for _, one in used)], horizon[parent]))

    def cut_violations(self, solution: SolutionView) -> bool:
        """Forbid the links and arcs that make a decoded solution late. Return whether there were any."""
        model, found = self.model, list(self.delays.violations(solution))
        for _, _, connections, fixed in found:
            choices = (
                [] if fixed is None else [[(1.0, model.z[fixed, e])] for e in solution.fixed[fixed].tolist()]
            )
            for link in connections:
                psi = model.commodity_of[link.outlet, link.inlet]
                choices += [
                    self.used[psi, link.outlet],
                    *([(1.0, model.y[psi, e])] for e in link.arcs.tolist()),
                ]
            model.cut([term for choice in choices for term in choice], len(choices) - 1)
        return bool(found)


def _has_bounds(service: Service) -> bool:
    for vnf in service.vnfs.values():
        for ingress in vnf.ingress.values():
            if ingress.max_path_latency_ms is not None:
                return True
        for egress in vnf.egress.values():
            if egress.max_latency_ms is not None or egress.max_jitter_ms is not None:
                return True
    return any(link.max_latency_ms is not None or link.max_jitter_ms is not None for link in service.links)


def _limit_of(bound: _Bound | None) -> float:
    return inf if bound is None else bound.limit


def _bound(ms: float | None, vnf: str, field: str) -> _Bound | None:
    return None if ms is None else _Bound(field, vnf, ms)


def _link_bounds(link: Egress | FixedLink, vnf: str, field: str) -> _LinkBounds:
    return (
        _bound(link.max_latency_ms, vnf, f"{field}.max_latency_ms"),
        _bound(link.max_jitter_ms, vnf, f"{field}.max_jitter_ms"),
    )
