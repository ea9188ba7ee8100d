"""Equations 10 to 13: composition alone, with no look at the substrate. I[psi] counts a link's instances."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from math import inf
from weakref import WeakKeyDictionary

from pyomo.core import Objective

from placement_service.composition.graph import AugmentedGraph
from placement_service.composition.restriction import restrict
from placement_service.model.service import Service
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.ilp import highs
from placement_service.solvers.ilp.blocks import Blocks, Terms, linear

Weights = tuple[float, ...]  # by node: what an instance adds to the objective

Counts = Mapping[str, tuple[int, float]]  # by VNF: the least and the most instances

# Every request for a service gets one composition, so it is kept for as long as the graph is.
_chosen: WeakKeyDictionary[AugmentedGraph, dict[Hashable, AugmentedGraph | None]] = WeakKeyDictionary()
_MAX_KEPT = 8


def bandwidth(service: Service, graph: AugmentedGraph) -> Weights:
    """(12) sum b(psi) I[psi]. By equation 10, that is each instance's ingress bandwidth."""
    return tuple([node.rate if node.inlets else 0.0 for node in graph.nodes])


def processing(service: Service, graph: AugmentedGraph) -> Weights:
    """(13) sum d(theta) X[theta], where d is the demand for `cpu`."""
    vnfs = [service.vnfs[node.vnf] for node in graph.nodes]
    return tuple(
        vnf.demand.get("cpu", 0.0) + node.rate * vnf.demand_per_rate.get("cpu", 0.0)
        for vnf, node in zip(vnfs, graph.nodes, strict=True)
    )


def compose(
    graph: AugmentedGraph, weights: Weights, counts: Counts, deadline: Deadline
) -> AugmentedGraph | None:
    """The graph of the lightest composition, or None if there is proven to be none. Raises OutOfTime."""
    known, key = _chosen.setdefault(graph, {}), (weights, *counts.items())
    if key in known:
        return known[key]
    model = _Composition(graph, weights, counts, deadline)
    mip = highs.solve(model.pyomo, deadline, seed=0)
    if not mip.found and mip.lower_bound < inf:
        raise OutOfTime
    chosen = model.decode() if mip.found else None
    if mip.finished and len(known) < _MAX_KEPT:
        known[key] = chosen
    return chosen


def is_composable(graph: AugmentedGraph, counts: Counts, deadline: Deadline) -> bool:
    """Raises OutOfTime."""
    return compose(graph, (0.0,) * len(graph.nodes), counts, deadline) is not None


class _Composition(Blocks):
    def __init__(self, graph: AugmentedGraph, weights: Weights, counts: Counts, deadline: Deadline) -> None:
        super().__init__(graph, deadline)
        for node, variable in zip(graph.nodes, self.X.values(), strict=True):
            variable.setub(node.max_instances)
        self.I = self.variables("I", ((o, i) for i, inlet in enumerate(graph.inlets) for o in inlet.outlets))
        self.constrain("equation_10", self._one_parent_per_ingress(), lower=0, upper=0)
        self.constrain("equation_11", self._fan_out(), upper=0)
        self.limit_instances(counts)
        self.has_minimums = any(least for least, _ in counts.values())
        if self.has_minimums:
            self.constrain("no_idle_instance", self._no_idle_instance(), upper=0)
        self.pyomo.objective = Objective(expr=linear(zip(weights, self.X.values(), strict=True)))

    def _one_parent_per_ingress(self) -> Terms:
        """(10) sum of I[psi] over the links to an inlet of theta - X[theta] = 0"""
        return {
            i: [(-1, self.X[inlet.node]), *((1, self.I[o, i]) for o in inlet.outlets)]
            for i, inlet in enumerate(self.graph.inlets)
        }

    def _fan_out(self) -> Terms:
        """(11) sum of I[psi] over the links from an outlet of theta - M X[theta] <= 0"""
        return {
            o: [(-self.fan_out(o), self.X[outlet.node]), *((1, self.I[o, i]) for i in outlet.inlets)]
            for o, outlet in enumerate(self.graph.outlets)
        }

    def _no_idle_instance(self) -> Terms:
        """X[theta] - sum of I[psi] over the links from theta <= 0. Else idle ones could meet a minimum."""
        return {
            theta: [
                (1, self.X[theta]),
                *((-1, self.I[o, i]) for o in node.outlets for i in self.graph.outlets[o].inlets),
            ]
            for theta, node in enumerate(self.graph.nodes)
            if not node.is_single
        }

    def decode(self) -> AugmentedGraph:
        """Children first, keep just the instances that are needed: idle ones may have cost nothing."""
        graph = self.graph
        nodes: Counter[int] = Counter()
        links: Counter[tuple[int, int]] = Counter()
        num_children: dict[int, int] = defaultdict(int)
        for theta, node in reversed(list(enumerate(graph.nodes))):
            needed = [-(-num_children[o] // graph.outlets[o].max_children) for o in node.outlets]
            nodes[theta] = (
                round(self.X[theta].value or 0) if node.is_single or self.has_minimums else max(needed)
            )
            for i in node.inlets:
                missing = nodes[theta]
                for o in graph.inlets[i].outlets:
                    links[o, i] = min(missing, round(self.I[o, i].value))
                    num_children[o] += links[o, i]
                    missing -= links[o, i]
        return restrict(graph, +nodes, +links)
