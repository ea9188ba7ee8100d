"""`PlaceBatch`: as `Place`, with all that is accepted committed in one transaction."""

from collections.abc import Iterable
from math import fsum
from time import monotonic

from placement_service.ledger.errors import Outdated
from placement_service.ledger.placements import Claim
from placement_service.ledger.snapshot import Snapshot
from placement_service.ledger.tenants import Scope
from placement_service.model.batch import DEFAULT_BATCH_BUDGET_S, checked_weights
from placement_service.model.errors import InputError, quoted
from placement_service.model.request import DEFAULT_ALGORITHM
from placement_service.model.result import Reason, Result, Status
from placement_service.model.schema import check_key
from placement_service.server.budget import Budget
from placement_service.server.calls import Call
from placement_service.server.handlers.claims import (
    as_place_request,
    claim_of,
    first_answer,
    refuse_own_substrate,
)
from placement_service.server.handlers.placing import CONTENDED, NEVER_STARTED
from placement_service.server.handlers.workshop import Workshop, require_service
from placement_service.server.monitoring.metrics import Metrics
from placement_service.server.workers.messages import BatchJob, Proposal, naming_item
from placement_service.v1 import result_pb2
from placement_service.v1.api_pb2 import PlaceRequest, PlaceResponse
from placement_service.v1.batch_pb2 import PlaceBatchRequest, PlaceBatchResponse
from placement_service.wire.fields import optional
from placement_service.wire.reservations import encode_reservation
from placement_service.wire.result import decode_status, encode_result

_INCOMPLETE = Reason(
    code="batch_incomplete",
    message="It had room, but the batch is all or nothing, and another request had none.",
)
_PLACED = (result_pb2.STATUS_OPTIMAL, result_pb2.STATUS_FEASIBLE)


class Batching:
    def __init__(self, workshop: Workshop, metrics: Metrics) -> None:
        self._workshop, self._placements, self._metrics = workshop, workshop.ledger.placements, metrics

    def PlaceBatch(self, request: PlaceBatchRequest, call: Call) -> PlaceBatchResponse:
        budget = self._workshop.budget_for(request, call, DEFAULT_BATCH_BUDGET_S)
        singles = _checked(request)
        claims = [claim_of(single, call.scope) for single in singles]
        if request.reserve:
            self._workshop.ledger.require_durable()
        while True:
            replays = self._replays(claims, singles, budget, call.scope)
            positions = [index for index in range(len(request.items)) if index not in replays]
            if response := self._decide(request, positions, claims, budget):
                break
        outcomes = [decode_status(one).value for one in response.results] + ["replayed"] * len(replays)
        self._metrics.count_batch(outcomes, reserves=request.reserve)
        call.log |= {"size": len(request.items), "replayed": len(replays), "accepted": response.accepted}
        return _with_replays(request, response, replays)

    def _replays(
        self, claims: list[Claim], singles: list[PlaceRequest], budget: Budget, scope: Scope
    ) -> dict[int, PlaceResponse]:
        """By position, the first answers of the items that are held. Raises IdInUse."""
        replays, pool = {}, self._workshop.pool
        for index, (claim, single) in enumerate(zip(claims, singles, strict=True)):
            with naming_item(index):
                if held := self._placements.find_claimed(claim.id, scope):
                    replays[index] = first_answer(held, claim, single.SerializeToString(), pool, budget)
        return replays

    def _decide(
        self, request: PlaceBatchRequest, positions: list[int], claims: list[Claim], budget: Budget
    ) -> PlaceBatchResponse | None:
        """Of the items at these positions. None if it has to be done again."""
        snapshot, part = self._workshop.snapshot_for(request), PlaceBatchRequest()
        part.CopyFrom(request)
        del part.items[:]
        part.items.extend(request.items[index] for index in positions)
        job = BatchJob(part.SerializeToString(), positions, budget.ends)
        proposal = self._workshop.propose(job, budget, snapshot) if positions else None
        # A twin of this request may have taken an id meanwhile, and with it the room that this one lacks.
        left_out = (item.id for item in part.items if not (proposal and item.id in proposal.entries))
        if request.reserve and any(map(self._placements.find, left_out)):
            return None
        if proposal is None:
            results = [_rejected(NEVER_STARTED, item.service.warnings) for item in part.items]
            return PlaceBatchResponse(results=results, upper_bound=fsum(item.weight for item in part.items))
        response = PlaceBatchResponse.FromString(proposal.message)
        if request.all_or_nothing and any(result.status not in _PLACED for result in response.results):
            return _withdrawn(response, _INCOMPLETE)
        if request.reserve and snapshot and not self._commit(proposal, claims, snapshot, response):
            self._metrics.conflicts.inc()
            if monotonic() < budget.ends or any(self._placements.find(id) for id in proposal.entries):
                return None
            return _withdrawn(response, CONTENDED)
        return response

    def _commit(
        self, proposal: Proposal, claims: list[Claim], snapshot: Snapshot, response: PlaceBatchResponse
    ) -> bool:
        wanted = [(claim, proposal.entries[claim.id]) for claim in claims if claim.id in proposal.entries]
        try:
            reservations = self._placements.reserve_all(wanted, snapshot.version) if wanted else []
        except Outdated:
            return False
        response.reservations.extend(map(encode_reservation, reservations))
        return True


def _checked(request: PlaceBatchRequest) -> list[PlaceRequest]:
    """Fills in the weights. Returns the request that each item amounts to, if it is to be reserved."""
    checked_weights(None, len(request.items))  # for the size
    seen: set[str] = set()
    for index, item in enumerate(request.items):
        field = f"items[{index}]"
        require_service(item, f"{field}.service")
        try:
            [item.weight] = checked_weights([item.weight if item.HasField("weight") else 1.0], 1)
        except InputError as error:
            raise InputError(error.problem, field=f"{field}.weight") from None
        if request.reserve:
            check_key(item.id, f"{field}.id")
            if item.id in seen:
                raise InputError(f"{quoted(item.id)} is there twice. Give each its own.", field=f"{field}.id")
            seen.add(item.id)
    if not request.reserve:
        if request.HasField("lease_s"):
            raise InputError("is for reservations. Set `reserve` too.", field="lease_s")
        return []
    refuse_own_substrate(request)
    name, lease_s = request.substrate_name, optional(request, "lease_s")
    return [as_place_request(item, name, item.id, lease_s, request.seed) for item in request.items]


def _rejected(reason: Reason, warnings: Iterable[str]) -> result_pb2.Result:
    return encode_result(
        Result(
            status=Status.NOT_FOUND, algorithm=DEFAULT_ALGORITHM, reasons=(reason,), warnings=tuple(warnings)
        )
    )


def _withdrawn(response: PlaceBatchResponse, reason: Reason) -> PlaceBatchResponse:
    for result in response.results:
        if result.status in _PLACED:
            result.CopyFrom(_rejected(reason, result.warnings))
    response.accepted = 0.0
    return response


def _with_replays(
    request: PlaceBatchRequest, new: PlaceBatchResponse, replays: dict[int, PlaceResponse]
) -> PlaceBatchResponse:
    if not replays:
        return new
    held = fsum(request.items[index].weight for index in replays)
    response = PlaceBatchResponse(
        accepted=new.accepted + held, upper_bound=new.upper_bound + held, bottlenecks=new.bottlenecks
    )
    results, reservations = iter(new.results), iter(new.reservations)
    for index in range(len(request.items)):
        result = replays[index].result if index in replays else next(results)
        response.results.append(result)
        if result.status in _PLACED:
            response.reservations.append(
                replays[index].reservation if index in replays else next(reservations)
            )
    return response
