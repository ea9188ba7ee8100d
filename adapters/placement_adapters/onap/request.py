"""SO's placement request."""

import json
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from placement_adapters.onap.fields import LenientSection, is_blank
from placement_service.model.documents import parse_document
from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import Amount, Items, Name, Names

MAX_DEMANDS = 100
DEFAULT_TIMEOUT_S = 600.0
MAX_TIMEOUT_S = 3600.0


def _without_blanks(values: object) -> object:
    return [value for value in values if not is_blank(value)] if isinstance(values, list) else values


class ModelInfo(LenientSection):
    """The ids and names of a model in SDC."""

    model_invariant_id: Name = ""
    model_version_id: Name = ""
    model_name: Name = ""
    model_customization_name: Name = ""


class CandidateList(LenientSection):
    """A list of candidates that a demand requires, excludes or runs on now."""

    identifier_type: Name
    identifiers: Annotated[Names, BeforeValidator(_without_blanks)] = ()
    cloud_owner: Name = ""


class Demand(LenientSection):
    """A VNF that SO wants a region for."""

    name: Name = Field(alias="resourceModuleName")
    id: Name = Field(alias="serviceResourceId")
    model: ModelInfo = Field(alias="resourceModelInfo")
    required_candidates: Items[CandidateList] = ()
    excluded_candidates: Items[CandidateList] = ()
    existing_candidates: Items[CandidateList] = ()


class RequestInfo(LenientSection):
    """The ids of a request, and where and by when to answer it."""

    transaction_id: Name
    request_id: Name
    callback_url: str = Field(max_length=2048)
    timeout: Amount = 0.0

    @property
    def timeout_s(self) -> float:
        """The seconds that the hook has to find an answer."""
        return min(self.timeout or DEFAULT_TIMEOUT_S, MAX_TIMEOUT_S)


class PlacementInfo(LenientSection):
    """The demands of a request, and the parameters that policies may use."""

    demands: Items[Demand] = Field(alias="placementDemands", default=())
    request_parameters: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_demands(self) -> Self:
        if not 0 < len(self.demands) <= MAX_DEMANDS:
            problem = f"has {len(self.demands)} demands. Send 1 to {MAX_DEMANDS}: licences are not chosen."
            raise InputError(problem, field="placementDemands")
        ids = [demand.id for demand in self.demands]
        if repeated := next((one for one in ids if ids.count(one) > 1), None):
            problem = f"two have the serviceResourceId {quoted(repeated)}. Give each its own."
            raise InputError(problem, field="placementDemands")
        return self


class ServiceInfo(LenientSection):
    """The service instance that the demands belong to."""

    service_instance_id: Name
    service_name: Name = ""
    model: ModelInfo = Field(alias="modelInfo")

    @property
    def name(self) -> str:
        """The service's name, or its model's if SO sent none. The Groovy flow may write "null" for none."""
        return self.model.model_name if self.service_name in ("", "null") else self.service_name

    @property
    def catalogue_keys(self) -> list[str]:
        """The ids and names to look for in the catalogue, the most exact first."""
        model = self.model
        given = (model.model_version_id, model.model_invariant_id, model.model_name, self.name)
        return list(dict.fromkeys(filter(None, given)))


class Request(LenientSection):
    """The body of SO's homing call."""

    info: RequestInfo = Field(alias="requestInfo")
    placement: PlacementInfo = Field(alias="placementInfo")
    service: ServiceInfo = Field(alias="serviceInfo")


def parse_request(body: bytes) -> Request:
    """Parse the body of a homing call, or raise InputError."""
    try:
        is_object = isinstance(json.loads(body, parse_int=str), dict)
    except (ValueError, RecursionError):
        is_object = False
    if not is_object:
        raise InputError("the body is not a JSON object. Send a placement request.")
    return Request.read(parse_document(body, "the body"))
