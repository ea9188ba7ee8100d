"""The interface between the constraints and the methods.

A solve needs only `find` and `holds` to be safe, since a solution is kept only if all constraints hold. Plans
also rely on the verifier's own check, which decides whether a stored placement can stay.

Each further form lets a method use the constraint. The dynamic programme and the search for fixed graphs
relax what they are not told, so their bounds stay valid. The ILP and the heuristics cannot do without their
forms: asking for one that a constraint lacks raises NotSupported.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import ClassVar, Self

import numpy as np

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.result import Reason
from placement_service.solvers.constraints.views import (
    CompositionModel,
    Connection,
    EmbeddingModel,
    HostsOf,
    KernelRules,
    SolutionView,
    Variables,
)
from placement_service.solvers.data.linear import Term
from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.data.problem_data import ProblemData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.compiler import Flags, Floats, Ints

# Is given the solution of an ILP. If that breaks the constraint, it adds a cut and returns True.
Separator = Callable[[SolutionView], bool]


class NotSupported(Exception):
    """A method cannot honour a constraint, because the constraint has no form for it."""

    def __init__(self, constraint: "Constraint") -> None:
        self.reason = Reason(
            code="method_exhausted",
            message=f"This algorithm cannot honour `{constraint.key}`. Try the algorithm 'auto'.",
            field=constraint.key,
        )


class Constraint(ABC):
    """All that one request asks for of one family of constraints.

    The exact methods look only at placements without idle instances and without loops. So a constraint must
    still hold when those are removed. `required_vnfs` keeps instances that no terminal needs, but does not
    lift the ILP's bounds on their number (see `solvers/ilp/tightening.py`).
    """

    key: ClassVar[str]  # what the service or substrate file calls it
    filtered_vnfs: Collection[str] = ()  # those for which `filter_hosts` is asked
    required_vnfs: Collection[str] = ()  # those that must have instances even if no terminal needs them

    @classmethod
    @abstractmethod
    def find(cls, problem: ProblemData) -> Self | None:
        """Return the constraint that a request has of this family, if any. Every request pays for this."""

    def on_graph(self, graph: AugmentedGraph) -> Self:
        """Return the same constraint for another augmented graph of the same service."""
        return self

    def warnings(self, problem: ProblemData) -> Iterator[str]:
        """Yield a sentence for each thing that the constraint has to assume."""
        yield from ()

    # The check, and the host filters.

    @abstractmethod
    def holds(self, solution: SolutionView) -> bool:
        """Tell whether a complete solution meets the constraint."""

    def filter_hosts(self, vnf: str, hosts: Ints, hosts_of: HostsOf) -> Flags:
        """Tell for each of `hosts` whether it can take one more instance of a VNF, beside those placed.

        It must pass every host on which the partial solution could still be completed.
        """
        return np.ones(len(hosts), np.bool_)

    def narrow(self, problem: ProblemData, is_possible: Flags) -> None:
        """Clear the entries of `is_possible[node, host]` that no solution can use, whatever else it has."""
        return

    # The ILP.

    def ilp_graph(self, graph: AugmentedGraph) -> AugmentedGraph:
        """Return the graph that the constraint's rows need in place of this one. Raises TooLarge."""
        return graph

    def add_rows(self, model: EmbeddingModel) -> None:
        """Add the rows that say the constraint exactly."""
        raise NotSupported(self)

    def add_rounded_rows(self, model: EmbeddingModel) -> Separator | None:
        """Add rows that admit slightly more than the constraint does, and return what cuts off the rest."""
        return None

    # The heuristics.

    def encode(self, rules: KernelRules) -> None:
        """Say the constraint in the kinds of rule that the kernels of `rec` and `mcts` can follow."""
        raise NotSupported(self)

    # Explanations.

    def parts(self) -> Sequence["Constraint"]:
        """Return the constraints that together make this one. An explanation leaves out each in turn."""
        return [self]

    def conflict(self, *, is_alone: bool) -> Reason:
        """Return the reason to give if this part cannot hold, alone or with other parts that are named."""
        others = "" if is_alone else " while the other constraints named here hold"
        return Reason(
            code="constraint_conflict", message=f"No placement meets `{self.key}`{others}.", field=self.key
        )


class PairwiseConstraint(Constraint):
    """A constraint on the hosts of two instances at a time. The tables of a fixed graph then include it."""

    @abstractmethod
    def coupled_nodes(self, graph: AugmentedGraph) -> Iterator[tuple[int, int]]:
        """Yield the pairs of nodes, the lower first, that deserve a table even if no link joins them."""

    @abstractmethod
    def filter_pairs(self, vnf: str, hosts: Ints, other: str, other_hosts: Ints, is_allowed: Flags) -> None:
        """Clear `is_allowed[i, j]` if the two VNFs cannot run on `hosts[i]` and `other_hosts[j]`."""

    @abstractmethod
    def keeps_apart(self, vnf: str, other: str) -> bool:
        """Tell whether instances of these two VNFs can never share a host."""


class CompositionConstraint(Constraint):
    """A constraint on the composition alone. It must be hashable, since first stages are cached by it."""

    @abstractmethod
    def add_composition_rows(self, model: CompositionModel) -> None:
        """Add its rows to the ILP of the first stage."""


class PathConstraint(Constraint):
    """A constraint that the path searches can follow, as limits on a path's latency and jitter."""

    @abstractmethod
    def restrict(
        self, requirement: PathRequirement, outlet: int, inlet: int, departure: float
    ) -> PathRequirement:
        """Tighten the requirement of a link whose traffic leaves at `departure` ms or later."""

    @abstractmethod
    def restrict_fixed(self, requirement: PathRequirement, link: int) -> PathRequirement:
        """Tighten the requirement of a fixed link."""

    @abstractmethod
    def restrict_rerouting(
        self, requirement: PathRequirement, problem: ProblemData, old: Connection
    ) -> PathRequirement:
        """Tighten the requirement of a link that gets a new path while all other links keep theirs."""

    @abstractmethod
    def unable_to_serve(self, problem: ProblemData, deadline: Deadline) -> dict[int, Flags]:
        """Flag, by node and then [terminal, host], the instances that cannot serve a terminal."""

    @abstractmethod
    def penalty(self, problem: ProblemData, cost: float, rng: np.random.Generator) -> Floats | None:
        """Draw a cost for each arc that steers a placement of about `cost` towards meeting the constraint."""

    @abstractmethod
    def add_terminal_flow_rows(self, model: EmbeddingModel, on_arc: Variables, sent: Variables) -> None:
        """Add valid inequalities on the unit flows to the terminals (see `solvers/ilp/tightening.py`)."""


class ElasticConstraint(Constraint):
    """A constraint with limits that an explanation raises by the least amount, as it does capacities."""

    @abstractmethod
    def increases(self, solution: SolutionView) -> list[tuple[float, Reason]]:
        """Return the size and the reason of each increase that a solution needs. A size of 1 is large."""

    @abstractmethod
    def add_elastic_rows(self, model: EmbeddingModel, below: float) -> list[Term]:
        """Add its rows with a variable for each increase, and return their size. It is under `below`."""

    @abstractmethod
    def size_by_arc(self, problem: ProblemData) -> Floats:
        """Estimate the size of the increase that crossing each arc may need."""
