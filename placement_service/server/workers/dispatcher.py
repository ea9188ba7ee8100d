"""Runs each job on a worker, and ends it on time whatever the worker does.

Scheduling is a two-level feedback queue, whose levels are called lanes. A job starts in the quick lane. If it
outlasts one time slice, it moves to the slow lane and goes on at a low priority. If that lane is full, its
worker is killed and the job queues there, keeping its best answer so far. So a slow job holds a permit of the
quick lane for one slice at most.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf
from time import monotonic
from typing import Any, TypeVar

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.snapshot import Snapshot
from placement_service.model.errors import InputError
from placement_service.server.budget import Budget
from placement_service.server.workers.admission import AdmissionQueue, QueueFull
from placement_service.server.workers.fork_server import ForkServer, Worker
from placement_service.server.workers.pool import WorkerPool
from placement_service.server.workers.protocol import Job, JobMessage, ReadJob, WorkerFault

SLICE_S = 0.25
REPEATED_DEATHS = "its solver process died again and again. It may lack memory."
_NO_WAIT_S = 1e-4  # as a socket's timeout, for which 0 has another meaning
_CHECK_EVERY_S = 0.02  # for a cancellation, and for the memory that a worker has taken
_MAX_DEATHS = 2  # of workers on one job, beyond those that may have died while idle

_Found = TypeVar("_Found")


class Stopping(Exception):
    """The server is stopping, and the job has had too little time to give an answer."""


class EndReason(Enum):
    """The reason why a job stopped running."""

    FINISHED = auto()
    TIMED_OUT = auto()  # its worker was killed at the end of the budget
    INTERRUPTED = auto()  # it was cancelled, the server stops, or the budget ended in a queue
    SHED = auto()  # the slow lane's queue was full
    DIED = auto()  # its worker died
    OUT_OF_MEMORY = auto()  # its worker was killed for passing the limit
    PREEMPTED = auto()  # it outlasted its time slice while the slow lane was full; never the final reason


@dataclass
class JobRun:
    """The state of one job in the dispatcher, and in the end its outcome."""

    job: Job
    budget: Budget
    snapshot: Snapshot | None = None  # the snapshot that it ran on
    answers: list[Any] = field(default_factory=list)  # the latest of each worker that gave any
    end: EndReason = EndReason.INTERRUPTED
    waited_s: float = 0.0
    lane: AdmissionQueue | None = None  # the lane whose permit it holds


class Dispatcher:
    """Admits jobs, runs each on a worker from the pool, and enforces its limits of time and memory.

    Each lane runs `size` jobs at once and queues `max_waiting` more. A job may take `memory_mib` of memory.
    """

    def __init__(
        self, fork_server: ForkServer, size: int, max_waiting: int, memory_mib: int, log: FilteringBoundLogger
    ) -> None:
        self.quick, self.slow = AdmissionQueue(size, max_waiting), AdmissionQueue(size, max_waiting)
        self.pool = WorkerPool(fork_server, size + 1, log)
        self._memory_mib, self._log = memory_mib, log
        self.is_stopping = False

    def interrupt_jobs(self) -> None:
        """Make every job end now with its best answer so far, because the server is stopping."""
        self.is_stopping = True
        self.quick.close()
        self.slow.close()

    def close(self) -> None:
        """Interrupt every job, and close the worker pool."""
        self.interrupt_jobs()
        self.pool.close()

    def run(
        self, job: Job, budget: Budget, get_snapshot: Callable[[], Snapshot | None] = lambda: None
    ) -> JobRun:
        """Run a job until it finishes or has to end, and return what became of it.

        `get_snapshot` is called again after the wait in the queue, so that the job runs on a fresh snapshot.
        Raises QueueFull, and any error that the job raised.
        """
        run = JobRun(job, budget, get_snapshot())
        try:
            # A job that waits for its substrate holds no permit, so that it keeps no other job waiting.
            if self._await_substrate(run) and self._admit(run, self.quick):
                if (fresh := get_snapshot()) and self.pool.has_loaded(fresh.version):
                    run.snapshot = fresh
                self._run_with_retries(run)
            if run.end is EndReason.PREEMPTED:
                # The newest waiter goes first, since jobs that arrived with this one are probably slow too.
                self.quick.release(lifo=True)
                run.lane, run.end = None, EndReason.INTERRUPTED
                try:
                    if self._admit(run, self.slow):
                        self._run_with_retries(run)
                except QueueFull:
                    run.end = EndReason.SHED
        finally:
            if run.lane:
                run.lane.release()
        return run

    def out_of_memory_error(self) -> InputError:
        """Return the error for a request that needs more memory than a job may take."""
        return InputError(
            f"the request needs more than the {self._memory_mib:,} MiB of memory that this server allows "
            "for one. Send a smaller one, choose another algorithm, or raise the server's --worker-memory."
        )

    def _await_substrate(self, run: JobRun) -> bool:
        if run.snapshot is None:
            return True
        version = run.snapshot.version
        run.budget.exclude(*version.loaded_during)
        return bool(self._wait(run, lambda timeout_s: self.pool.wait_until_loaded(version, timeout_s)))

    def _admit(self, run: JobRun, lane: AdmissionQueue) -> bool:
        """Wait for a permit of the lane, and tell whether one came."""
        started = monotonic()
        run.lane = lane if lane.acquire(run.budget) else None
        run.waited_s += monotonic() - started
        return run.lane is not None

    def _run_with_retries(self, run: JobRun) -> None:
        """Run the job on a worker, and again on another if that one dies."""
        quick_deaths = slow_deaths = 0
        while quick_deaths <= self.quick.size + 1 and slow_deaths < _MAX_DEATHS:
            if (worker := self._acquire_worker(run)) is None:
                run.end = EndReason.INTERRUPTED
                return
            self._run_on_worker(worker, run)
            if run.end is EndReason.OUT_OF_MEMORY:  # another worker would only get as far
                self._log.warning("worker_out_of_memory", limit_mib=self._memory_mib)
                if not run.answers:
                    raise self.out_of_memory_error()
            if run.end is not EndReason.DIED:
                return
            self._log.warning("worker_died")
            quick_deaths, slow_deaths = quick_deaths + 1, slow_deaths + worker.is_slow
        if not run.answers:
            raise WorkerFault(REPEATED_DEATHS)

    def _acquire_worker(self, run: JobRun) -> Worker | None:
        """Wait for a worker. There may be none while the fork server loads the solvers or a substrate."""
        version = run.snapshot.version if run.snapshot else None
        return self._wait(run, lambda timeout_s: self.pool.acquire(version, timeout_s))

    def _wait(self, run: JobRun, attempt: Callable[[float], _Found]) -> _Found | None:
        """Repeat an attempt, which is given a timeout, until it succeeds or the job has to end.

        Time in which substrates are loading is not charged to the budget.
        """
        budget, started = run.budget, monotonic()
        found, timeout_s, checked = None, 0.0, started
        while not budget.is_cancelled:
            was_loading = self.pool.is_loading
            found = attempt(timeout_s)
            before, checked = checked, monotonic()
            if was_loading or self.pool.is_loading:
                budget.exclude(before, checked)
            if found or self.is_stopping or checked >= budget.ends:
                break
            timeout_s = _CHECK_EVERY_S
        run.waited_s += checked - started
        return found

    def _run_on_worker(self, worker: Worker, run: JobRun) -> None:
        run.end, error = EndReason.DIED, None
        try:
            run.end, error = self._supervise(worker, run)
        except TimeoutError:
            run.end = EndReason.TIMED_OUT
        except (OSError, EOFError):
            pass
        finally:
            if run.end is EndReason.FINISHED and not worker.is_slow:
                self.pool.release(worker)
            else:
                worker.kill()  # which also gives back all the memory of a long solve
                if not worker.is_slow:
                    self.pool.discard()
        if error:
            raise error

    def _supervise(self, worker: Worker, run: JobRun) -> tuple[EndReason, Exception | None]:
        """Send the job to the worker and collect its answers. Raises TimeoutError when the budget is over."""
        budget, channel, snapshot = run.budget, worker.channel, run.snapshot
        # The budget may have been extended since the job was made.
        job = run.job if isinstance(run.job, ReadJob) else run.job._replace(ends=budget.ends)
        message = (
            JobMessage(job, snapshot.version.key, snapshot.free.tobytes())
            if snapshot
            else JobMessage(job, None, b"")
        )
        channel.send(message, _seconds_until(budget.kill_at))
        slice_ends, num_earlier = monotonic() + SLICE_S * (run.lane is self.quick), len(run.answers)
        while True:
            timeout_s = min(_CHECK_EVERY_S, _seconds_until(min(budget.kill_at, slice_ends)))
            try:
                while True:  # all that has come: if this thread is late, the best answer is behind others
                    reply, timeout_s = channel.receive(timeout_s), _NO_WAIT_S
                    if not reply.error:
                        run.answers[num_earlier:] = [reply.content]
                    if reply.is_last:
                        return EndReason.FINISHED, reply.error
            except TimeoutError:
                pass
            if monotonic() >= budget.kill_at:
                raise TimeoutError
            if worker.memory_growth() > self._memory_mib * 2**20:
                return EndReason.OUT_OF_MEMORY, None
            if budget.is_cancelled or self.is_stopping:
                return EndReason.INTERRUPTED, None
            if monotonic() >= slice_ends:
                if not self._move_to_slow_lane(worker, run):
                    return EndReason.PREEMPTED, None
                slice_ends = inf

    def _move_to_slow_lane(self, worker: Worker, run: JobRun) -> bool:
        if run.lane is self.quick:
            if not self.slow.try_acquire():
                return False
            run.lane = self.slow
            self.quick.release(lifo=True)
        worker.lower_priority()
        self.pool.discard()
        return True


def _seconds_until(moment: float) -> float:
    return max(moment - monotonic(), _NO_WAIT_S)
