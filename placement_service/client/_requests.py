"""Builds requests from a caller's arguments. What protobuf could not carry is refused with an InputError."""

from collections.abc import Mapping
from numbers import Integral

from placement_service.model.errors import InputError, quoted
from placement_service.model.request import DEFAULT_ALGORITHM, check_request
from placement_service.model.reservation import check_lease
from placement_service.model.schema import check_key
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.v1 import service_pb2
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.v1.batch_pb2 import PlaceBatchRequest
from placement_service.v1.plans_pb2 import PlanDefragmentingRequest
from placement_service.wire.fields import encodable
from placement_service.wire.params import encode_params
from placement_service.wire.service import encode_service
from placement_service.wire.substrate import encode_substrate


def key(value: str, field: str) -> str:
    """Return an id or a name after checking it."""
    check_key(value, field)
    return value


def version(expected: int | None) -> int | None:
    """Return an expected substrate version as an int after checking it, or None if there is none."""
    if expected is None:
        return None
    if isinstance(expected, bool) or not isinstance(expected, Integral) or not 0 <= expected < 2**63:
        raise InputError(
            f"must be a whole number of 0 or more, not {quoted(expected)}.", field="expected_version"
        )
    return int(expected)


def service_message(service: Service) -> service_pb2.Service:
    """Return a service as a message, after checking that it is a Service."""
    if not isinstance(service, Service):
        raise InputError("must be a Service. Make one with load_service.", field="service")
    return encode_service(service)


def set_substrate(request: PlaceRequest | PlaceBatchRequest, substrate: Substrate | str | None) -> None:
    """Put a substrate or its name in the request. None leaves the choice to the server's default."""
    if isinstance(substrate, Substrate):
        request.substrate.CopyFrom(encode_substrate(substrate))
    elif isinstance(substrate, str):
        request.substrate_name = key(substrate, "substrate")
    elif substrate is not None:
        problem = "must be a Substrate, or the name of one of the server's. Make one with load_substrate."
        raise InputError(problem, field="substrate")


def set_choices(
    request: PlaceRequest, algorithm: str, budget_s: float, seed: int, params: Mapping[str, float] | None
) -> None:
    """Put the algorithm, the budget, the seed and the heuristic's settings in the request."""
    check_request(DEFAULT_ALGORITHM, budget_s, seed)  # a newer server may know more algorithms
    request.algorithm, request.budget_s, request.seed = encodable(algorithm), float(budget_s), int(seed)
    if params:
        request.params.CopyFrom(encode_params(params))


def set_reserve(
    request: PlaceRequest | PlanDefragmentingRequest, id: str | None, lease_s: float | None
) -> None:
    """Put the id to reserve under and the lease in the request, where they are given."""
    if id is not None:
        request.reserve.id = key(id, "id")
    if lease_s is not None:
        if id is None:
            raise InputError("is for a reservation. Give `reserve_as` too.", field="lease_s")
        check_lease(lease_s)
        request.reserve.lease_s = float(lease_s)
