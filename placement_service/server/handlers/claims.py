"""Makes reserving idempotent, by telling a retry from a different request under the same id."""

import json
from hashlib import sha256
from typing import Any

from placement_service.ledger.entry import to_json
from placement_service.ledger.errors import IdInUse
from placement_service.ledger.placements import Claim, StoredPlacement
from placement_service.ledger.tenants import Scope
from placement_service.model.errors import InputError
from placement_service.model.request import DEFAULT_ALGORITHM
from placement_service.model.reservation import check_lease
from placement_service.model.schema import check_key
from placement_service.model.utilisation import DEFAULT_SUBSTRATE
from placement_service.server.budget import Budget, Cancelled
from placement_service.server.workers.admission import QueueFull
from placement_service.server.workers.dispatcher import Dispatcher, EndReason, Stopping
from placement_service.server.workers.protocol import ReadJob
from placement_service.v1.api_pb2 import PlaceRequest, PlaceResponse
from placement_service.v1.reservations_pb2 import Reserve
from placement_service.wire.fields import optional
from placement_service.wire.params import decode_params
from placement_service.wire.reservations import encode_reservation
from placement_service.wire.result import encode_result


def claim_of(request: PlaceRequest, scope: Scope) -> Claim:
    """Return the request's Claim: its id, and what the ledger keeps to recognise a retry.

    Raises InputError.
    """
    refuse_own_substrate(request)
    check_key(request.reserve.id, "id")
    if (lease_s := optional(request.reserve, "lease_s")) is not None:
        check_lease(lease_s)
    choices = {
        "substrate": request.substrate_name or DEFAULT_SUBSTRATE,
        "algorithm": request.algorithm,
        "seed": request.seed,
        "params": decode_params(request.params),
        "lease": lease_s,
    }
    source = request.service if request.HasField("service") else request.descriptors
    digest = sha256(source.SerializeToString(deterministic=True)).hexdigest()
    return Claim(request.reserve.id, lease_s, to_json(choices), digest, scope.tenant)


def refuse_own_substrate(request: Any) -> None:
    """Raise InputError if the request brings its own substrate, since nothing can be reserved on that."""
    if request.HasField("substrate"):
        problem = "cannot be reserved on, since it comes with the request. Put it on the server, and name it."
        raise InputError(problem, field="substrate")


def as_place_request(
    source: Any, substrate: str, id: str, lease_s: float | None, seed: int = 0
) -> PlaceRequest:
    """Return the PlaceRequest that would reserve the service of a message with a `service_source`."""
    kind = source.WhichOneof("service_source")
    return PlaceRequest(
        **{kind: getattr(source, kind)},
        substrate_name=substrate or DEFAULT_SUBSTRATE,
        algorithm=DEFAULT_ALGORITHM,
        seed=seed,
        reserve=Reserve(id=id, lease_s=lease_s),
    )


def replay_response(
    stored: StoredPlacement, claim: Claim, request: bytes, dispatcher: Dispatcher, budget: Budget
) -> PlaceResponse:
    """Return the response that the stored placement was first given.

    Raises IdInUse unless `claim` is a retry of the request that made that placement.
    """
    first, second = json.loads(stored.choices), json.loads(claim.choices)
    for key in first:
        if first[key] != second[key]:
            raise IdInUse(claim.id, key)
    if claim.source_digest != stored.source_digest:
        # Other bytes may still be the same service: read from another folder, or sent by another client.
        run = dispatcher.run(ReadJob(request), budget)
        if run.end is not EndReason.FINISHED:  # `not_found` would say that nothing is reserved
            raise Cancelled if budget.is_cancelled else Stopping if dispatcher.is_stopping else QueueFull
        if json.loads(run.answers[-1]) != stored.entry.parse_service().to_dict():
            raise IdInUse(claim.id, "service")
    return PlaceResponse(
        result=encode_result(stored.entry.parse_result()),
        reservation=encode_reservation(stored.reservation),
        replayed=True,
    )
