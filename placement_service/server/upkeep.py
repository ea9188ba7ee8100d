"""What a server does every second: follow the ledger, end lapsed leases, and check all that it needs."""

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from time import monotonic
from typing import Protocol

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.errors import Unavailable
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.snapshot import Snapshot
from placement_service.model.errors import InputError
from placement_service.server.monitoring.health import Health
from placement_service.server.workers.stock import Stock

_EVERY_S = 1.0
_PROBE_EVERY_S = 5.0  # while writes work
# A full disk may still take a few bytes, so after a refused write the probe is larger than a reservation.
_SMALL_PROBE, _LARGE_PROBE = 16, 1 << 16  # bytes


class Reloadable(Protocol):
    def reload(self) -> bool:
        """Whether it has changed. Raises InputError."""


class Upkeep:
    """`files` are by the name that the log calls them."""

    def __init__(
        self,
        ledger: Ledger,
        stock: Stock,
        health: Health,
        files: dict[str, Reloadable],
        log: FilteringBoundLogger,
    ) -> None:
        self.can_read = self.can_write = self.has_workers = True
        self._next_probe, self._num_refused_writes = 0.0, 0
        self._ledger, self._stock, self._health = ledger, stock, health
        self._files, self._log = files, log
        self._reporting = threading.Lock()  # or one chore could overwrite the later report of another
        self._complaints: dict[str, str] = {}  # so that each is logged once
        self._is_stopped = threading.Event()

    @property
    def num_refused_writes(self) -> int:
        """How many transactions the database has refused to write, with those of the probe."""
        return self._ledger.usage.database.num_refused_writes

    def start(self, more: Iterable[Callable[[], None]] = ()) -> None:
        """Repeat each chore on its own thread, so that one which the database holds up stops no other."""
        database = self._follow_ledger, self._probe_writing, self._end_leases
        for chore in (*database, self._check_workers, self._reload_files, *more):
            threading.Thread(target=self._repeat, args=(chore,), name="upkeep", daemon=True).start()

    def stop(self) -> None:
        self._is_stopped.set()

    def snapshots(self) -> list[Snapshot]:
        """As last seen."""
        return self._ledger.usage.all_known()

    def _repeat(self, chore: Callable[[], None]) -> None:
        while not self._is_stopped.wait(_EVERY_S):
            try:
                chore()
            except Exception:
                self._log.exception("upkeep_failed")

    def _follow_ledger(self) -> None:
        try:
            self._stock.follow([snapshot.version for snapshot in self._ledger.substrates.all()])
        except Unavailable as error:
            if self.can_read:
                self._log.error("database_away", error=str(error))
            self.can_read = False
        else:
            if not self.can_read:
                self._log.info("database_back")
            self.can_read = True
        self._report()

    def _probe_writing(self) -> None:
        """A server that cannot write stays ready: its reads and dry runs work, and no replica does better."""
        has_failed = not self.can_write or self._num_refused_writes != self.num_refused_writes
        if not self.can_read or (not has_failed and monotonic() < self._next_probe):
            return
        self._next_probe, self._num_refused_writes = monotonic() + _PROBE_EVERY_S, self.num_refused_writes
        try:
            with self._ledger.usage.writer_lock(""):  # the name of no substrate
                self._ledger.usage.database.probe_writing(_LARGE_PROBE if has_failed else _SMALL_PROBE)
        except Unavailable as error:
            if self.can_write:
                self._log.error("database_not_writable", error=str(error))
            self.can_write = False
        else:
            if not self.can_write:
                self._log.info("database_writable")
            self.can_write = True

    def _end_leases(self) -> None:
        """A lapsed lease is gone for every call already. This deletes its row, and counts it."""
        for snapshot in self.snapshots():
            with suppress(Unavailable):
                self._ledger.usage.end_leases(snapshot.version.name)

    def _check_workers(self) -> None:
        self.has_workers = self._stock.has_workers()
        self._report()

    def _report(self) -> None:
        with self._reporting:
            self._health.report(is_ready=self.can_read and self.has_workers)

    def _reload_files(self) -> None:
        for name, file in self._files.items():
            try:
                if file.reload():
                    self._log.info("reloaded", what=name)
                self._complaints.pop(name, None)
            except InputError as error:
                if self._complaints.get(name) != str(error):
                    self._log.error("not_reloaded", what=name, error=str(error))
                self._complaints[name] = str(error)
