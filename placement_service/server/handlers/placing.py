"""`Place`: solve on a snapshot, commit with a re-check, and solve again if the snapshot no longer holds."""

import threading
from time import monotonic

from placement_service.ledger.balance import Balance
from placement_service.ledger.errors import NoSuchSubstrate, NotDurable, Outdated
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.placements import Claim
from placement_service.model.errors import InputError
from placement_service.model.params import parse_params
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S, check_request
from placement_service.model.result import Reason, Result, Status
from placement_service.model.schema import check_key
from placement_service.model.utilisation import DEFAULT_SUBSTRATE
from placement_service.server.budget import Budget, Cancelled
from placement_service.server.calls import Call
from placement_service.server.handlers.claims import claim_of, first_answer
from placement_service.server.monitoring.metrics import Metrics, Tally
from placement_service.server.workers.answers import answer_of, best_of
from placement_service.server.workers.lane import QueueFull
from placement_service.server.workers.messages import Answer, PlaceJob, WorkerFault
from placement_service.server.workers.pool import KEEPS_DYING, End, Pool, Stopping
from placement_service.v1.api_pb2 import PlaceRequest, PlaceResponse
from placement_service.wire.params import decode_params
from placement_service.wire.reservations import encode_reservation

_NEVER_STARTED = Reason(
    code="budget_exhausted",
    message="The budget went on reading the request and waiting for a free solver. Give it more time.",
)
_CONTENDED = Reason(
    code="contended",
    message="The ledger changed before the placement could be reserved, and the budget has ended. Try again.",
)


class Placing:
    """`is_ready` is set once there are workers. Without `is_durable`, nothing may be reserved."""

    def __init__(
        self, ledger: Ledger, pool: Pool, metrics: Metrics, max_budget_s: float, *, is_durable: bool
    ) -> None:
        self.is_ready = threading.Event()
        self._ledger, self._pool, self._metrics = ledger, pool, metrics
        self._max_budget_s, self._is_durable = max_budget_s, is_durable

    def Place(self, request: PlaceRequest, call: Call) -> PlaceResponse:
        self.is_ready.wait()  # a call that comes while the server starts is not charged for compiling
        request.algorithm = request.algorithm or DEFAULT_ALGORITHM
        with self._metrics.tallying(request.algorithm, reserves=request.HasField("reserve")) as tally:
            budget_s = request.budget_s if request.HasField("budget_s") else DEFAULT_BUDGET_S
            _check(request, budget_s)
            budget = Budget(min(budget_s, self._max_budget_s), call.context.time_remaining())
            if not call.context.add_callback(budget.cancel):
                budget.cancel()
            cut = f"The budget was cut to this server's limit of {self._max_budget_s:g} s."
            job = PlaceJob(request.SerializeToString(), budget.ends, (cut,) * (budget_s > self._max_budget_s))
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
        claim = claim_of(request)
        call.log["id"] = claim.id
        if not self._is_durable:
            raise NotDurable
        answer = None
        # A twin of this request may take the id at any time, and with it the room that this one lacks.
        while (held := self._ledger.placements.find(claim.id)) is None:
            if answer and not answer.entry:
                return _response(answer)
            if answer and monotonic() >= budget.ends:
                tally.answer = _rejection(request, job, _CONTENDED)
                return _response(tally.answer)
            answer, balance = self._solve(request, job, budget, tally)
            if response := balance and self._commit(claim, answer, balance, tally):
                return response
        tally.answer = None
        return first_answer(held, claim, job.request, self._pool, budget)

    def _commit(self, claim: Claim, answer: Answer, balance: Balance, tally: Tally) -> PlaceResponse | None:
        if answer.entry is None:
            return None
        started = monotonic()
        try:
            reservation = self._ledger.placements.reserve(claim, balance.edition, answer.entry)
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
    ) -> tuple[Answer, Balance | None]:
        started, seen = monotonic(), self._snapshot(request)
        asked = monotonic()
        run = self._pool.run(
            job, budget, lambda: seen and (self._ledger.books.known(seen.edition.name) or seen)
        )
        if budget.is_cancelled:
            raise Cancelled
        answer = best_of(run.answers) if run.answers else _rejection(request, job, _NEVER_STARTED)
        if answer.status is Status.NOT_FOUND:  # which would blame the budget
            if run.end is End.SHED:
                raise QueueFull
            if run.end is End.DIED:
                raise WorkerFault(KEEPS_DYING)
            if run.end is End.GAVE_WAY and self._pool.is_hurried:
                raise Stopping
        tally.answer = answer
        tally.num_overruns += run.end is End.KILLED
        tally.seconds["snapshot"] += asked - started
        tally.seconds["queue"] += run.waited_s
        tally.seconds["read"] += answer.read_s
        tally.seconds["solve"] += monotonic() - asked - run.waited_s - answer.read_s
        return answer, run.balance

    def _snapshot(self, request: PlaceRequest) -> Balance | None:
        if request.HasField("substrate"):
            return None
        try:
            return self._ledger.books.current(request.substrate_name or DEFAULT_SUBSTRATE)
        except NoSuchSubstrate:
            if request.substrate_name:
                raise
            raise InputError(
                "is missing, and the server has none by default. Send one, name one of the server's, or "
                "start the server with --substrate.",
                field="substrate",
            ) from None


def _check(request: PlaceRequest, budget_s: float) -> None:
    """All that can be refused without a worker."""
    check_request(request.algorithm, budget_s, request.seed)
    parse_params(request.algorithm, decode_params(request.params))
    if request.WhichOneof("service_source") is None:
        raise InputError("is missing. Send either `service` or `descriptors`.", field="service")
    if request.HasField("substrate_name"):
        check_key(request.substrate_name, "substrate_name")


def _rejection(request: PlaceRequest, job: PlaceJob, reason: Reason) -> Answer:
    warnings = (*request.service.warnings, *job.if_unproven)
    return answer_of(
        Result(status=Status.NOT_FOUND, algorithm=request.algorithm, reasons=(reason,), warnings=warnings)
    )


def _response(answer: Answer) -> PlaceResponse:
    response = PlaceResponse()
    response.result.MergeFromString(answer.message)
    return response
