"""A service: its VNFs, how they may be chained, and its fixed links (the paper's Table I)."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, PrivateAttr, field_validator, model_validator

from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.limits import Limit
from placement_service.model.schema import (
    Amount,
    ByName,
    Count,
    Items,
    Name,
    Names,
    Section,
    WholeNumber,
    one_of,
    tidy,
)

MAX_VNFS = 1000
MAX_PORTS = 10_000
MAX_FIXED_LINKS = 10_000
MAX_RESOURCES = 64
MAX_GROUPS = 1000  # of each kind

SERVICE_LIMITS = {
    "vnfs": Limit(MAX_VNFS, "VNFs", "Split the service."),
    "links": Limit(MAX_FIXED_LINKS, "fixed links", "Split the service."),
    "affinity": Limit(MAX_GROUPS, "groups", "Split the service."),
    "anti_affinity": Limit(MAX_GROUPS, "groups", "Split the service."),
}
PORT_LIMIT = Limit(MAX_PORTS, "ports", "Split the service.")
RESOURCE_LIMIT = Limit(MAX_RESOURCES, "resources", "Use labels.")

Objective = Literal["scarcity", "price", "latency"]


class Ingress(Section):
    """A port that takes traffic from exactly one parent."""

    prev: Names = ()  # L_prev: egresses that all traffic must have passed
    max_path_latency_ms: Amount | None = None  # of the slowest path to here from any initial VNF


class Egress(Section):
    """A port that sends a copy of its traffic to each child."""

    to: Names = ()  # C: compatible ingresses
    next: Names = ()  # L_next: ingresses that all traffic must still pass
    max_children: Count = 1  # M
    rate_ratio: Amount = 1.0  # r_rel
    max_latency_ms: Amount | None = None  # of each link from here
    max_jitter_ms: Amount | None = None


class Vnf(Section):
    """A kind of network function. A placement runs some number of instances of it."""

    rate: Amount = 0.0  # r_init
    hosts: Names | None = None  # phi: any of these hosts ...
    requires: Names = ()  # ... that has all of these labels
    excluded_hosts: Names = ()
    prices: ByName[Amount] | None = None  # by host, for each instance, under the objective `price`
    processing_ms: Amount = 0.0
    min_instances: WholeNumber = 0
    max_instances: Count | None = None
    demand: ByName[Amount] = Field(default_factory=dict)
    demand_per_rate: ByName[Amount] = Field(default_factory=dict)  # d_rel
    ingress: ByName[Ingress] = Field(default_factory=dict)
    egress: ByName[Egress] = Field(default_factory=dict)

    @property
    def is_single(self) -> bool:
        """Whether the VNF has exactly one instance, because it is initial, terminal or without ports."""
        return not (self.ingress and self.egress)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate and self.ingress:
            raise InputError("a VNF with an ingress gets its rate from its parents. Remove it.", field="rate")
        if self.hosts == ():
            raise InputError("is empty. List a host, or remove the key to allow any.", field="hosts")
        if self.is_single and self.min_instances > 1:
            cure = "Give it both an ingress and an egress, or write one VNF for each instance."
            raise InputError(f"this VNF has exactly one instance. {cure}", field="min_instances")
        if self.max_instances is not None and self.min_instances > self.max_instances:
            raise InputError("is above `max_instances`. Lower it.", field="min_instances")
        for side, ports in (("ingress", self.ingress), ("egress", self.egress)):
            for port in ports:
                if "." in port:
                    raise InputError(f"the port name {quoted(port)} has a dot. Rename it.", field=side)
        return self


class FixedLink(Section):
    """A link between two single-instance VNFs that reserves its bandwidth both ways along one path."""

    between: Names
    bandwidth: Amount = 0.0
    max_latency_ms: Amount | None = None
    max_jitter_ms: Amount | None = None

    @field_validator("between")
    @classmethod
    def _check_ends(cls, ends: tuple[str, ...]) -> tuple[str, ...]:
        if len(ends) != 2 or ends[0] == ends[1]:
            raise ValueError("must list two different VNFs, as in [manager, camera].")
        return ends


class Group(Section):
    """All the instances of some VNFs, to be kept together or apart."""

    vnfs: Names
    scope: Annotated[Literal["host", "zone"], one_of("host", "zone")] = "host"


class Service(Section):
    """What to place. Make one with `load_service`."""

    name: Name = "service"
    objective: Annotated[Objective, one_of(*get_args(Objective))] = "scarcity"
    vnfs: ByName[Vnf]
    links: Items[FixedLink] = ()
    affinity: Items[Group] = ()
    anti_affinity: Items[Group] = ()

    _source: str = PrivateAttr(default="")
    _warnings: tuple[str, ...] = PrivateAttr(default=())

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of what was assumed or ignored in reading a descriptor. Every result repeats them."""
        return self._warnings

    @model_validator(mode="before")
    @classmethod
    def _check_size(cls, data: Any) -> Any:
        check_service_size(data)
        return data

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        if not self.vnfs:
            raise InputError("is empty. Add a VNF.", field="vnfs")
        ingresses = {f"{name}.{port}": None for name, vnf in self.vnfs.items() for port in vnf.ingress}
        egresses = {f"{name}.{port}": None for name, vnf in self.vnfs.items() for port in vnf.egress}
        for name, vnf in self.vnfs.items():
            for port, egress in vnf.egress.items():
                _check_known(egress.to, ingresses, "ingress port", f"vnfs.{name}.egress.{port}.to")
                _check_known(egress.next, ingresses, "ingress port", f"vnfs.{name}.egress.{port}.next")
            for port, ingress in vnf.ingress.items():
                _check_known(ingress.prev, egresses, "egress port", f"vnfs.{name}.ingress.{port}.prev")
        for key, groups in (("affinity", self.affinity), ("anti_affinity", self.anti_affinity)):
            for index, group in enumerate(groups):
                _check_known(group.vnfs, self.vnfs, "VNF", f"{key}[{index}].vnfs")
        for index, link in enumerate(self.links):
            field = f"links[{index}].between"
            _check_known(link.between, self.vnfs, "VNF", field)
            for end in link.between:
                if not self.vnfs[end].is_single:
                    raise InputError(
                        f"{quoted(end)} has both an ingress and an egress, so it can have any number of "
                        "instances. Link single-instance VNFs only: initial, terminal or without ports.",
                        field=field,
                    )
        return self


