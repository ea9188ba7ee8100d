"""Handles `PlaceBatch`: solves on a snapshot, and commits all that is accepted in one transaction."""

from collections.abc import Iterable
from math import fsum
from time import monotonic
from typing import Any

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
    refuse_own_substrate,
    replay_response,
)
from placement_service.server.handlers.placing import CONTENDED, NEVER_STARTED
from placement_service.server.handlers.solve_context import SolveContext, require_service
from placement_service.server.monitoring.metrics import Metrics
from placement_service.server.workers.protocol import BatchJob, JointAnswer, errors_in_item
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


class BatchHandler:
    """The handler of the `PlaceBatch` RPC."""

    def __init__(self, solve_context: SolveContext, metrics: Metrics) -> None:
        self._solve_context, self._metrics = solve_context, metrics
        self._placements = solve_context.ledger.placements

    def PlaceBatch(self, request: PlaceBatchRequest, call: Call) -> PlaceBatchResponse:
        """Place several services together, and reserve them if the request asks for that."""
        budget = self._solve_context.budget_for(request, call, DEFAULT_BATCH_BUDGET_S)
        _validate(request)
        claims = [
            claim_of(_as_single(request, item), call.scope) for item in request.items if request.reserve
        ]
        if request.reserve:
            self._solve_context.ledger.require_durable()
        while True:
            replays = self._replays(request, claims, budget, call.scope)
            positions = [index for index in range(len(request.items)) if index not in replays]
            if response := self._solve_and_commit(request, positions, claims, budget):
                break
        outcomes = [decode_status(one).value for one in response.results] + ["replayed"] * len(replays)
        self._metrics.count_batch(outcomes, reserves=request.reserve)
        call.log |= {"size": len(request.items), "replayed": len(replays), "accepted": response.accepted}
        return _with_replays(request, response, replays)

    def _replays(
        self, request: PlaceBatchRequest, claims: list[Claim], budget: Budget, scope: Scope
    ) -> dict[int, PlaceResponse]:
        """Return the first responses of the items that are already reserved, by position. Raises IdInUse."""
        replays, dispatcher = {}, self._solve_context.dispatcher
        for index, claim in enumerate(claims):
            with errors_in_item(index):
                if stored := self._placements.find_claimed(claim.id, scope):
                    single = _as_single(request, request.items[index]).SerializeToString()
                    replays[index] = replay_response(stored, claim, single, dispatcher, budget)
        return replays

    def _solve_and_commit(
        self, request: PlaceBatchRequest, positions: list[int], claims: list[Claim], budget: Budget
    ) -> PlaceBatchResponse | None:
        """Decide the items at these positions. Return None if a conflict calls for another attempt."""
        snapshot, part = self._solve_context.snapshot_for(request), request
        if len(positions) < len(request.items):
            (part := PlaceBatchRequest()).CopyFrom(request)
            for index in sorted(set(range(len(request.items))).difference(positions), reverse=True):
                del part.items[index]
        job = BatchJob(part.SerializeToString(), positions, budget.ends)
        answer = self._solve_context.run_joint(job, budget, snapshot) if positions else None
        # A concurrent retry may have taken an id meanwhile, and with it the capacity that this call lacks.
        left_out = (item.id for item in part.items if not (answer and item.id in answer.entries))
        if request.reserve and any(map(self._placements.find, left_out)):
            return None
        if answer is None:
            results = [_rejected(NEVER_STARTED, item.service.warnings) for item in part.items]
            return PlaceBatchResponse(results=results, upper_bound=fsum(item.weight for item in part.items))
        response = PlaceBatchResponse.FromString(answer.message)
        if request.all_or_nothing and any(result.status not in _PLACED for result in response.results):
            return _reject_placed(response, _INCOMPLETE)
        if request.reserve and snapshot and not self._commit(answer, claims, snapshot, response):
            self._metrics.conflicts.inc()
            if monotonic() < budget.ends or any(self._placements.find(id) for id in answer.entries):
                return None
            return _reject_placed(response, CONTENDED)
        return response

    def _commit(
        self, answer: JointAnswer, claims: list[Claim], snapshot: Snapshot, response: PlaceBatchResponse
    ) -> bool:
        wanted = [(claim, answer.entries[claim.id]) for claim in claims if claim.id in answer.entries]
        try:
            reservations = self._placements.reserve_all(wanted, snapshot.version) if wanted else []
        except Outdated:
            return False
        response.reservations.extend(map(encode_reservation, reservations))
        return True


def _validate(request: PlaceBatchRequest) -> None:
    """Check the batch and fill in its weights. Raises InputError."""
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
    if request.reserve:
        refuse_own_substrate(request)
    elif request.HasField("lease_s"):
        raise InputError("is for reservations. Set `reserve` too.", field="lease_s")


def _as_single(request: PlaceBatchRequest, item: Any) -> PlaceRequest:
    """Return the request that would reserve one item. It is a copy, so keep only one at a time."""
    return as_place_request(item, request.substrate_name, item.id, optional(request, "lease_s"), request.seed)


def _rejected(reason: Reason, warnings: Iterable[str]) -> result_pb2.Result:
    return encode_result(
        Result(
            status=Status.NOT_FOUND, algorithm=DEFAULT_ALGORITHM, reasons=(reason,), warnings=tuple(warnings)
        )
    )


def _reject_placed(response: PlaceBatchResponse, reason: Reason) -> PlaceBatchResponse:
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
    replayed = fsum(request.items[index].weight for index in replays)
    response = PlaceBatchResponse(
        accepted=new.accepted + replayed, upper_bound=new.upper_bound + replayed, bottlenecks=new.bottlenecks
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
