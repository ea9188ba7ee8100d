"""Handles `Place`: solves on a snapshot, commits with a re-check, and solves again after a conflict."""

from time import monotonic

from placement_service.ledger.errors import Outdated
from placement_service.ledger.placements import Claim
from placement_service.ledger.snapshot import Snapshot
from placement_service.model.params import parse_params
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S, check_request
from placement_service.model.result import Reason, Result, Status
from placement_service.server.budget import Budget
from placement_service.server.calls import Call
from placement_service.server.handlers.claims import claim_of, replay_response
from placement_service.server.handlers.solve_context import SolveContext, require_service
from placement_service.server.monitoring.metrics import Metrics, RequestStats
from placement_service.server.workers.dispatcher import EndReason
from placement_service.server.workers.protocol import PlaceAnswer, PlaceJob, best_answer, encode_answer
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


class PlaceHandler:
    """The handler of the `Place` RPC."""

    def __init__(self, solve_context: SolveContext, metrics: Metrics) -> None:
        self._solve_context, self._ledger, self._metrics = solve_context, solve_context.ledger, metrics

    def Place(self, request: PlaceRequest, call: Call) -> PlaceResponse:
        """Place one service, and reserve the placement if the request asks for that."""
        self._solve_context.is_ready.wait()
        request.algorithm = request.algorithm or DEFAULT_ALGORITHM
        with self._metrics.measure_request(request.algorithm, reserves=request.HasField("reserve")) as stats:
            _validate(request)
            budget = self._solve_context.budget_for(request, call, DEFAULT_BUDGET_S)
            limit_s = self._solve_context.max_budget_s
            is_capped = (request.budget_s or DEFAULT_BUDGET_S) > limit_s
            warning = f"The budget was cut to this server's limit of {limit_s:g} s."
            job = PlaceJob(request.SerializeToString(), budget.ends, (warning,) if is_capped else ())
            if request.HasField("reserve"):
                response = self._reserve(request, call, job, budget, stats)
            else:
                response = _to_response(self._solve(request, job, budget, stats)[0])
        result = response.result
        call.log |= {"status": stats.outcome, "algorithm": result.algorithm}
        call.log["cost"] = result.cost if result.HasField("cost") else None
        return response

    def _reserve(
        self, request: PlaceRequest, call: Call, job: PlaceJob, budget: Budget, stats: RequestStats
    ) -> PlaceResponse:
        """Solve until a commit succeeds, or replay the first response if the id is already reserved."""
        claim = claim_of(request, call.scope)
        call.log["id"] = claim.id
        self._ledger.require_durable()
        answer = None
        # A concurrent retry may take the id at any time, and with it the capacity that this call lacks.
        while (stored := self._ledger.placements.find_claimed(claim.id, call.scope)) is None:
            if answer and not answer.entry:  # the last solve placed nothing
                return _to_response(answer)
            if answer and monotonic() >= budget.ends:  # the last commit met a conflict
                stats.answer = _rejection(request, job, CONTENDED)
                return _to_response(stats.answer)
            answer, snapshot = self._solve(request, job, budget, stats)
            if response := snapshot and self._commit(claim, answer, snapshot, stats):
                return response
        stats.answer = None
        return replay_response(stored, claim, job.request, self._solve_context.dispatcher, budget)

    def _commit(
        self, claim: Claim, answer: PlaceAnswer, snapshot: Snapshot, stats: RequestStats
    ) -> PlaceResponse | None:
        """Reserve the placement. Return None if there is none, or if the ledger's re-check refuses it."""
        if answer.entry is None:
            return None
        started = monotonic()
        try:
            reservation = self._ledger.placements.reserve(claim, snapshot.version, answer.entry)
        except Outdated:
            stats.num_conflicts += 1
            return None
        finally:
            stats.seconds["commit"] += monotonic() - started
        response = _to_response(answer)
        response.reservation.CopyFrom(encode_reservation(reservation))
        return response

    def _solve(
        self, request: PlaceRequest, job: PlaceJob, budget: Budget, stats: RequestStats
    ) -> tuple[PlaceAnswer, Snapshot | None]:
        """Run the job on a worker, and return its best answer with the snapshot that it was solved on."""
        started, snapshot = monotonic(), self._solve_context.snapshot_for(request)
        submitted = monotonic()
        run = self._solve_context.run(
            job, budget, lambda: snapshot and self._ledger.usage.refreshed(snapshot)
        )
        answer = best_answer(run.answers) if run.answers else _rejection(request, job, NEVER_STARTED)
        # A fault of the server is raised as an error, since `not_found` would suggest too small a budget.
        if answer.status is Status.NOT_FOUND:
            self._solve_context.raise_if_server_fault(run)
        stats.answer = answer
        stats.num_overruns += run.end is EndReason.TIMED_OUT
        stats.seconds["snapshot"] += submitted - started
        stats.seconds["queue"] += run.waited_s
        stats.seconds["read"] += answer.read_s
        stats.seconds["solve"] += monotonic() - submitted - run.waited_s - answer.read_s
        return answer, run.snapshot


def _validate(request: PlaceRequest) -> None:
    """Raise InputError for what can be refused without a worker."""
    check_request(request.algorithm, DEFAULT_BUDGET_S, request.seed)
    parse_params(request.algorithm, decode_params(request.params))
    require_service(request)


def _rejection(request: PlaceRequest, job: PlaceJob, reason: Reason) -> PlaceAnswer:
    warnings = (*request.service.warnings, *job.warnings_if_unproven)
    return encode_answer(
        Result(status=Status.NOT_FOUND, algorithm=request.algorithm, reasons=(reason,), warnings=warnings)
    )


def _to_response(answer: PlaceAnswer) -> PlaceResponse:
    response = PlaceResponse()
    response.result.MergeFromString(answer.message)
    return response
