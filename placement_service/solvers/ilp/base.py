"""What the ILPs of one and of two stages share: building a Pyomo model, the variables X, and equation 1."""

from collections.abc import Iterable
from itertools import count
from typing import Any

from pyomo.core import ConcreteModel, ConstraintList, NonNegativeIntegers, NonNegativeReals, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from placement_service.composition.graph import AugmentedGraph
from placement_service.solvers.data.linear import Row, Term, Terms
from placement_service.solvers.deadline import Deadline


def linear(terms: Iterable[Term]) -> Any:
    """Build a sum at once, since Pyomo's operators would test and copy it term by term."""
    return LinearExpression([MonomialTermExpression(term) for term in terms])


class PyomoModel:
    """A Pyomo model, with its variables in dicts by their indices. Raises OutOfTime at the deadline."""

    def __init__(self, graph: AugmentedGraph, deadline: Deadline) -> None:
        self.graph, self.deadline = graph, deadline
        self.pyomo, self._numbers = ConcreteModel(), count()
        self.pyomo.cuts = ConstraintList()
        self.X = self.variables("X", range(len(graph.nodes)))
        self.constrain("equation_1", self._single_instances(), lower=1, upper=1)

    def variables(self, name: str, indices: Iterable[Any], *, continuous: bool = False) -> dict[Any, Any]:
        """Add a variable for each index. It is at least 0, and whole unless it is `continuous`."""
        self.deadline.check()
        keys, domain = list(indices), NonNegativeReals if continuous else NonNegativeIntegers
        self._add_component(name, block := Var(range(len(keys)), domain=domain))
        return dict(zip(keys, block.values(), strict=True))

    def constrain(
        self, name: str, rows: Terms, *, lower: float | None = None, upper: float | None = None
    ) -> None:
        """Add rows that all have the same bounds."""
        self.add_rows(name, ((lower, terms, upper) for terms in rows.values()))

    def add_rows(self, name: str, rows: Iterable[Row]) -> None:
        """Add rows that each have their own bounds."""
        self._add_component(name, constraints := ConstraintList())
        for lower, terms, upper in rows:
            self.deadline.check()
            constraints.add((lower, linear(terms), upper))

    def cut(self, terms: list[Term], upper: float) -> None:
        """Add one row to a model that has been solved."""
        self.pyomo.cuts.add((None, linear(terms), upper))

    def _add_component(self, name: str, component: Any) -> None:
        """The parts of one constraint use the same names, so each gets a number."""
        self.pyomo.add_component(f"{name}_{next(self._numbers)}", component)

    def fan_out(self, outlet: int) -> int:
        """Return M, cut to the children that there can be. A huge M lets a rounding error pay for a child."""
        graph, about = self.graph, self.graph.outlets[outlet]
        children = sum(graph.nodes[graph.inlets[inlet].node].multiplicity_bound for inlet in about.inlets)
        return min(about.max_children, children)

    def _single_instances(self) -> Terms:
        """(1) sum of X[theta] over the nodes of an initial or terminal VNF = 1"""
        return {vnf: [(1, self.X[theta]) for theta in nodes] for vnf, nodes in self.graph.singles.items()}
