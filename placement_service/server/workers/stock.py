"""Keeps warm workers ready, so that no request waits for one to start or to load a substrate."""

import threading
import time
from weakref import WeakKeyDictionary, WeakSet

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.balance import Edition
from placement_service.server.workers.messages import WorkerFault
from placement_service.server.workers.nursery import NotLoaded, Nursery
from placement_service.server.workers.worker import Worker

_RETRY_LOAD_AFTER_S = 60
_REPLACED_WITHIN_S = 1.0


class Stock:
    """Has `size` workers, idle or lent. It replaces any that is written off or lacks an edition in use.

    An edition is in use from when it is first named here until the server no longer refers to it.
    """

    def __init__(self, nursery: Nursery, size: int, log: FilteringBoundLogger) -> None:
        self.is_loading = False  # whether the nursery has an edition to load before it forks again
        self._nursery, self._size, self._log = nursery, size, log
        self._idle: list[Worker] = []
        self._num_lent = 0
        self._current: list[Edition] = []  # kept alive, for the nursery to load their successors from
        self._editions: WeakSet[Edition] = WeakSet()
        self._failed_at: WeakKeyDictionary[Edition, float] = WeakKeyDictionary()
        self._loaded: frozenset[str] = frozenset()  # the keys of the editions that the newest worker has
        self._is_closed = False
        self._lock = threading.Lock()
        self._has_news, self._is_short = threading.Condition(self._lock), threading.Condition(self._lock)

    def fill(self) -> None:
        """Returns once it is full, and keeps it so. Raises WorkerFault."""
        self._restock()
        threading.Thread(target=self._replace, name="stock", daemon=True).start()

    def follow(self, editions: list[Edition]) -> None:
        """Have the ledger's current editions loaded, before a request needs them."""
        with self._lock:
            self._current = editions
            for edition in editions:
                if edition not in self._failed_at:
                    self._want(edition)

    def has_loaded(self, edition: Edition) -> bool:
        return edition.key in self._loaded

    def wait_until_loaded(self, edition: Edition, timeout_s: float) -> bool:
        """Whether it is loaded by then. Raises WorkerFault if it cannot be."""
        with self._lock:
            self._ask_for(edition)
            return self._has_news.wait_for(lambda: self.has_loaded(edition), timeout_s)

    def lend(self, edition: Edition | None, timeout_s: float) -> Worker | None:
        """Of those that have the edition, the one used last, whose memory is warmest. Raises WorkerFault."""

        def find() -> Worker | None:
            return next((one for one in reversed(self._idle) if not edition or one.has(edition)), None)

        with self._lock:
            if edition:
                self._ask_for(edition)
            if worker := self._has_news.wait_for(find, timeout_s):
                self._num_lent += 1
                self._idle.remove(worker)
            return worker

    def take_back(self, worker: Worker) -> None:
        with self._lock:
            self._num_lent -= 1
            self._shelve(worker, len(self._idle))

    def write_off(self) -> None:
        """One that was lent will not come back."""
        with self._lock:
            self._num_lent -= 1
            self._is_short.notify()

    def has_workers(self) -> bool:
        """Write off the idle workers that have died, and tell whether any is left or soon comes."""
        with self._lock:
            for worker in [worker for worker in self._idle if worker.is_dead]:
                self._discard(worker)
                self._log.warning("worker_died")
                self._is_short.notify()
            return bool(self._has_news.wait_for(lambda: self._idle or self._num_lent, _REPLACED_WITHIN_S))

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            while self._idle:
                self._idle.pop().kill()
            self._is_short.notify()

    def _ask_for(self, edition: Edition) -> None:
        if edition in self._failed_at:
            if time.monotonic() < self._failed_at[edition] + _RETRY_LOAD_AFTER_S:
                raise WorkerFault(f"the substrate {edition.name!r} could not be loaded. See not_loaded.")
            del self._failed_at[edition]
        self._want(edition)

    def _want(self, edition: Edition) -> None:
        if edition not in self._editions:
            self._editions.add(edition)
            self.is_loading = True
            self._is_short.notify()

    def _is_outdated(self, worker: Worker) -> bool:
        return not all(map(worker.has, self._editions))

    def _num_missing(self) -> int:
        return self._size - self._num_lent - sum(not self._is_outdated(worker) for worker in self._idle)

    def _replace(self) -> None:
        while True:
            with self._lock:
                self._is_short.wait_for(lambda: self._is_closed or self._num_missing() > 0)
                if self._is_closed:
                    return
            try:
                self._restock()
            except WorkerFault as error:
                self.is_loading = False
                if not self._is_closed:
                    self._log.error("no_worker", error=str(error))
                time.sleep(1)

    def _restock(self) -> None:
        with self._lock:
            editions, count = list(self._editions), self._num_missing()
        for edition in sorted(editions, key=lambda one: one.version):
            self._load(edition, {one.name for one in editions})
        for _ in range(count):
            worker = self._nursery.fork()
            with self._lock:
                self._loaded, self.is_loading = worker.editions, self._is_outdated(worker)
                self._shelve(worker, 0)
                # Until now the oldest, which is outdated, was still of use for other substrates.
                while self._idle and len(self._idle) + self._num_lent > self._size:
                    self._discard(min(self._idle, key=lambda one: one.born_at))

    def _load(self, edition: Edition, names: set[str]) -> None:
        try:
            self._nursery.load(edition, names)
        except NotLoaded as error:
            self._log.error("not_loaded", substrate=edition.name, error=str(error))
            with self._lock:
                self._failed_at[edition] = time.monotonic()
                self._editions.discard(edition)

    def _discard(self, worker: Worker) -> None:
        self._idle.remove(worker)
        worker.kill()

    def _shelve(self, worker: Worker, position: int) -> None:
        if self._is_closed:
            worker.kill()
            return
        self._idle.insert(position, worker)
        self._has_news.notify_all()
        if self._is_outdated(worker):
            self._is_short.notify()
