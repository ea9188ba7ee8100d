"""An overlay: what a vendor's descriptor does not say, or cannot."""

from collections.abc import Mapping
from typing import Annotated, get_args

from pydantic import Field, PrivateAttr

from placement_service.model.errors import InputError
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
    at_most,
    one_of,
)
from placement_service.model.service import (
    MAX_GROUPS,
    MAX_VNFS,
    RESOURCE_LIMIT,
    SERVICE_LIMITS,
    Group,
    Objective,
)

ROOT_KEY = "vnfplace_overlay"

_MAX_ANY_ORDER = 32  # the augmented graph passes its cap well before
_VNF_LIMIT = Limit(2 * MAX_VNFS, "VNFs", "Give fewer.")
_LINK_LIMIT = Limit(MAX_VNFS, "links", "Give fewer.")

_Demand = Annotated[ByName[Amount], at_most(RESOURCE_LIMIT)]


class VnfOverlay(Section):
    """The changes to one VNF. Most keys are the service format's, and a port's key applies to all ports."""

    demand: _Demand | None = None  # the other resources stay
    demand_per_rate: _Demand | None = None
    hosts: Names | None = None
    excluded_hosts: Names | None = None
    requires: Names | None = None
    prices: ByName[Amount] | None = None
    processing_ms: Amount | None = None
    min_instances: WholeNumber | None = None
    max_instances: Count | None = None
    rate: Amount | None = None
    rate_ratio: Amount | None = None
    max_children: Count | None = None
    max_latency_ms: Amount | None = None
    max_jitter_ms: Amount | None = None
    max_path_latency_ms: Amount | None = None
    optional: bool | None = None
    feeds: Names | None = None  # other VNFs, or `vnf.port`, that it may send to
    after: Names | None = None  # VNFs that all traffic to it must have passed


class LinkOverlay(Section):
    """The changes to one virtual link. An absent key changes nothing."""

    between: Names | None = None
    bandwidth: Amount | None = None
    max_latency_ms: Amount | None = None
    max_jitter_ms: Amount | None = None
    ignore: bool = False


class Overlay(Section):
    """Additions and corrections to a service's descriptors. Make one with `parse_overlay`."""

    name: Name | None = None
    objective: Annotated[Objective, one_of(*get_args(Objective))] | None = None
    # These VNFs are added, and take no room. They are where traffic starts or ends.
    endpoints: Annotated[Names, at_most(SERVICE_LIMITS["vnfs"])] = ()
    vnfs: Annotated[ByName[VnfOverlay], at_most(_VNF_LIMIT)] = Field(
        json_schema_extra={"maxProperties": _VNF_LIMIT.most}, default_factory=dict
    )
    paths: Items[Names] | None = None  # in place of the descriptor's
    any_order: Items[Annotated[Names, Field(max_length=_MAX_ANY_ORDER)]] = Field(
        default=(), max_length=MAX_VNFS
    )
    links: Annotated[ByName[LinkOverlay], at_most(_LINK_LIMIT)] = Field(
        json_schema_extra={"maxProperties": _LINK_LIMIT.most}, default_factory=dict
    )
    affinity: Items[Group] = Field(default=(), max_length=MAX_GROUPS)
    anti_affinity: Items[Group] = Field(default=(), max_length=MAX_GROUPS)
    accept: Names = Field(default=(), max_length=MAX_VNFS)  # words of the warnings to leave out

    _source: str = PrivateAttr(default="")
    _origins: Mapping[str, str] = PrivateAttr(default_factory=dict)

    @property
    def source(self) -> str:
        """The name of the file that the overlay came from."""
        return self._source

    def error(self, problem: str, field: str) -> InputError:
        """Return an error about one of the overlay's fields, located where the user wrote it."""
        return _located(problem, field, self._source, self._origins)


def parse_overlay(data: object, source: str, origins: Mapping[str, str]) -> Overlay:
    """Validate plain data as an overlay, or raise InputError.

    `origins` says where in `source` each field came from.
    """
    try:
        overlay = Overlay._parse(data, source)
    except InputError as error:
        raise _located(error.problem, error.field, source, origins) from None
    overlay._source, overlay._origins = source, origins
    return overlay


def _located(problem: str, field: str, source: str, origins: Mapping[str, str]) -> InputError:
    """Return an error whose field has its longest prefix with an origin replaced by that origin."""
    cuts = [index for index, character in enumerate(field + ".") if character in ".["]
    start = next((field[:cut] for cut in reversed(cuts) if field[:cut] in origins), "")
    rest = field[len(start) :] if start else f".{field}"
    return InputError(problem, source=source, field=f"{origins.get(start, '')}{rest}".strip("."))