def check_service_size(data: object, source: str = "") -> None:
    """Raise InputError if plain data in the service format is past a limit. Nothing is converted."""
    if not isinstance(data, Mapping):
        return
    for key, limit in SERVICE_LIMITS.items():
        limit.check(data.get(key), key, source)
    if not isinstance(vnfs := data.get("vnfs"), Mapping):
        return
    if sum(map(len, _maps_in(vnfs, "ingress", "egress"))) > MAX_PORTS:
        raise PORT_LIMIT.error("vnfs", source)
    resources = set()
    for demand in _maps_in(vnfs, "demand", "demand_per_rate"):
        for name in demand:
            resources.add(tidy(name))
            if len(resources) > MAX_RESOURCES:
                raise RESOURCE_LIMIT.error("vnfs", source)


def _maps_in(vnfs: Mapping[Any, Any], *keys: str) -> list[Mapping[Any, Any]]:
    """Return the maps under these keys of all VNFs, some of which may have been converted already."""
    plain = (
        vnf if isinstance(vnf, Mapping) else getattr(vnf, "__dict__", {}) for vnf in vnfs.values() if vnf
    )
    return [part for vnf in plain for key in keys if (part := vnf.get(key)) and isinstance(part, Mapping)]


def _check_known(names: Iterable[str], known: dict[str, Any], kind: str, field: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"unknown {kind} {quoted(name)}. {suggestion(name, known)}", field=field)


def parse_service(data: object, source: str, warnings: Iterable[str] = ()) -> Service:
    """Validate plain data in the service format. `source` names it in errors."""
    service = Service._parse(data, source)
    service._source = source
    service._warnings = tuple(warnings)
    return service
