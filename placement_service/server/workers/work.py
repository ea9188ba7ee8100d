"""The life of a worker process: one order at a time, until the server goes."""

import os
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from placement_service.model.errors import InputError
from placement_service.server.workers import jobs
from placement_service.server.workers.channel import Channel
from placement_service.server.workers.messages import Order, Reply, WorkerFault
from placement_service.solvers.data.substrate import SubstrateData

_REPORT_EVERY_S = 0.01
_LONGEST_PAUSE_S = 5.0


def work(channel: Channel, terrains: Mapping[str | None, SubstrateData]) -> None:
    reporter = _Reporter(channel)
    with suppress(EOFError, OSError):
        while True:
            order = channel.receive()
            reporter.finish(_reply_to(order, terrains.get(order.version), reporter))


def _reply_to(order: Order, substrate_data: SubstrateData | None, reporter: "_Reporter") -> Reply:
    try:
        snapshot = substrate_data.at(np.frombuffer(order.free)) if substrate_data else None
        return Reply(jobs.do(order.job, snapshot, reporter.watch), True)
    except InputError as error:
        return Reply(None, True, error)
    except Exception:
        return Reply(None, True, WorkerFault(traceback.format_exc()))


@dataclass
class _Watched:
    progress: Callable[[], object]
    so_far: Callable[[], Any]
    reported: object = None  # the progress that was last sent


class _Reporter:
    """Sends the answer so far from a thread of its own, so that a quick job pays nothing for it."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._lock, self._is_busy = threading.Lock(), threading.Event()
        self._watched: _Watched | None = None
        threading.Thread(target=self._report, daemon=True).start()

    def watch(self, progress: Callable[[], object], so_far: Callable[[], Any]) -> None:
        self._watched = _Watched(progress, so_far)
        self._is_busy.set()

    def finish(self, reply: Reply) -> None:
        with self._lock:
            self._channel.send(reply)
            self._watched = None
        self._is_busy.clear()

    def _report(self) -> None:
        while self._is_busy.wait():
            watched = self._watched
            time.sleep(_REPORT_EVERY_S)
            if watched and watched is self._watched:
                if self._channel.is_abandoned:  # the nursery, which would kill this worker, may be gone too
                    os._exit(1)
                started = time.monotonic()
                self._send_if_new(watched)
                time.sleep(
                    min(9 * (time.monotonic() - started), _LONGEST_PAUSE_S)
                )  # a batch is slow to report

    def _send_if_new(self, watched: _Watched) -> None:
        if (progress := watched.progress()) != watched.reported:
            watched.reported = progress
            with suppress(Exception):  # the job's own thread will meet the same fault, and report it
                reply = Reply(watched.so_far(), False)
                with self._lock:
                    if watched is self._watched:
                        self._channel.send(reply)
