"""Equations 10 to 13: composition alone, with no look at the substrate. I[psi] counts a link's instances."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from math import inf
from weakref import WeakKeyDictionary

from pyomo.core import Objective

from placement_service.composition.graph import AugmentedGraph
from placement_service.composition.restriction import restrict
from placement_service.model.service import Service
from placement_service.solvers.constraints.base import CompositionConstraint
from placement_service.solvers.data.linear import Terms
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.ilp import highs
from placement_service.solvers.ilp.base import PyomoModel, linear

Weights = tuple[float, ...]  # by node: what an instance adds to the objective

# Every request for a service gets one composition, so it is kept for as long as the graph is.
_chosen: WeakKeyDictionary[AugmentedGraph, dict[Hashable, AugmentedGraph | None]] = WeakKeyDictionary()
_MAX_KEPT = 8


def bandwidth(service: Service, graph: AugmentedGraph) -> Weights:
    """Weigh by equation 12, sum b(psi) I[psi]. By equation 10, that is each instance's ingress bandwidth."""
    return tuple([node.rate if node.inlets else 0.0 for node in graph.nodes])


def processing(service: Service, graph: AugmentedGraph) -> Weights:
    """Weigh by equation 13, sum d(theta) X[theta], where d is the demand for `cpu`."""
    vnfs = [service.vnfs[node.vnf] for node in graph.nodes]
    return tuple(
        vnf.demand.get("cpu", 0.0) + node.rate * vnf.demand_per_rate.get("cpu", 0.0)
        for vnf, node in zip(vnfs, graph.nodes, strict=True)
    )


def compose(
    graph: AugmentedGraph, weights: Weights, constraints: Sequence[CompositionConstraint], deadline: Deadline
) -> AugmentedGraph | None:
    """Return the graph of the lightest composition, or None if there is none. Raises OutOfTime."""
    known, key = _chosen.setdefault(graph, {}), (weights, *constraints)
    if key in known:
        return known[key]
    model = _Composition(graph, weights, constraints, deadline)
    mip = highs.solve(model.pyomo, deadline, seed=0)
    if not mip.found and mip.lower_bound < inf:
        raise OutOfTime
    chosen = model.decode() if mip.found else None
    if mip.finished and len(known) < _MAX_KEPT:
        known[key] = chosen
    return chosen


def is_composable(
    graph: AugmentedGraph, constraints: Sequence[CompositionConstraint], deadline: Deadline
) -> bool:
    """Tell whether the service has any composition that meets the constraints. Raises OutOfTime."""
    return compose(graph, (0.0,) * len(graph.nodes), constraints, deadline) is not None


class _Composition(PyomoModel):
    def __init__(
        self,
        graph: AugmentedGraph,
        weights: Weights,
        constraints: Sequence[CompositionConstraint],
        deadline: Deadline,
    ) -> None:
        super().__init__(graph, deadline)
        for node, variable in zip(graph.nodes, self.X.values(), strict=True):
            variable.setub(node.multiplicity_bound)
        self.I = self.variables("I", ((o, i) for i, inlet in enumerate(graph.inlets) for o in inlet.outlets))
        self.constrain("equation_10", self._one_parent_per_ingress(), lower=0, upper=0)
        self.constrain("equation_11", self._fan_out(), upper=0)
        for constraint in constraints:
            constraint.add_composition_rows(self)
        self._keeps_all_instances = any(constraint.required_vnfs for constraint in constraints)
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

    def decode(self) -> AugmentedGraph:
        """Return the chosen composition without its idle instances, which may have cost nothing."""
        graph = self.graph
        nodes: Counter[int] = Counter()
        links: Counter[tuple[int, int]] = Counter()
        num_children: dict[int, int] = defaultdict(int)
        for theta, node in reversed(list(enumerate(graph.nodes))):
            needed = [-(-num_children[o] // graph.outlets[o].max_children) for o in node.outlets]
            nodes[theta] = (
                round(self.X[theta].value or 0)
                if node.is_single or self._keeps_all_instances
                else max(needed)
            )
            for i in node.inlets:
                missing = nodes[theta]
                for o in graph.inlets[i].outlets:
                    links[o, i] = min(missing, round(self.I[o, i].value))
                    num_children[o] += links[o, i]
                    missing -= links[o, i]
        return restrict(graph, +nodes, +links)
