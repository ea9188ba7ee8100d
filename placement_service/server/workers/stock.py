"""Keeps warm workers ready, so that no request waits for one to start or to load a substrate."""

import threading
import time
from weakref import WeakKeyDictionary, WeakSet

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.snapshot import SubstrateVersion
from placement_service.server.workers.messages import WorkerFault
from placement_service.server.workers.nursery import NotLoaded, Nursery
from placement_service.server.workers.worker import Worker

_RETRY_LOAD_AFTER_S = 60
_REPLACED_WITHIN_S = 1.0


class Stock:
    """Has `size` workers, idle or lent. It replaces any that is written off or lacks a version in use.

    A version is in use from when it is first named here until the server no longer refers to it.
    """

    def __init__(self, nursery: Nursery, size: int, log: FilteringBoundLogger) -> None:
        self.is_loading = False  # whether the nursery has a version to load before it forks again
        self._nursery, self._size, self._log = nursery, size, log
        self._idle: list[Worker] = []
        self._num_lent = 0
        self._current: list[
            SubstrateVersion
        ] = []  # kept alive, for the nursery to load their successors from
        self._versions: WeakSet[SubstrateVersion] = WeakSet()
        self._failed_at: WeakKeyDictionary[SubstrateVersion, float] = WeakKeyDictionary()
        self._loaded: frozenset[str] = frozenset()  # the keys of the versions that the newest worker has
        self._is_closed = False
        self._lock = threading.Lock()
        self._has_news, self._is_short = threading.Condition(self._lock), threading.Condition(self._lock)

    def fill(self) -> None:
        """Returns once it is full, and keeps it so. Raises WorkerFault."""
        self._restock()
        threading.Thread(target=self._replace, name="stock", daemon=True).start()

    def follow(self, versions: list[SubstrateVersion]) -> None:
        """Have the ledger's current versions loaded, before a request needs them."""
        with self._lock:
            self._current = versions
            for version in versions:
                if version not in self._failed_at:
                    self._want(version)

    def has_loaded(self, version: SubstrateVersion) -> bool:
        return version.key in self._loaded

    def wait_until_loaded(self, version: SubstrateVersion, timeout_s: float) -> bool:
        """Whether it is loaded by then. Raises WorkerFault if it cannot be."""
        with self._lock:
            self._ask_for(version)
            return self._has_news.wait_for(lambda: self.has_loaded(version), timeout_s)

    def lend(self, version: SubstrateVersion | None, timeout_s: float) -> Worker | None:
        """Of those that have the version, the one used last, whose memory is warmest. Raises WorkerFault."""

        def find() -> Worker | None:
            return next((one for one in reversed(self._idle) if not version or one.has(version)), None)

        with self._lock:
            if version:
                self._ask_for(version)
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

    def _ask_for(self, version: SubstrateVersion) -> None:
        if version in self._failed_at:
            if time.monotonic() < self._failed_at[version] + _RETRY_LOAD_AFTER_S:
                raise WorkerFault(f"the substrate {version.name!r} could not be loaded. See not_loaded.")
            del self._failed_at[version]
        self._want(version)

    def _want(self, version: SubstrateVersion) -> None:
        if version not in self._versions:
            self._versions.add(version)
            self.is_loading = True
            self._is_short.notify()

    def _is_outdated(self, worker: Worker) -> bool:
        return not all(map(worker.has, self._versions))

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
            versions, count = list(self._versions), self._num_missing()
        for version in sorted(versions, key=lambda one: one.number):
            self._load(version, {one.name for one in versions})
        for _ in range(count):
            worker = self._nursery.fork()
            with self._lock:
                self._loaded, self.is_loading = worker.versions, self._is_outdated(worker)
                self._shelve(worker, 0)
                # Until now the oldest, which is outdated, was still of use for other substrates.
                while self._idle and len(self._idle) + self._num_lent > self._size:
                    self._discard(min(self._idle, key=lambda one: one.born_at))

    def _load(self, version: SubstrateVersion, names: set[str]) -> None:
        try:
            self._nursery.load(version, names)
        except NotLoaded as error:
            self._log.error("not_loaded", substrate=version.name, error=str(error))
            with self._lock:
                self._failed_at[version] = time.monotonic()
                self._versions.discard(version)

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
