"""`Place`: solve on a snapshot, commit with a re-check, and solve again if the snapshot no longer holds."""

from time import monotonic

from placement_service.ledger.errors import Outdated
from placement_service.ledger.placements import Claim
from placement_service.ledger.snapshot import Snapshot
from placement_service.model.params import parse_params
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S, check_request
from placement_service.model.result import Reason, Result, Status
from placement_service.server.budget import Budget
from placement_service.server.calls import Call
from placement_service.server.handlers.claims import claim_of, first_answer
from placement_service.server.handlers.workshop import Workshop, require_service
from placement_service.server.monitoring.metrics import Metrics, Tally
from placement_service.server.workers.answers import answer_of, best_of
from placement_service.server.workers.messages import Answer, PlaceJob
from placement_service.server.workers.pool import End
from placement_service.v1.api_pb2 import PlaceRequest, PlaceResponse
from placement_service.wire.params import decode_params
from placement_service.wire.reservations import encode_reservation

NEVER_STARTED = Reason(
    code="budget_exhausted",
    message="The budget went on reading the request and waiting for a free solver. Give it more time.",
)
CONTENDED = Reason(
    code="contended",
    message="The ledger changed before the placement could be reserved, and the budget has ended. Try again.",
)


class Placing:
    def __init__(self, workshop: Workshop, metrics: Metrics) -> None:
        self._workshop, self._ledger, self._metrics = workshop, workshop.ledger, metrics

    def Place(self, request: PlaceRequest, call: Call) -> PlaceResponse:
        self._workshop.is_ready.wait()
        request.algorithm = request.algorithm or DEFAULT_ALGORITHM
        with self._metrics.tallying(request.algorithm, reserves=request.HasField("reserve")) as tally:
            _check(request)
            budget, limit_s = (
                self._workshop.budget_for(request, call, DEFAULT_BUDGET_S),
                self._workshop.max_budget_s,
            )
            is_cut = (request.budget_s or DEFAULT_BUDGET_S) > limit_s
            cut = f"The budget was cut to this server's limit of {limit_s:g} s."
            job = PlaceJob(request.SerializeToString(), budget.ends, (cut,) * is_cut)
            if request.HasField("reserve"):
                response = self._reserve(request, call, job, budget, tally)
            else:
                response = _response(self._solve(request, job, budget, tally)[0])
        result = response.result
        call.log |= {"status": tally.outcome, "algorithm": result.algorithm}
        call.log["cost"] = result.cost if result.HasField("cost") else None
        return response

    def _reserve(
        self, request: PlaceRequest, call: Call, job: PlaceJob, budget: Budget, tally: Tally
    ) -> PlaceResponse:
        claim = claim_of(request, call.scope)
        call.log["id"] = claim.id
        self._ledger.require_durable()
        answer = None
        # A twin of this request may take the id at any time, and with it the room that this one lacks.
        while (held := self._ledger.placements.find_claimed(claim.id, call.scope)) is None:
            if answer and not answer.entry:
                return _response(answer)
            if answer and monotonic() >= budget.ends:
                tally.answer = _rejection(request, job, CONTENDED)
                return _response(tally.answer)
            answer, snapshot = self._solve(request, job, budget, tally)
            if response := snapshot and self._commit(claim, answer, snapshot, tally):
                return response
        tally.answer = None
        return first_answer(held, claim, job.request, self._workshop.pool, budget)

    def _commit(self, claim: Claim, answer: Answer, snapshot: Snapshot, tally: Tally) -> PlaceResponse | None:
        if answer.entry is None:
            return None
        started = monotonic()
        try:
            reservation = self._ledger.placements.reserve(claim, snapshot.version, answer.entry)
        except Outdated:
            tally.num_conflicts += 1
            return None
        finally:
            tally.seconds["commit"] += monotonic() - started
        response = _response(answer)
        response.reservation.CopyFrom(encode_reservation(reservation))
        return response

    def _solve(
        self, request: PlaceRequest, job: PlaceJob, budget: Budget, tally: Tally
    ) -> tuple[Answer, Snapshot | None]:
        started, seen = monotonic(), self._workshop.snapshot_for(request)
        asked = monotonic()
        run = self._workshop.run(job, budget, lambda: seen and self._ledger.usage.refreshed(seen))
        answer = best_of(run.answers) if run.answers else _rejection(request, job, NEVER_STARTED)
        if answer.status is Status.NOT_FOUND:  # which would blame the budget
            self._workshop.blame_server(run)
        tally.answer = answer
        tally.num_overruns += run.end is End.KILLED
        tally.seconds["snapshot"] += asked - started
        tally.seconds["queue"] += run.waited_s
        tally.seconds["read"] += answer.read_s
        tally.seconds["solve"] += monotonic() - asked - run.waited_s - answer.read_s
        return answer, run.snapshot


def _check(request: PlaceRequest) -> None:
    """What can be refused without a worker."""
    check_request(request.algorithm, DEFAULT_BUDGET_S, request.seed)
    parse_params(request.algorithm, decode_params(request.params))
    require_service(request)


def _rejection(request: PlaceRequest, job: PlaceJob, reason: Reason) -> Answer:
    warnings = (*request.service.warnings, *job.if_unproven)
    return answer_of(
        Result(status=Status.NOT_FOUND, algorithm=request.algorithm, reasons=(reason,), warnings=warnings)
    )


def _response(answer: Answer) -> PlaceResponse:
    response = PlaceResponse()
    response.result.MergeFromString(answer.message)
    return response
