"""The periodic tasks of a server: it follows the ledger, ends leases, checks its health and reloads files."""

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from time import monotonic
from typing import Protocol

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.errors import Unavailable
from placement_service.ledger.ledger import Ledger
from placement_service.model.errors import InputError
from placement_service.server.monitoring.health import Health
from placement_service.server.workers.pool import WorkerPool

_EVERY_S = 1.0
_PROBE_EVERY_S = 5.0  # while writes work
# A full disk may still take a few bytes, so after a refused write the probe is larger than a reservation.
_SMALL_PROBE, _LARGE_PROBE = 16, 1 << 16  # bytes


class Reloadable(Protocol):
    """Something that is read from files, and can be read again while the server runs."""

    def reload(self) -> bool:
        """Read the files again, and tell whether they changed. Raises InputError."""


class PeriodicTasks:
    """The tasks that a server repeats every second. `files` is keyed by what the log calls each."""

    def __init__(
        self,
        ledger: Ledger,
        pool: WorkerPool,
        health: Health,
        files: dict[str, Reloadable],
        log: FilteringBoundLogger,
    ) -> None:
        self._next_probe, self._num_refused_writes = 0.0, 0
        self._ledger, self._pool, self._health = ledger, pool, health
        self._files, self._log = files, log
        self._reporting = threading.Lock()  # or one task could overwrite the later report of another
        self._reload_errors: dict[str, str] = {}  # so that each is logged once
        self._is_stopped = threading.Event()

    def start(self, extra_tasks: Iterable[Callable[[], None]] = ()) -> None:
        """Repeat each task on its own thread, so that one which the database holds up stops no other."""
        database = self._follow_ledger, self._probe_writing, self._end_leases
        for task in (*database, self._check_workers, self._reload_files, *extra_tasks):
            threading.Thread(target=self._repeat, args=(task,), name="periodic", daemon=True).start()

    def stop(self) -> None:
        """Stop repeating the tasks, without waiting for those that are running."""
        self._is_stopped.set()

    def _repeat(self, task: Callable[[], None]) -> None:
        while not self._is_stopped.wait(_EVERY_S):
            try:
                task()
            except Exception:
                self._log.exception("upkeep_failed")

    def _follow_ledger(self) -> None:
        try:
            self._pool.preload([snapshot.version for snapshot in self._ledger.substrates.all()])
        except Unavailable as error:
            if self._health.can_read:
                self._log.error("database_away", error=str(error))
            self._health.can_read = False
        else:
            if not self._health.can_read:
                self._log.info("database_back")
            self._health.can_read = True
        self._report()

    def _probe_writing(self) -> None:
        """Check that the database takes writes.

        A server that cannot write stays ready: its reads and dry runs work, and no replica does better.
        """
        database = self._ledger.usage.database
        has_failed = not self._health.can_write or self._num_refused_writes != database.num_refused_writes
        if not self._health.can_read or (not has_failed and monotonic() < self._next_probe):
            return
        self._next_probe, self._num_refused_writes = monotonic() + _PROBE_EVERY_S, database.num_refused_writes
        try:
            with self._ledger.usage.writer_lock(""):  # the name of no substrate
                database.probe_writing(_LARGE_PROBE if has_failed else _SMALL_PROBE)
        except Unavailable as error:
            if self._health.can_write:
                self._log.error("database_not_writable", error=str(error))
            self._health.can_write = False
        else:
            if not self._health.can_write:
                self._log.info("database_writable")
            self._health.can_write = True

    def _end_leases(self) -> None:
        """Delete and count the rows of lapsed leases, which every call already treats as gone."""
        for snapshot in self._ledger.usage.all_known():
            with suppress(Unavailable):
                self._ledger.usage.end_leases(snapshot.version.name)

    def _check_workers(self) -> None:
        self._health.has_workers = self._pool.has_workers()
        self._report()

    def _report(self) -> None:
        with self._reporting:
            self._health.report(is_ready=self._health.can_read and self._health.has_workers)

    def _reload_files(self) -> None:
        for name, file in self._files.items():
            try:
                if file.reload():
                    self._log.info("reloaded", what=name)
                self._reload_errors.pop(name, None)
            except InputError as error:
                if self._reload_errors.get(name) != str(error):
                    self._log.error("not_reloaded", what=name, error=str(error))
                self._reload_errors[name] = str(error)
