"""Plays runs in other processes, which end when this one does.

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
from placement_service.simulation.run import Run, play


def play_all(
    runs: Sequence[Run], num_jobs: int, advance: Callable[[], None], warn: Callable[[str], None]
) -> list[Record]:
    """Every record, in the order of the runs. `advance` hears of each request, `warn` of each new warning."""
    records: list[list[Record]] = [[] for _ in runs]
    waiting, warnings = deque(range(len(runs))), set()
    playing: dict[Connection, int] = {}
    with ExitStack() as stack:
        idle = [stack.enter_context(_worker()) for _ in range(min(num_jobs, len(runs)))]
        while waiting or playing:
            while waiting and idle:
                worker, index = idle.pop(), waiting.popleft()
                with _noticing_death():
                    worker.send(runs[index])
                playing[worker] = index
            ready = wait(playing)
            for worker in [one for one in playing if one in ready]:
                with _noticing_death():
                    message = worker.recv()
                match message:
                    case Record():
                        records[playing[worker]].append(message)
                        advance()
                    case str() if message not in warnings:
                        warnings.add(message)
                        warn(message)
                    case Exception():
                        raise message
                    case None:
                        del playing[worker]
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
    """A child inherits the block, so Ctrl-C reaches only the parent, even while the child is starting."""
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
                for record in play(run, parent.send):
                    parent.send(record)
                parent.send(None)
            except InputError as error:
                parent.send(error)
            except Exception as error:
                fault = RuntimeError(f"{run.contender.label} raised {error!r}")  # not every one pickles
                fault.add_note(traceback.format_exc())
                parent.send(fault)


def _exit_with_parent() -> None:
    """A parent that is killed has no chance to stop its workers."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
