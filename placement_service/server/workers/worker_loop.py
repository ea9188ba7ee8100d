"""The main loop of a worker process, and the substrates that it inherits from the fork server."""

import gc
import os
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from placement_service.ledger.document import Document, read_document
from placement_service.model.errors import InputError
from placement_service.server.workers import jobs
from placement_service.server.workers.channel import Channel
from placement_service.server.workers.protocol import JobMessage, LoadSubstrate, Reply, WorkerFault
from placement_service.solvers.data.substrate import SubstrateData

_REPORT_EVERY_S = 0.01
_LONGEST_PAUSE_S = 5.0


class SubstrateCache:
    """The substrate versions that the fork server has loaded, by key. Workers inherit them."""

    def __init__(self) -> None:
        self.by_version: dict[str | None, SubstrateData] = {}
        self._documents: dict[str | None, Document] = {}

    def load(self, message: LoadSubstrate) -> str | None:
        """Load one version and evict those no longer needed. Return None, or a traceback on failure."""
        gc.disable()  # loading makes many objects and no garbage
        try:
            document = read_document(message.document, self._documents.get(message.previous))
            substrate_data = SubstrateData(document.substrate)
            substrate_data.prepare(self.by_version.get(message.previous))
        except Exception:
            return traceback.format_exc()
        finally:
            gc.freeze()  # or a worker's collector would copy every page that it shares
            gc.enable()
        self._documents[message.version], self.by_version[message.version] = document, substrate_data
        for version in message.evicted:
            del self._documents[version], self.by_version[version]
        return None


def run_worker(channel: Channel, substrates: Mapping[str | None, SubstrateData]) -> None:
    """Run one job at a time as they come over the channel, until the server closes it."""
    reporter = _ProgressReporter(channel)
    with suppress(EOFError, OSError):
        while True:
            message = channel.receive()
            reporter.finish(_reply_to(message, substrates.get(message.version), reporter))


def _reply_to(
    message: JobMessage, substrate_data: SubstrateData | None, reporter: "_ProgressReporter"
) -> Reply:
    try:
        snapshot = substrate_data.with_residual(np.frombuffer(message.free)) if substrate_data else None
        return Reply(jobs.run_job(message.job, snapshot, reporter.follow), True)
    except InputError as error:
        return Reply(None, True, error)
    except Exception:
        return Reply(None, True, WorkerFault(traceback.format_exc()))


@dataclass
class _JobProgress:
    progress: Callable[[], object]
    so_far: Callable[[], Any]
    reported: object = None  # the progress that was last sent


class _ProgressReporter:
    """Sends a job's best answer so far from a thread of its own, so that a quick job pays nothing for it."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._lock, self._is_busy = threading.Lock(), threading.Event()
        self._current: _JobProgress | None = None
        threading.Thread(target=self._report, daemon=True).start()

    def follow(self, progress: Callable[[], object], so_far: Callable[[], Any]) -> None:
        """Send `so_far()` to the server whenever `progress()` changes, until the job finishes."""
        self._current = _JobProgress(progress, so_far)
        self._is_busy.set()

    def finish(self, reply: Reply) -> None:
        with self._lock:
            self._channel.send(reply)
            self._current = None
        self._is_busy.clear()

    def _report(self) -> None:
        while self._is_busy.wait():
            job = self._current
            time.sleep(_REPORT_EVERY_S)
            if job and job is self._current:
                # The fork server, which would kill this worker, may be gone too.
                if self._channel.is_peer_closed:
                    os._exit(1)
                started = time.monotonic()
                self._send_if_new(job)
                # A batch is slow to report, so reporting is held to a tenth of the time.
                time.sleep(min(9 * (time.monotonic() - started), _LONGEST_PAUSE_S))

    def _send_if_new(self, job: _JobProgress) -> None:
        if (progress := job.progress()) != job.reported:
            job.reported = progress
            with suppress(Exception):  # the job's own thread will meet the same fault, and report it
                reply = Reply(job.so_far(), False)
                with self._lock:
                    if job is self._current:
                        self._channel.send(reply)
