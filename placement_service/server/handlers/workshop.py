"""What the calls that need a worker share."""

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
from placement_service.server.workers.lane import QueueFull
from placement_service.server.workers.messages import Job, Proposal, WorkerFault
from placement_service.server.workers.pool import KEEPS_DYING, End, Pool, Run, Stopping


class Workshop:
    """`is_ready` is set once there are workers."""

    def __init__(self, ledger: Ledger, pool: Pool, max_budget_s: float) -> None:
        self.is_ready = threading.Event()
        self.ledger, self.pool, self.max_budget_s = ledger, pool, max_budget_s

    def budget_for(self, request: Any, call: Call, default_s: float) -> Budget:
        """Starts the request's `budget_s`. Raises InputError."""
        self.is_ready.wait()  # a call that comes while the server starts is not charged for compiling
        budget_s = request.budget_s if request.HasField("budget_s") else default_s
        check_request(DEFAULT_ALGORITHM, budget_s, 0)
        budget = Budget(min(budget_s, self.max_budget_s), call.context.time_remaining())
        if not call.context.add_callback(budget.cancel):
            budget.cancel()
        return budget

    def snapshot_for(self, request: Any) -> Snapshot | None:
        """Of the substrate that a request's `substrate_source` names. None if it brings its own."""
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

    def run(self, job: Job, budget: Budget, get_snapshot: Callable[[], Snapshot | None]) -> Run:
        run = self.pool.run(job, budget, get_snapshot)
        if budget.is_cancelled:
            raise Cancelled
        return run

    def propose(self, job: Job, budget: Budget, snapshot: Snapshot | None) -> Proposal | None:
        """The best that a worker gives in time."""
        run = self.run(job, budget, lambda: snapshot)
        best: Proposal | None = max(reversed(run.answers), key=lambda one: one.worth, default=None)
        if not (best and best.worth):
            self.blame_server(run)
        return best

    def blame_server(self, run: Run) -> None:
        """Of a run that gave nothing: raise, if that is not for lack of time."""
        if run.end is End.SHED:
            raise QueueFull
        if run.end is End.OUT_OF_MEMORY:
            raise self.pool.lack_of_memory()
        if run.end is End.DIED:
            raise WorkerFault(KEEPS_DYING)
        if run.end is End.GAVE_WAY and self.pool.is_hurried:
            raise Stopping


def require_service(message: Any, field: str = "service") -> None:
    if message.WhichOneof("service_source") is None:
        raise InputError("is missing. Send either `service` or `descriptors`.", field=field)
