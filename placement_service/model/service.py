"""A service: its VNFs, how they may be chained, and its fixed links (the paper's Table I)."""

from collections.abc import Iterable
from typing import Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.schema import Amount, ByName, Count, Name, Names, Section

MAX_VNFS = 1000
MAX_PORTS = 10_000
MAX_FIXED_LINKS = 10_000
MAX_RESOURCES = 64


class Ingress(Section):
    """A port that takes traffic from exactly one parent."""

    _reserved_keys = ("max_path_latency_ms",)

    prev: Names = ()  # L_prev: egresses that all traffic must have passed


class Egress(Section):
    """A port that sends a copy of its traffic to each child."""

    _reserved_keys = ("max_latency_ms", "max_jitter_ms")

    to: Names = ()  # C: compatible ingresses
    next: Names = ()  # L_next: ingresses that all traffic must still pass
    max_children: Count = 1  # M
    rate_ratio: Amount = 1.0  # r_rel


class Vnf(Section):
    """A kind of network function. A placement runs some number of instances of it."""

    _reserved_keys = ("prices",)

    rate: Amount = 0.0  # r_init
    hosts: Names | None = None  # phi: any of these hosts ...
    requires: Names = ()  # ... that has all of these labels
    demand: ByName[Amount] = Field(default_factory=dict)
    demand_per_rate: ByName[Amount] = Field(default_factory=dict)  # d_rel
    ingress: ByName[Ingress] = Field(default_factory=dict)
    egress: ByName[Egress] = Field(default_factory=dict)

    @property
    def is_single(self) -> bool:
        """Initial VNFs, terminal VNFs and those without ports have exactly one instance."""
        return not (self.ingress and self.egress)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate and self.ingress:
            raise InputError("a VNF with an ingress gets its rate from its parents. Remove it.", field="rate")
        if self.hosts == ():
            raise InputError("is empty. List a host, or remove the key to allow any.", field="hosts")
        for side, ports in (("ingress", self.ingress), ("egress", self.egress)):
            for port in ports:
                if "." in port:
                    raise InputError(f"the port name {quoted(port)} has a dot. Rename it.", field=side)
        return self


class FixedLink(Section):
    """A link between two single-instance VNFs that reserves its bandwidth both ways along one path."""

    _reserved_keys = ("max_latency_ms", "max_jitter_ms")

    between: Names
    bandwidth: Amount = 0.0

    @field_validator("between")
    @classmethod
    def _check_ends(cls, ends: tuple[str, ...]) -> tuple[str, ...]:
        if len(ends) != 2 or ends[0] == ends[1]:
            raise ValueError("must list two different VNFs, as in [manager, camera].")
        return ends


class Service(Section):
    """What to place. Make one with `load_service`."""

    _reserved_keys = ("affinity", "anti_affinity")

    name: Name = "service"
    objective: Name = "scarcity"
    vnfs: ByName[Vnf]
    links: tuple[FixedLink, ...] = Field(default=(), fail_fast=True)

    _source: str = PrivateAttr(default="")
    _warnings: tuple[str, ...] = PrivateAttr(default=())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed or ignored in reading a descriptor. Every result repeats it."""
        return self._warnings

    @field_validator("objective")
    @classmethod
    def _check_objective(cls, objective: str) -> str:
        if objective in ("price", "latency"):
            raise ValueError(f"{quoted(objective)} is not supported yet. Use 'scarcity'.")
        if objective != "scarcity":
            raise ValueError(f"unknown objective {quoted(objective)}. Use 'scarcity'.")
        return objective

    @field_validator("vnfs", "links", mode="before")
    @classmethod
    def _check_size(cls, items: Any) -> Any:
        limit = MAX_VNFS if isinstance(items, dict) else MAX_FIXED_LINKS
        if isinstance(items, dict | list) and len(items) > limit:
            raise ValueError(f"has {len(items):,} entries, over the limit of {limit:,}. Split the service.")
        return items

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        if not self.vnfs:
            raise InputError("is empty. Add a VNF.", field="vnfs")
        resources = {name for vnf in self.vnfs.values() for name in (*vnf.demand, *vnf.demand_per_rate)}
        if len(resources) > MAX_RESOURCES:
            raise InputError(f"names over {MAX_RESOURCES} resources, the limit. Use labels.", field="vnfs")
        ingresses = {f"{name}.{port}": None for name, vnf in self.vnfs.items() for port in vnf.ingress}
        egresses = {f"{name}.{port}": None for name, vnf in self.vnfs.items() for port in vnf.egress}
        if len(ingresses) + len(egresses) > MAX_PORTS:
            raise InputError(f"has over {MAX_PORTS:,} ports, the limit. Split the service.", field="vnfs")
        for name, vnf in self.vnfs.items():
            for port, egress in vnf.egress.items():
                _check_known(egress.to, ingresses, "ingress port", f"vnfs.{name}.egress.{port}.to")
                _check_known(egress.next, ingresses, "ingress port", f"vnfs.{name}.egress.{port}.next")
            for port, ingress in vnf.ingress.items():
                _check_known(ingress.prev, egresses, "egress port", f"vnfs.{name}.ingress.{port}.prev")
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
