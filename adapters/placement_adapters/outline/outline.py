"""A network service in no dialect's terms: functions, the hops of paths, shared networks and groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from placement_service.model.errors import InputError
from placement_service.model.service import MAX_PORTS, MAX_VNFS

ASSUMED_CPUS = 1.0  # the least that any virtual machine takes
ASSUMED_RATE = 1.0  # Mbit/s. Above zero, so that the ends of a hop are kept near each other

_MAX_HOPS = MAX_PORTS // 2


class Bounds(NamedTuple):
    """In ms. None is no bound."""

    max_latency_ms: float | None = None
    max_jitter_ms: float | None = None

    def __bool__(self) -> bool:
        return self != (None, None)

    def stated(self) -> dict[str, float]:
        return {key: value for key, value in self._asdict().items() if value is not None}

    def tightened(self, other: "Bounds") -> "Bounds":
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


class Gap(NamedTuple):
    """What a warning is about, if an overlay can supply it. The warning then goes."""

    kind: Literal["cpu", "ram", "disk", "site", "constraint", "rate", "bitrate"]
    name: str  # of a function; for `rate`, the one that sends; for `bitrate`, of a network


@dataclass
class Outline:
    name: str
    source: str  # the file to name in errors
    objective: str = "scarcity"
    functions: dict[str, Function] = field(default_factory=dict)
    hops: list[Hop] = field(default_factory=list)
    networks: list[Network] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    warnings: dict[str, tuple[Gap, ...]] = field(default_factory=dict)

    def warn(self, warning: str, *gaps: Gap) -> None:
        """Say what is assumed, or ignored though it bears on placement. Filling all `gaps` takes it back."""
        self.warnings[warning] = tuple(dict.fromkeys((*self.warnings.get(warning, ()), *gaps)))

    def add_function(self, name: str, function: Function) -> None:
        if name in self.functions:
            raise InputError(f"has two VNFs called {name!r}. Rename one.", source=self.source)
        if len(self.functions) >= MAX_VNFS:
            raise InputError(f"has over {MAX_VNFS:,} VNFs, the limit. Split the service.", source=self.source)
        self.functions[name] = function

    def add_hop(self, hop: Hop) -> None:
        if len(self.hops) >= _MAX_HOPS:
            problem = f"its forwarding paths have over {_MAX_HOPS:,} hops, the limit. Split the service."
            raise InputError(problem, source=self.source)
        self.hops.append(hop)

    def add_group(self, rule: str, members: Sequence[str], *, together: bool, scope: str) -> None:
        """`scope` is in the words of SOL001 or SOL006. `rule` names it in warnings."""
        word = scope.lower().replace("-", "_")
        if word not in _SCOPES:
            self.warn(f"{rule} has the scope {scope}, which is not known here: it is ignored.")
            return
        ours, remark = _SCOPES[word]
        if remark:
            self.warn(f"{rule} has the scope {scope}: {remark}.")
        self.groups.append(Group(list(dict.fromkeys(members)), together, ours))


_SCOPES: dict[str, tuple[Literal["host", "zone"], str]] = {
    "nfvi_node": ("host", ""),
    "zone": ("zone", ""),
    "nfvi_pop": ("host", "each host is taken for a point of presence"),
    "zone_group": ("zone", "each zone is taken for a group of its own"),
}
