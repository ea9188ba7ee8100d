"""What every method solves: a request as arrays, with its constraints."""

from collections.abc import Callable, Iterable
from typing import TypeVar, cast

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.solvers.constraints import FAMILIES
from placement_service.solvers.constraints.base import Constraint, ElasticConstraint, PathConstraint
from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.data.problem_data import Ignore, ProblemData
from placement_service.solvers.data.substrate import SubstrateData

_Kind = TypeVar("_Kind")


class Problem(ProblemData):
    """The paper's problem and the request's further `constraints`, which by default are all that it has.

    `amend` may change the unit costs or add resources. It is called on this problem and on each variant.
    """

    def __init__(
        self,
        service: Service,
        graph: AugmentedGraph,
        where: Substrate | SubstrateData,
        ignore: Ignore = Ignore.NOTHING,
        amend: Callable[["Problem"], None] | None = None,
        constraints: Iterable[Constraint] | None = None,
    ) -> None:
        super().__init__(service, graph, where, ignore)
        self._ignore, self._amend = ignore, amend
        if constraints is None:
            constraints = [found for family in FAMILIES if (found := family.find(self)) is not None]
        if Ignore.ELASTIC_CONSTRAINTS in ignore:
            constraints = [one for one in constraints if not isinstance(one, ElasticConstraint)]
        self.constraints = [constraint.on_graph(graph) for constraint in constraints]
        self.path_constraints = [one for one in self.constraints if isinstance(one, PathConstraint)]
        self.required_vnfs = [vnf for constraint in self.constraints for vnf in constraint.required_vnfs]
        self.host_filters: dict[str, list[Constraint]] = {}  # by VNF, for those that have any
        for constraint in self.constraints:
            for vnf in constraint.filtered_vnfs:
                self.host_filters.setdefault(vnf, []).append(constraint)
        if amend:
            amend(self)

    def variant(
        self,
        *,
        graph: AugmentedGraph | None = None,
        ignore: Ignore = Ignore.NOTHING,
        constraints: Iterable[Constraint] | None = None,
    ) -> "Problem":
        """Return the same request on another of its graphs, with more ignored, or with other constraints."""
        kept = self.constraints if constraints is None else constraints
        return Problem(
            self.service, graph or self.graph, self.substrate_data, self._ignore | ignore, self._amend, kept
        )

    def constraints_of(self, kind: Callable[..., _Kind]) -> list[_Kind]:
        """Return the constraints that are instances of one of the classes in `constraints/base.py`."""
        # `type[_Kind]` would not admit an abstract class.
        return [cast(_Kind, one) for one in self.constraints if isinstance(one, cast(type, kind))]

    def ilp_graph(self) -> AugmentedGraph:
        """Return the graph on which all constraints can be written as rows of an ILP. Raises TooLarge."""
        graph = self.graph
        for constraint in self.constraints:
            graph = constraint.ilp_graph(graph)
        return graph

    def requirement(self, outlet: int, inlet: int, departure: float = 0.0) -> PathRequirement:
        """Return what a link needs of its path, if its traffic leaves at `departure` ms or later."""
        requirement = PathRequirement(self.graph.inlets[inlet].bandwidth)
        for constraint in self.path_constraints:
            requirement = constraint.restrict(requirement, outlet, inlet, departure)
        return requirement

    def fixed_requirement(self, link: int) -> PathRequirement:
        """Return what a fixed link, given by its position in the service, needs of its path."""
        requirement = PathRequirement(self.service.links[link].bandwidth, two_way=True)
        for constraint in self.path_constraints:
            requirement = constraint.restrict_fixed(requirement, link)
        return requirement
