"""What the handlers that need a worker share: starting a budget, taking a snapshot, and running a job."""

import threading
from collections.abc import Callable
from typing import Any

from placement_service.ledger.errors import NoSuchSubstrate
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.snapshot import Snapshot
from placement_service.model.errors import InputError
from placement_service.model.request import DEFAULT_ALGORITHM, check_request
from placement_service.model.schema import check_key
from placement_service.model.utilisation import DEFAULT_SUBSTRATE
from placement_service.server.budget import Budget, Cancelled
from placement_service.server.calls import Call
from placement_service.server.workers.admission import QueueFull
from placement_service.server.workers.dispatcher import (
    REPEATED_DEATHS,
    Dispatcher,
    EndReason,
    JobRun,
    Stopping,
)
from placement_service.server.workers.protocol import Job, JointAnswer, WorkerFault


class SolveContext:
    """The ledger, the dispatcher and the budget limit of one server.

    `is_ready` is set once it has workers.
    """

    def __init__(self, ledger: Ledger, dispatcher: Dispatcher, max_budget_s: float) -> None:
        self.is_ready = threading.Event()
        self.ledger, self.dispatcher, self.max_budget_s = ledger, dispatcher, max_budget_s

    def budget_for(self, request: Any, call: Call, default_s: float) -> Budget:
        """Start the request's budget, which is cancelled when its call ends. Raises InputError."""
        self.is_ready.wait()  # a call that comes while the server starts is not charged for compiling
        budget_s = request.budget_s if request.HasField("budget_s") else default_s
        check_request(DEFAULT_ALGORITHM, budget_s, 0)
        budget = Budget(min(budget_s, self.max_budget_s), call.context.time_remaining())
        if not call.context.add_callback(budget.cancel):
            budget.cancel()
        return budget

    def snapshot_for(self, request: Any) -> Snapshot | None:
        """Return a snapshot of the substrate that the request names, or None if it brings its own."""
        if request.HasField("substrate"):
            return None
        if request.HasField("substrate_name"):
            check_key(request.substrate_name, "substrate_name")
        try:
            return self.ledger.usage.current(request.substrate_name or DEFAULT_SUBSTRATE)
        except NoSuchSubstrate:
            if request.substrate_name:
                raise
            raise InputError(
                "is missing, and the server has none by default. Send one, name one of the server's, or "
                "start the server with --substrate.",
                field="substrate",
            ) from None

    def run(self, job: Job, budget: Budget, get_snapshot: Callable[[], Snapshot | None]) -> JobRun:
        """Run a job through the dispatcher. Raises Cancelled if the caller has gone meanwhile."""
        run = self.dispatcher.run(job, budget, get_snapshot)
        if budget.is_cancelled:
            raise Cancelled
        return run

    def run_joint(self, job: Job, budget: Budget, snapshot: Snapshot | None) -> JointAnswer | None:
        """Run a batch, plan or modification, and return the best answer that came in time, if any did."""
        run = self.run(job, budget, lambda: snapshot)
        best: JointAnswer | None = max(reversed(run.answers), key=lambda one: one.score, default=None)
        if not (best and best.score):
            self.raise_if_server_fault(run)
        return best

    def raise_if_server_fault(self, run: JobRun) -> None:
        """Raise the server's error for a run that found nothing, unless it merely ran out of time."""
        if run.end is EndReason.SHED:
            raise QueueFull
        if run.end is EndReason.OUT_OF_MEMORY:
            raise self.dispatcher.out_of_memory_error()
        if run.end is EndReason.DIED:
            raise WorkerFault(REPEATED_DEATHS)
        if run.end is EndReason.INTERRUPTED and self.dispatcher.is_stopping:
            raise Stopping


def require_service(message: Any, field: str = "service") -> None:
    """Raise InputError unless the message has a service or descriptors."""
    if message.WhichOneof("service_source") is None:
        raise InputError("is missing. Send either `service` or `descriptors`.", field=field)
