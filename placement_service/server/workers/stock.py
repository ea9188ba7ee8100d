"""Keeps warm workers ready, so that no request waits for one to start."""

import threading
import time

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.balance import Edition
from placement_service.server.workers.messages import WorkerFault
from placement_service.server.workers.nursery import Nursery
from placement_service.server.workers.worker import Worker

_LESSON_TIMEOUT_S = 60


class Stock:
    """Has `size` workers, idle or lent. It replaces any that is written off."""

    def __init__(self, nursery: Nursery, size: int, log: FilteringBoundLogger) -> None:
        self.edition: Edition | None = None  # the one that a new worker is likely to need
        self._nursery, self._size, self._log = nursery, size, log
        self._idle: list[Worker] = []
        self._num_lent = 0
        self._is_closed = False
        lock = threading.Lock()
        self._has_idle, self._is_short = threading.Condition(lock), threading.Condition(lock)

    def fill(self) -> None:
        """Returns once it is full, and keeps it so. Raises WorkerFault."""
        for _ in range(self._size):
            self._add_one()
        threading.Thread(target=self._replace, name="stock", daemon=True).start()

    def lend(self, timeout_s: float) -> Worker | None:
        """The one that was used last, since its memory is the warmest."""
        with self._has_idle:
            if not self._has_idle.wait_for(lambda: self._idle, timeout_s):
                return None
            self._num_lent += 1
            return self._idle.pop()

    def take_back(self, worker: Worker) -> None:
        with self._has_idle:
            self._num_lent -= 1
            self._shelve(worker, len(self._idle))

    def write_off(self) -> None:
        """One that was lent will not come back."""
        with self._is_short:
            self._num_lent -= 1
            self._is_short.notify()

    def close(self) -> None:
        with self._is_short:
            self._is_closed = True
            while self._idle:
                self._idle.pop().kill()
            self._is_short.notify()

    def _replace(self) -> None:
        while True:
            with self._is_short:
                self._is_short.wait_for(
                    lambda: self._is_closed or len(self._idle) + self._num_lent < self._size
                )
                if self._is_closed:
                    return
            try:
                self._add_one()
            except WorkerFault as error:
                if not self._is_closed:
                    self._log.error("no_worker", error=str(error))
                time.sleep(1)

    def _add_one(self) -> None:
        worker = self._nursery.fork()
        try:
            if edition := self.edition:
                worker.channel.send(worker.lesson_for(edition), _LESSON_TIMEOUT_S)
                worker.channel.receive(_LESSON_TIMEOUT_S)
        except (OSError, EOFError) as error:
            worker.kill()
            self.edition = None  # it may be what kills them, and then no other substrate would get a worker
            raise WorkerFault(f"a new solver process died ({error!r})") from None
        with self._has_idle:
            self._shelve(worker, 0)

    def _shelve(self, worker: Worker, position: int) -> None:
        if self._is_closed:
            worker.kill()
        else:
            self._idle.insert(position, worker)
            self._has_idle.notify()
