"""Simulates runs in worker processes, which end when this one does.

The standard pools do not serve: they cannot stop a solver in mid-call, nor report a request at a time.
"""

import multiprocessing
import os
import signal
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from threading import Thread

from placement_service.model.errors import InputError
from placement_service.simulation.records import Record
from placement_service.simulation.run import Run, simulate_run


def simulate_runs(
    runs: Sequence[Run], num_jobs: int, advance: Callable[[], None], warn: Callable[[str], None]
) -> list[Record]:
    """Simulate the runs in up to `num_jobs` processes, and return their records in the order of the runs.

    `advance` is called after each request, and `warn` once with each distinct warning.
    """
    records: list[list[Record]] = [[] for _ in runs]
    waiting, warnings = deque(range(len(runs))), set()
    running: dict[Connection, int] = {}
    with ExitStack() as stack:
        idle = [stack.enter_context(_worker()) for _ in range(min(num_jobs, len(runs)))]
        while waiting or running:
            while waiting and idle:
                worker, index = idle.pop(), waiting.popleft()
                with _noticing_death():
                    worker.send(runs[index])
                running[worker] = index
            ready = wait(running)
            for worker in [one for one in running if one in ready]:
                with _noticing_death():
                    message = worker.recv()
                match message:
                    case Record():
                        records[running[worker]].append(message)
                        advance()
                    case str() if message not in warnings:
                        warnings.add(message)
                        warn(message)
                    case Exception():
                        raise message
                    case None:
                        del running[worker]
                        idle.append(worker)
    return [record for of_run in records for record in of_run]


@contextmanager
def _noticing_death() -> Iterator[None]:
    try:
        yield
    except (EOFError, ConnectionError):
        raise ChildProcessError("a worker process died. If memory ran out, use fewer --jobs.") from None


@contextmanager
def _worker() -> Iterator[Connection]:
    context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    with ours:
        try:
            with theirs, _ctrl_c_blocked():
                process.start()
            yield ours
        finally:
            if process.is_alive():
                process.kill()
                process.join()


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Block SIGINT. A child inherits that, so Ctrl-C reaches only the parent, even while the child starts."""
    resource_tracker.ensure_running()  # or the first child would start it, and that lifts the block
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _serve(parent: Connection) -> None:
    """Answer each run with its warnings and records, and then with None or an exception."""
    os.dup2(2, 1)  # Pyomo logs to stdout, which is for the summary alone
    # Pyomo makes a multiprocessing lock. Under any other method it has a name, which a kill would leak.
    multiprocessing.set_start_method("fork", force=True)
    Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            run = parent.recv()
            try:
                for record in simulate_run(run, parent.send):
                    parent.send(record)
                parent.send(None)
            except InputError as error:
                parent.send(error)
            except Exception as error:
                fault = RuntimeError(f"{run.config.label} raised {error!r}")  # not every one pickles
                fault.add_note(traceback.format_exc())
                parent.send(fault)


def _exit_with_parent() -> None:
    """End this worker when its parent ends, since a parent that is killed cannot stop its workers."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
