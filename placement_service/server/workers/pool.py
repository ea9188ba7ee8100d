"""Runs each job on a worker, and ends it on time whatever the worker does.

A job starts in the quick lane. If it is not done within a slice, it moves to the slow lane and goes on at a
low priority. If that lane is full, its worker is killed and it queues there, with its best answer so far. So
slow jobs hold a quick place for one slice at most.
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
from placement_service.server.workers.lane import Lane, QueueFull
from placement_service.server.workers.messages import Job, Order, ReadJob, WorkerFault
from placement_service.server.workers.nursery import Nursery
from placement_service.server.workers.stock import Stock
from placement_service.server.workers.worker import Worker

SLICE_S = 0.25
KEEPS_DYING = "its solver process died again and again. It may lack memory."
_NO_WAIT_S = 1e-4  # as a socket's timeout, for which 0 has another meaning
_CHECK_EVERY_S = 0.02  # for a cancellation, and for the memory that a worker has taken
_MAX_DEATHS = 2  # of workers on one job, beyond those that may have died while idle

_Found = TypeVar("_Found")


class Stopping(Exception):
    """The server stops, and a job has had too little time to tell anything."""


class End(Enum):
    FINISHED = auto()
    KILLED = auto()  # at the end of the budget
    GAVE_WAY = auto()  # it was cancelled, the server stops, or the budget ended in a queue
    SHED = auto()  # the slow lane's queue was full
    DIED = auto()
    OUT_OF_MEMORY = auto()  # its worker was killed for passing the limit
    TOO_SLOW = auto()  # for the quick lane. No run ends so


@dataclass
class Run:
    """What became of a job."""

    job: Job
    budget: Budget
    snapshot: Snapshot | None = None  # the snapshot that it ran on
    answers: list[Any] = field(default_factory=list)  # the latest of each worker that gave any
    end: End = End.GAVE_WAY
    waited_s: float = 0.0
    lane: Lane | None = None  # in which it has a place


class Pool:
    """Each lane has `size` places, and a queue of `max_waiting`. A job may take `memory_mib`."""

    def __init__(
        self, nursery: Nursery, size: int, max_waiting: int, memory_mib: int, log: FilteringBoundLogger
    ) -> None:
        self.quick, self.slow = Lane(size, max_waiting), Lane(size, max_waiting)
        self.stock = Stock(nursery, size + 1, log)
        self._memory_mib, self._log = memory_mib, log
        self.is_hurried = False

    def hurry(self) -> None:
        """Have every job end now, with its best answer so far."""
        self.is_hurried = True
        self.quick.close()
        self.slow.close()

    def close(self) -> None:
        self.hurry()
        self.stock.close()

    def run(
        self, job: Job, budget: Budget, get_snapshot: Callable[[], Snapshot | None] = lambda: None
    ) -> Run:
        """`get_snapshot` is asked again after the wait, to be fresh. Raises QueueFull, and the job's error."""
        run = Run(job, budget, get_snapshot())
        try:
            # A job that waits for its substrate holds no place, so that it keeps no other job waiting.
            if self._await_substrate(run) and self._enter(run, self.quick):
                if (fresh := get_snapshot()) and self.stock.has_loaded(fresh.version):
                    run.snapshot = fresh
                self._work(run)
            if run.end is End.TOO_SLOW:
                self.quick.leave(for_newest=True)  # those that came with this job are likely as slow
                run.lane, run.end = None, End.GAVE_WAY
                try:
                    if self._enter(run, self.slow):
                        self._work(run)
                except QueueFull:
                    run.end = End.SHED
        finally:
            if run.lane:
                run.lane.leave()
        return run

    def lack_of_memory(self) -> InputError:
        return InputError(
            f"the request needs more than the {self._memory_mib:,} MiB of memory that this server allows "
            "for one. Send a smaller one, choose another algorithm, or raise the server's --worker-memory."
        )

    def _await_substrate(self, run: Run) -> bool:
        if run.snapshot is None:
            return True
        version = run.snapshot.version
        run.budget.exclude(*version.loaded_during)
        return bool(self._wait(run, lambda timeout_s: self.stock.wait_until_loaded(version, timeout_s)))

    def _enter(self, run: Run, lane: Lane) -> bool:
        started = monotonic()
        run.lane = lane if lane.enter(run.budget) else None
        run.waited_s += monotonic() - started
        return run.lane is not None

    def _work(self, run: Run) -> None:
        quick_deaths = slow_deaths = 0
        while quick_deaths <= self.quick.size + 1 and slow_deaths < _MAX_DEATHS:
            if (worker := self._borrow(run)) is None:
                run.end = End.GAVE_WAY
                return
            self._use(worker, run)
            if run.end is End.OUT_OF_MEMORY:  # another worker would only get as far
                self._log.warning("worker_out_of_memory", limit_mib=self._memory_mib)
                if not run.answers:
                    raise self.lack_of_memory()
            if run.end is not End.DIED:
                return
            self._log.warning("worker_died")
            quick_deaths, slow_deaths = quick_deaths + 1, slow_deaths + worker.is_slow
        if not run.answers:
            raise WorkerFault(KEEPS_DYING)

    def _borrow(self, run: Run) -> Worker | None:
        """The stock can be empty for as long as the nursery loads the solver again, or a substrate."""
        version = run.snapshot.version if run.snapshot else None
        return self._wait(run, lambda timeout_s: self.stock.lend(version, timeout_s))

    def _wait(self, run: Run, attempt: Callable[[float], _Found]) -> _Found | None:
        """Repeat an attempt, which is given a timeout. The loading of substrates costs no budget."""
        budget, started = run.budget, monotonic()
        found, timeout_s, checked = None, 0.0, started
        while not budget.is_cancelled:
            was_loading = self.stock.is_loading
            found = attempt(timeout_s)
            before, checked = checked, monotonic()
            if was_loading or self.stock.is_loading:
                budget.exclude(before, checked)
            if found or self.is_hurried or checked >= budget.ends:
                break
            timeout_s = _CHECK_EVERY_S
        run.waited_s += checked - started
        return found

    def _use(self, worker: Worker, run: Run) -> None:
        run.end, error = End.DIED, None
        try:
            run.end, error = self._supervise(worker, run)
        except TimeoutError:
            run.end = End.KILLED
        except (OSError, EOFError):
            pass
        finally:
            if run.end is End.FINISHED and not worker.is_slow:
                self.stock.take_back(worker)
            else:
                worker.kill()  # which also gives back all the memory of a long solve
                if not worker.is_slow:
                    self.stock.write_off()
        if error:
            raise error

    def _supervise(self, worker: Worker, run: Run) -> tuple[End, Exception | None]:
        """Raises TimeoutError when it is time to kill the worker."""
        budget, channel, snapshot = run.budget, worker.channel, run.snapshot
        # The budget may have been extended since the job was made.
        job = run.job if isinstance(run.job, ReadJob) else run.job._replace(ends=budget.ends)
        order = (
            Order(job, snapshot.version.key, snapshot.free.tobytes()) if snapshot else Order(job, None, b"")
        )
        channel.send(order, _until(budget.kill_at))
        slice_ends, num_earlier = monotonic() + SLICE_S * (run.lane is self.quick), len(run.answers)
        while True:
            timeout_s = min(_CHECK_EVERY_S, _until(min(budget.kill_at, slice_ends)))
            try:
                while True:  # all that has come: if this thread is late, the best answer is behind others
                    reply, timeout_s = channel.receive(timeout_s), _NO_WAIT_S
                    if not reply.error:
                        run.answers[num_earlier:] = [reply.content]
                    if reply.is_last:
                        return End.FINISHED, reply.error
            except TimeoutError:
                pass
            if monotonic() >= budget.kill_at:
                raise TimeoutError
            if worker.memory_taken() > self._memory_mib * 2**20:
                return End.OUT_OF_MEMORY, None
            if budget.is_cancelled or self.is_hurried:
                return End.GAVE_WAY, None
            if monotonic() >= slice_ends:
                if not self._move_to_slow_lane(worker, run):
                    return End.TOO_SLOW, None
                slice_ends = inf

    def _move_to_slow_lane(self, worker: Worker, run: Run) -> bool:
        if run.lane is self.quick:
            if not self.slow.try_enter():
                return False
            run.lane = self.slow
            self.quick.leave(for_newest=True)
        worker.slow_down()
        self.stock.write_off()
        return True


def _until(moment: float) -> float:
    return max(moment - monotonic(), _NO_WAIT_S)
