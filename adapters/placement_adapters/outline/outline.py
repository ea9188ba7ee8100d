"""A network service in no dialect's terms: functions, the hops of paths, shared networks and groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from placement_service.model.errors import InputError
from placement_service.model.service import MAX_PORTS, MAX_VNFS

ASSUMED_CPUS = 1.0  # the least that any virtual machine takes
ASSUMED_RATE = 1.0  # Mbit/s. Above zero, so that the ends of a hop are kept near each other
BITS_PER_MEGABIT = 1e6

MissingKind = Literal["cpu", "ram", "disk", "site", "constraint", "rate", "bitrate"]

_MAX_HOPS = MAX_PORTS // 2


class Bounds(NamedTuple):
    """Upper bounds on latency and jitter, in ms. None means that there is no bound."""

    max_latency_ms: float | None = None
    max_jitter_ms: float | None = None

    def __bool__(self) -> bool:
        return self != (None, None)

    def stated(self) -> dict[str, float]:
        """Return the bounds that are set, by their keys in the service format."""
        return {key: value for key, value in self._asdict().items() if value is not None}

    def tightened(self, other: "Bounds") -> "Bounds":
        """Return the lower of each bound here and in `other`."""
        pairs = zip(self, other, strict=True)
        return Bounds(*(min((one for one in pair if one is not None), default=None) for pair in pairs))


@dataclass
class Function:
    """A VNF or a PNF. It is placed whole, on one host."""

    demand: Mapping[str, float]  # of one instance
    count: int = 1  # of instances. They are placed as one, unless a group keeps them apart
    prices: Mapping[str, float] | None = None  # by host, of one instance
    model: str | None = None  # the id of its VNFD, by which an overlay may call it too


@dataclass(frozen=True)
class Hop:
    """One step of a forwarding path. Paths that take the same step share it."""

    source: str
    egress: str
    target: str
    ingress: str
    bandwidth: float  # Mbit/s
    network: str | None = None  # whose bounds it has
    share: float = 1.0  # of that network's bitrate: less where a position balances its load


@dataclass
class Network:
    """A virtual link, with any number of members."""

    name: str
    members: Sequence[str]  # each once. Of a tree, the root comes first
    bandwidth: float | None  # Mbit/s, for each member
    bounds: Bounds = field(default_factory=Bounds)  # between any two members
    is_tree: bool = False  # then the leaves do not talk to each other
    is_management: bool = False  # every site has its own, so it ties no VNFs together


class Group(NamedTuple):
    """Functions to keep together or apart."""

    members: Sequence[str]
    together: bool
    scope: Literal["host", "zone"]


class MissingValue(NamedTuple):
    """A value that a descriptor lacks and an overlay can supply, which withdraws the warning about it."""

    kind: MissingKind
    name: str  # of a function; for `rate`, the one that sends; for `bitrate`, of a network


@dataclass
class Outline:
    """A network service as a reader found it, with warnings of what was assumed or ignored."""

    name: str
    source: str  # the file to name in errors
    objective: str = "scarcity"
    functions: dict[str, Function] = field(default_factory=dict)
    hops: list[Hop] = field(default_factory=list)
    networks: list[Network] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    warnings: dict[str, tuple[MissingValue, ...]] = field(default_factory=dict)

    def warn(self, warning: str, *missing: MissingValue) -> None:
        """Record what is assumed or ignored. An overlay that supplies all of `missing` withdraws it."""
        self.warnings[warning] = tuple(dict.fromkeys((*self.warnings.get(warning, ()), *missing)))

    def add_function(self, name: str, function: Function) -> None:
        """Add a function. Raises InputError if its name is taken or there are too many."""
        if name in self.functions:
            raise InputError(f"has two VNFs called {name!r}. Rename one.", source=self.source)
        if len(self.functions) >= MAX_VNFS:
            raise InputError(f"has over {MAX_VNFS:,} VNFs, the limit. Split the service.", source=self.source)
        self.functions[name] = function

    def add_hop(self, hop: Hop) -> None:
        """Add a hop. Raises InputError if there are too many."""
        if len(self.hops) >= _MAX_HOPS:
            problem = f"its forwarding paths have over {_MAX_HOPS:,} hops, the limit. Split the service."
            raise InputError(problem, source=self.source)
        self.hops.append(hop)

    def add_group(self, rule: str, members: Sequence[str], *, together: bool, scope: str) -> None:
        """Add a group whose `scope` is in the words of SOL001 or SOL006. `rule` names it in warnings."""
        word = scope.lower().replace("-", "_")
        if word not in _SCOPES:
            self.warn(f"{rule} has the scope {scope}, which is not known here: it is ignored.")
            return
        ours, warning = _SCOPES[word]
        if warning:
            self.warn(f"{rule} has the scope {scope}: {warning}.")
        self.groups.append(Group(list(dict.fromkeys(members)), together, ours))


_SCOPES: dict[str, tuple[Literal["host", "zone"], str]] = {
    "nfvi_node": ("host", ""),
    "zone": ("zone", ""),
    "nfvi_pop": ("host", "each host is taken for a point of presence"),
    "zone_group": ("zone", "each zone is taken for a group of its own"),
}
