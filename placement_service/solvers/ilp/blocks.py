"""What every model here starts from: families of variables and constraints, X, and equation 1."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.core import ConcreteModel, ConstraintList, NonNegativeIntegers, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from placement_service.composition.graph import AugmentedGraph
from placement_service.solvers.deadline import Deadline

Term = tuple[float, Any]  # a coefficient and a variable
Terms = dict[Any, list[Term]]  # the left-hand sides of a family of constraints


def linear(terms: Iterable[Term]) -> Any:
    """A sum, built whole: Pyomo's operators would test and copy it term by term."""
    return LinearExpression([MonomialTermExpression(term) for term in terms])


class Blocks:
    """A Pyomo model, with its variables in dicts by their indices. Raises OutOfTime at the deadline."""

    def __init__(self, graph: AugmentedGraph, deadline: Deadline) -> None:
        self.graph, self.deadline = graph, deadline
        self.pyomo = ConcreteModel()
        self.pyomo.cuts = ConstraintList()
        self.X = self.variables("X", range(len(graph.nodes)))
        self.constrain("equation_1", self._single_instances(), lower=1, upper=1)

    def variables(
        self, name: str, indices: Iterable[Any], domain: Any = NonNegativeIntegers
    ) -> dict[Any, Any]:
        self.deadline.check()
        keys = list(indices)
        self.pyomo.add_component(name, block := Var(range(len(keys)), domain=domain))
        return dict(zip(keys, block.values(), strict=True))

    def constrain(
        self, name: str, rows: Terms, *, lower: float | None = None, upper: float | None = None
    ) -> None:
        self.add(name, ((lower, linear(row), upper) for row in rows.values()))

    def add(self, name: str, bounded_sums: Iterable[Any]) -> None:
        self.pyomo.add_component(name, constraints := ConstraintList())
        for bounded_sum in bounded_sums:
            self.deadline.check()
            constraints.add(bounded_sum)

    def cut(self, row: list[Term], upper: float) -> None:
        """One more constraint, after a solve."""
        self.pyomo.cuts.add((None, linear(row), upper))

    def limit_instances(self, counts: Mapping[str, tuple[int, float]]) -> None:
        """least <= sum of X[theta] over the nodes of a VNF <= most"""
        rows: Terms = {vnf: [] for vnf in counts}
        for theta, node in enumerate(self.graph.nodes):
            rows.get(node.vnf, []).append((1, self.X[theta]))
        self.add(
            "instance_counts", ((least, linear(rows[vnf]), most) for vnf, (least, most) in counts.items())
        )

    def fan_out(self, outlet: int) -> int:
        """M, but no more than there can be children: a huge M lets a rounding error pay for a child."""
        graph, about = self.graph, self.graph.outlets[outlet]
        children = sum(graph.nodes[graph.inlets[inlet].node].max_instances for inlet in about.inlets)
        return min(about.max_children, children)

    def _single_instances(self) -> Terms:
        """(1) sum of X[theta] over the nodes of an initial or terminal VNF = 1"""
        return {vnf: [(1, self.X[theta]) for theta in nodes] for vnf, nodes in self.graph.singles.items()}
