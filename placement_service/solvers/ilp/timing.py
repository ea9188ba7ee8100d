"""Bounds on latency and jitter.

Summed flows cannot bound the delay of one path. So the graph is unfolded until each link whose delay matters
is alone in its commodity. Then sum_e latency(e) y[psi, e] is the latency of that link.

    used[o, i]   = sum_h sigma[psi, o, h]: whether outlet o feeds inlet i
    arrival[i]   at least when traffic reaches inlet i
    departure[n] at least when it leaves node n

As with capacities, HiGHS gets the delays in whole numbers, rounded down, and a late solution is cut off.
"""

from collections import defaultdict
from collections.abc import Mapping
from math import floor
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import NonNegativeReals

from placement_service.composition.graph import AugmentedGraph
from placement_service.composition.unfolding import num_links_unfolded, unfold
from placement_service.solvers.constraints.delay import Bound, Delays
from placement_service.solvers.deadline import TooLarge
from placement_service.solvers.ilp.blocks import Term, Terms, linear
from placement_service.solvers.ilp.capacity import whole_number_scale
from placement_service.solvers.ilp.model import Flow, Model
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.lateness import breaches
from placement_service.solvers.solution import Solution

_MAX_LINKS = 50_000


def unfolded(delays: Delays) -> AugmentedGraph:
    """The graph that a model with these bounds needs. Raises TooLarge."""
    graph = delays.graph
    chosen = {inlet.node for index, inlet in enumerate(graph.inlets) if delays.is_timed(index)}
    if num_links_unfolded(graph, chosen) > max(_MAX_LINKS, graph.num_links):
        raise TooLarge
    return unfold(graph, chosen)


class Stretch(NamedTuple):
    """Each bound may be passed by its variable. A solution that passes one by `most_ms` is of no interest."""

    variables: Mapping[Bound, Any]
    most_ms: float


class Timing:
    """Adds the bounds to a model of an unfolded graph."""

    def __init__(self, model: Model, delays: Delays, stretch: Stretch | None = None) -> None:
        self.model, self.graph, self.delays, self.stretch = model, model.graph, delays, stretch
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
        model.add("delay_bounds", ((None, linear(row), upper) for row, upper in self.rows if row))
        # The copies of a node are alike, so use them in order.
        copies = (theta for theta, node in enumerate(self.graph.nodes) if node.is_copy)
        model.constrain(
            "copies", {theta: [(1, model.X[theta]), (-1, model.X[theta - 1])] for theta in copies}, upper=0
        )

    def _in_units(self, by_arc: Floats, limit: float) -> tuple[float, Floats, float]:
        """A scale that suits a limit, each arc's delay in its units, and the most that a path can have."""
        widest = limit + self.stretch.most_ms if self.stretch else limit
        scale = whole_number_scale(widest or float(by_arc[by_arc > 0].min(initial=1.0)))
        units = self._scaled(by_arc, limit, scale)
        return scale, units, float(np.sort(units)[::-1][: len(self.model.problem.host_names) - 1].sum())

    def _scaled(self, delays: Floats, limit: float, scale: float) -> Floats:
        """Beyond the limit late is late, so a delay is cut down to just past it."""
        if self.stretch:
            return np.minimum(delays, 2 * (limit + self.stretch.most_ms)) * scale
        units: Floats = np.minimum(np.floor(delays * scale), floor(limit * scale) + 1)
        return units

    def _delay(self, flow: Flow, units: Floats) -> list[Term]:
        return [(float(units[e]), variable) for e, variable in self.crossings[flow] if units[e]]

    def _limit(
        self, terms: list[Term], bound: Bound, scale: float, used: list[Term] | None = None, spare: float = 0
    ) -> None:
        """terms <= bound, or <= bound + spare unless `used`"""
        allowed = floor(bound.limit * scale) if self.stretch is None else bound.ms * scale
        give = [] if self.stretch is None else [(-scale, self.stretch.variables[bound])]
        self.rows.append(([*terms, *give, *((spare, one) for _, one in used or ())], allowed + spare))

    def _bound_links(self) -> None:
        network = self.model.problem.network
        for k, bounds in enumerate(self.delays.of_fixed):
            for bound, by_arc in zip(bounds, network.delays(two_way=True), strict=True):
                if bound:
                    scale, units, _ = self._in_units(by_arc, bound.limit)
                    self._limit(self._delay(("z", k), units), bound, scale)
        for (psi, o), used in self.used.items():
            self.model.deadline.check()
            senders = self.model.scope.commodities[psi].senders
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
        arrival = model.variables("arrival", timed, NonNegativeReals)
        departure = model.variables("departure", range(len(graph.nodes)), NonNegativeReals)

        horizon: list[float] = []  # by node: no valid departure is later
        for node, about in enumerate(graph.nodes):
            before = (
                horizon[graph.outlets[o].node] + longest
                for i in about.inlets
                for o in graph.inlets[i].outlets
            )
            latest = max(before, default=0.0)
            if self.stretch is None:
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
            if (i := model.scope.commodities[psi].inlet) in arrival:
                parent = graph.outlets[o].node
                row = [(1, departure[parent]), *self._delay(("y", psi), units), (-1, arrival[i])]
                self.rows.append(([*row, *((horizon[parent], one) for _, one in used)], horizon[parent]))

    def cut_lateness(self, solution: Solution) -> bool:
        """Forbid the links and arcs that make a decoded solution late. Returns whether there were any."""
        model, found = self.model, list(breaches(solution, self.delays))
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
