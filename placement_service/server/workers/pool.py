"""Keeps warm workers ready, so that no request waits for one to start or to load a substrate."""

import threading
import time
from weakref import WeakKeyDictionary, WeakSet

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.snapshot import SubstrateVersion
from placement_service.server.workers.fork_server import ForkServer, SubstrateLoadError, Worker
from placement_service.server.workers.protocol import WorkerFault

_RETRY_LOAD_AFTER_S = 60
_REPLACED_WITHIN_S = 1.0


class WorkerPool:
    """A pool of `size` workers, each idle or busy.

    It replaces any worker that is discarded or lacks a substrate version in use. A version is in use from
    when it is first passed to the pool until the server no longer refers to it.
    """

    def __init__(self, fork_server: ForkServer, size: int, log: FilteringBoundLogger) -> None:
        self.is_loading = False  # whether the fork server has a version to load before it forks again
        self._fork_server, self._size, self._log = fork_server, size, log
        self._idle: list[Worker] = []
        self._num_busy = 0
        # These are kept alive, so that the fork server can load their successors from them.
        self._current: list[SubstrateVersion] = []
        self._versions: WeakSet[SubstrateVersion] = WeakSet()
        self._failed_at: WeakKeyDictionary[SubstrateVersion, float] = WeakKeyDictionary()
        self._loaded: frozenset[str] = frozenset()  # the keys of the versions that the newest worker has
        self._is_closed = False
        self._lock = threading.Lock()
        self._worker_added, self._needs_workers = (
            threading.Condition(self._lock),
            threading.Condition(self._lock),
        )

    def start(self) -> None:
        """Fill the pool, and start the thread that keeps it full. Raises WorkerFault."""
        self._replenish()
        threading.Thread(target=self._keep_full, name="worker-pool", daemon=True).start()

    def preload(self, versions: list[SubstrateVersion]) -> None:
        """Start loading the ledger's current substrate versions, before a request needs them."""
        with self._lock:
            self._current = versions
            for version in versions:
                if version not in self._failed_at:
                    self._schedule_load(version)

    def has_loaded(self, version: SubstrateVersion) -> bool:
        """Tell whether the newest worker has this substrate version."""
        return version.key in self._loaded

    def wait_until_loaded(self, version: SubstrateVersion, timeout_s: float) -> bool:
        """Wait for a version to load, and tell whether it did in time. Raises WorkerFault if it cannot."""
        with self._lock:
            self._require(version)
            return self._worker_added.wait_for(lambda: self.has_loaded(version), timeout_s)

    def acquire(self, version: SubstrateVersion | None, timeout_s: float) -> Worker | None:
        """Take an idle worker that has the version, or return None if none comes in time.

        The most recently used one is taken, since its memory is warmest. Raises WorkerFault.
        """

        def find() -> Worker | None:
            return next((one for one in reversed(self._idle) if not version or one.has(version)), None)

        with self._lock:
            if version:
                self._require(version)
            if worker := self._worker_added.wait_for(find, timeout_s):
                self._num_busy += 1
                self._idle.remove(worker)
            return worker

    def release(self, worker: Worker) -> None:
        """Put an acquired worker back among the idle ones."""
        with self._lock:
            self._num_busy -= 1
            self._add_idle(worker, len(self._idle))

    def discard(self) -> None:
        """Note that an acquired worker will not be released, so that it is replaced."""
        with self._lock:
            self._num_busy -= 1
            self._needs_workers.notify()

    def has_workers(self) -> bool:
        """Drop the idle workers that have died, and tell whether any worker is left or comes soon."""
        with self._lock:
            for worker in [worker for worker in self._idle if worker.is_dead]:
                self._kill_idle(worker)
                self._log.warning("worker_died")
                self._needs_workers.notify()
            return bool(self._worker_added.wait_for(lambda: self._idle or self._num_busy, _REPLACED_WITHIN_S))

    def close(self) -> None:
        """Kill the idle workers, and each busy one when it is released."""
        with self._lock:
            self._is_closed = True
            while self._idle:
                self._idle.pop().kill()
            self._needs_workers.notify()

    def _require(self, version: SubstrateVersion) -> None:
        if version in self._failed_at:
            if time.monotonic() < self._failed_at[version] + _RETRY_LOAD_AFTER_S:
                raise WorkerFault(f"the substrate {version.name!r} could not be loaded. See not_loaded.")
            del self._failed_at[version]
        self._schedule_load(version)

    def _schedule_load(self, version: SubstrateVersion) -> None:
        if version not in self._versions:
            self._versions.add(version)
            self.is_loading = True
            self._needs_workers.notify()

    def _is_outdated(self, worker: Worker) -> bool:
        return not all(map(worker.has, self._versions))

    def _num_missing(self) -> int:
        return self._size - self._num_busy - sum(not self._is_outdated(worker) for worker in self._idle)

    def _keep_full(self) -> None:
        while True:
            with self._lock:
                self._needs_workers.wait_for(lambda: self._is_closed or self._num_missing() > 0)
                if self._is_closed:
                    return
            try:
                self._replenish()
            except WorkerFault as error:
                self.is_loading = False
                if not self._is_closed:
                    self._log.error("no_worker", error=str(error))
                time.sleep(1)

    def _replenish(self) -> None:
        with self._lock:
            versions, count = list(self._versions), self._num_missing()
        for version in sorted(versions, key=lambda one: one.number):
            self._load(version, {one.name for one in versions})
        for _ in range(count):
            worker = self._fork_server.fork()
            with self._lock:
                self._loaded, self.is_loading = worker.versions, self._is_outdated(worker)
                self._add_idle(worker, 0)
                # Until now the oldest, which is outdated, was still of use for other substrates.
                while self._idle and len(self._idle) + self._num_busy > self._size:
                    self._kill_idle(min(self._idle, key=lambda one: one.forked_at))

    def _load(self, version: SubstrateVersion, names: set[str]) -> None:
        try:
            self._fork_server.load(version, names)
        except SubstrateLoadError as error:
            self._log.error("not_loaded", substrate=version.name, error=str(error))
            with self._lock:
                self._failed_at[version] = time.monotonic()
                self._versions.discard(version)

    def _kill_idle(self, worker: Worker) -> None:
        self._idle.remove(worker)
        worker.kill()

    def _add_idle(self, worker: Worker, position: int) -> None:
        if self._is_closed:
            worker.kill()
            return
        self._idle.insert(position, worker)
        self._worker_added.notify_all()
        if self._is_outdated(worker):
            self._needs_workers.notify()
