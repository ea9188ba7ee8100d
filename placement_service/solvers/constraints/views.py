"""What the methods hand to a constraint: a solution, an ILP to add rows to, and the heuristics' rules.

The methods build on the constraints, so their classes are described here as protocols.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from placement_service.composition.graph import AugmentedGraph
from placement_service.solvers.data.linear import Row, Term, Terms
from placement_service.solvers.data.problem_data import ProblemData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.compiler import Ints

HostsOf = Mapping[str, Sequence[int]]  # by VNF, the host of each of its instances
Flow = tuple[str, int]  # ("y", psi) for a commodity, or ("z", k) for a fixed link
Variables = dict[Any, Any]  # an ILP's variables of one kind, by their indices


class Connection(NamedTuple):
    """A virtual link from an outlet of one instance to an inlet of another, with the arcs of its path."""

    parent: int
    outlet: int
    child: int
    inlet: int
    arcs: Ints


class SolutionView(Protocol):
    """A placement in the indices of a problem. Instances are numbered by their position in `nodes`."""

    nodes: list[int]
    hosts: list[int]
    hosts_of: dict[str, list[int]]
    connections: list[Connection]
    fixed: dict[int, Ints]  # the arcs of each fixed link, from its first end to its second

    @property
    def problem(self) -> ProblemData: ...


class LinearModel(Protocol):
    """An ILP under construction. `X[theta]` is the number of instances of the node theta."""

    graph: AugmentedGraph
    deadline: Deadline
    X: Variables

    def variables(self, name: str, indices: Iterable[Any], *, continuous: bool = False) -> Variables:
        """Add a variable for each index. It is at least 0, and whole unless it is `continuous`."""

    def constrain(
        self, name: str, rows: Terms, *, lower: float | None = None, upper: float | None = None
    ) -> None:
        """Add rows that all have the same bounds."""

    def add_rows(self, name: str, rows: Iterable[Row]) -> None:
        """Add rows that each have their own bounds."""

    def cut(self, terms: list[Term], upper: float) -> None:
        """Add one row to a model that has been solved."""


class CompositionModel(LinearModel, Protocol):
    """The first stage's ILP, which has no hosts. `I[o, i]` counts the links from outlet o to inlet i."""

    I: Variables  # noqa: E741


@dataclass(frozen=True)
class Commodity:
    """Augmented links into one inlet, routed as one flow since they have the same bandwidth and ends."""

    inlet: int
    senders: dict[int, list[int]]  # by outlet, the hosts where such a link can start
    arcs: list[int]


class EmbeddingModel(LinearModel, Protocol):
    """The ILP of composition and embedding. `solvers/ilp/model.py` explains its symbols.

    A variable that cannot be part of an optimum is left out, so go by the indices that are there.
    """

    x: Variables
    sigma: Variables
    y: Variables
    z: Variables
    hosts: list[list[int]]  # by node, the hosts h that have an x[theta, h]
    commodities: list[Commodity]
    commodity_of: dict[tuple[int, int], int]  # by outlet and inlet

    @property
    def problem(self) -> ProblemData: ...

    def flow_variables(self) -> Iterator[tuple[Flow, int, Any]]:
        """Yield each y and z, after the flow that it is part of and its arc."""


class DomainRule(NamedTuple):
    """All instances of some VNFs are in one domain if `together`, or else each is in another."""

    vnfs: tuple[str, ...]
    together: bool
    domain: Ints  # by host


class ArrivalLimits(NamedTuple):
    """When traffic must arrive, in ms from when it enters an initial VNF."""

    link_limits: list[tuple[float, float]]  # by outlet, the most latency and jitter of a link from it
    is_timed: list[bool]  # by inlet, whether an arrival there can count towards a limit
    latest: list[float]  # by inlet


@dataclass
class KernelRules:
    """The kinds of rule that the compiled kernels of `rec` and `mcts` can follow."""

    domains: list[DomainRule] = field(default_factory=list)
    counts: dict[str, tuple[int, float]] = field(default_factory=dict)  # by VNF, the least and most instances
    arrivals: ArrivalLimits | None = None
    restricts_paths: bool = False  # whether a host may be out of reach of another that it is connected to
