"""Tells a retry of a request to reserve from another request under the same id."""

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
from placement_service.server.workers.lane import QueueFull
from placement_service.server.workers.messages import ReadJob
from placement_service.server.workers.pool import End, Pool, Stopping
from placement_service.v1.api_pb2 import PlaceRequest, PlaceResponse
from placement_service.v1.reservations_pb2 import Reserve
from placement_service.wire.fields import optional
from placement_service.wire.params import decode_params
from placement_service.wire.reservations import encode_reservation
from placement_service.wire.result import encode_result


def claim_of(request: PlaceRequest, scope: Scope) -> Claim:
    """Return what the ledger keeps of a request to reserve. Raises InputError."""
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
    if request.HasField("substrate"):
        problem = "cannot be reserved on, since it comes with the request. Put it on the server, and name it."
        raise InputError(problem, field="substrate")


def as_place_request(
    source: Any, substrate: str, id: str, lease_s: float | None, seed: int = 0
) -> PlaceRequest:
    """The request that would reserve the same as a message with a `service_source`."""
    kind = source.WhichOneof("service_source")
    return PlaceRequest(
        **{kind: getattr(source, kind)},
        substrate_name=substrate or DEFAULT_SUBSTRATE,
        algorithm=DEFAULT_ALGORITHM,
        seed=seed,
        reserve=Reserve(id=id, lease_s=lease_s),
    )


def first_answer(
    held: StoredPlacement, claim: Claim, request: bytes, pool: Pool, budget: Budget
) -> PlaceResponse:
    """Raises IdInUse unless `claim` is a retry of the request that made `held`."""
    first, second = json.loads(held.choices), json.loads(claim.choices)
    for key in first:
        if first[key] != second[key]:
            raise IdInUse(claim.id, key)
    if claim.source_digest != held.source_digest:
        # Other bytes may still be the same service: read from another folder, or sent by another client.
        run = pool.run(ReadJob(request), budget)
        if run.end is not End.FINISHED:  # `not_found` would say that nothing is reserved
            raise Cancelled if budget.is_cancelled else Stopping if pool.is_hurried else QueueFull
        if json.loads(run.answers[-1]) != held.entry.parse_service().to_dict():
            raise IdInUse(claim.id, "service")
    return PlaceResponse(
        result=encode_result(held.entry.parse_result()),
        reservation=encode_reservation(held.reservation),
        replayed=True,
    )
