"""A substrate: the hosts and links, and what is free on them (the paper's Table II)."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.limits import Limit
from placement_service.model.schema import Amount, ByName, Items, Name, Names, Section, one_of

MAX_HOSTS = 20_000
MAX_LINKS = 150_000

SUBSTRATE_LIMITS = {
    "hosts": Limit(MAX_HOSTS, "hosts", "Use a part of the substrate."),
    "links": Limit(MAX_LINKS, "links", "Use a part of the substrate."),
}

# A sum of decimal fractions is rounded (0.1 + 0.2 > 0.3), so a use fits up to this multiple of a capacity.
CAPACITY_TOLERANCE = 1 + 1e-9

_BELOW_FREE = "is less than `{}`, which is the part of it that is free. Raise it, or remove it."

# Nothing is placed on a host or link that is not up, and no path passes it. One that is draining still works.
State = Annotated[Literal["up", "draining", "failed"], one_of("up", "draining", "failed")]


class Host(Section):
    """A place that can run VNFs and forward traffic. It has none of a resource that it omits."""

    labels: Names = ()
    capacity: ByName[Amount] = Field(default_factory=dict)  # D: what is free
    total_capacity: ByName[Amount] = Field(default_factory=dict)  # with nothing placed, where that is more
    zone: Name | None = None
    transit: bool = True  # whether paths may pass it, and not just start or end here
    state: State = "up"

    @model_validator(mode="after")
    def _check_totals(self) -> Self:
        for resource, total in self.total_capacity.items():
            if total < self.capacity.get(resource, 0.0):
                raise InputError(_BELOW_FREE.format("capacity"), field=f"total_capacity.{resource}")
        return self


class Link(Section):
    """A physical link. It offers its bandwidth in each direction, unless it is directed."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    bandwidth: Amount | None = None  # B: what is free. None is unlimited
    total_bandwidth: Amount | None = None  # with nothing placed, if that is more
    directed: bool = False
    latency_ms: Amount = 0.0
    jitter_ms: Amount = 0.0
    price: Amount = 0.0
    state: State = "up"

    @model_validator(mode="after")
    def _check_total(self) -> Self:
        if self.total_bandwidth is not None and (
            self.bandwidth is None or self.total_bandwidth < self.bandwidth
        ):
            raise InputError(_BELOW_FREE.format("bandwidth"), field="total_bandwidth")
        return self


class Substrate(Section):
    """Where to place. Make one with `load_substrate`."""

    hosts: ByName[Host]
    links: Items[Link] = ()

    _warnings: tuple[str, ...] = PrivateAttr(default=())

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of what was assumed in reading another format. Every result repeats them."""
        return self._warnings

    @model_validator(mode="before")
    @classmethod
    def _check_size(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key, limit in SUBSTRATE_LIMITS.items():
                limit.check(data.get(key), key)
        return data

    @field_validator("links", mode="before")
    @classmethod
    def _skip_after_error(cls, links: Any, about: ValidationInfo) -> Any:
        """Skip the links if the hosts have an error. That is the one to show, and links can take seconds."""
        return links if "hosts" in about.data else ()

    @model_validator(mode="after")
    def _check_links(self) -> Self:
        if not self.hosts:
            raise InputError("is empty. Add a host.", field="hosts")
        taken: dict[tuple[str, str], int] = {}
        for index, link in enumerate(self.links):
            field, ends = f"links[{index}]", (link.source, link.target)
            for key, end in zip(("from", "to"), ends, strict=True):
                if end not in self.hosts:
                    cure = suggestion(end, self.hosts)
                    raise InputError(f"unknown host {quoted(end)}. {cure}", field=f"{field}.{key}")
            if link.source == link.target:
                raise InputError(f"joins {quoted(link.source)} to itself. Remove it.", field=field)
            for direction in [ends] if link.directed else [ends, (link.target, link.source)]:
                # A path is a list of hosts, so it could not say which of two parallel links it takes.
                if taken.setdefault(direction, index) != index:
                    raise InputError(
                        f"links[{taken[direction]}] already leads from {quoted(direction[0])} to "
                        f"{quoted(direction[1])}. Merge the two, or give each direction `directed: true`.",
                        field=field,
                    )
        return self


def parse_substrate(data: object, source: str, warnings: Iterable[str] = ()) -> Substrate:
    """Validate plain data in the substrate format. `source` names it in errors."""
    substrate = Substrate._parse(data, source)
    substrate._warnings = tuple(warnings)
    return substrate
