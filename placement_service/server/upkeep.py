"""What a server does every second: follow the ledger, end lapsed leases, and check its workers and files."""

import threading
from collections.abc import Callable
from typing import Protocol

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.balance import Balance
from placement_service.ledger.errors import Unavailable
from placement_service.ledger.ledger import Ledger
from placement_service.model.errors import InputError
from placement_service.server.monitoring.health import Health
from placement_service.server.workers.stock import Stock

_EVERY_S = 1.0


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
        self.is_database_up = self.has_workers = True
        self._ledger, self._stock, self._health = ledger, stock, health
        self._files, self._log = files, log
        self._reporting = threading.Lock()  # or one chore could overwrite the later report of another
        self._complaints: dict[str, str] = {}  # so that each is logged once
        self._is_stopped = threading.Event()

    def start(self) -> None:
        # Apart, so that a token can be withdrawn while the database hangs.
        for chore in (self._follow_ledger, self._check_workers, self._reload_files):
            threading.Thread(target=self._repeat, args=(chore,), name="upkeep", daemon=True).start()

    def stop(self) -> None:
        self._is_stopped.set()

    def balances(self) -> list[Balance]:
        """As last seen."""
        return self._ledger.books.all_known()

    def _repeat(self, chore: Callable[[], None]) -> None:
        while not self._is_stopped.wait(_EVERY_S):
            try:
                chore()
            except Exception:
                self._log.exception("upkeep_failed")

    def _follow_ledger(self) -> None:
        try:
            self._stock.follow([balance.edition for balance in self._ledger.substrates.all()])
        except Unavailable as error:
            if self.is_database_up:
                self._log.error("database_away", error=str(error))
            self.is_database_up = False
        else:
            if not self.is_database_up:
                self._log.info("database_back")
            self.is_database_up = True
        self._report()

    def _check_workers(self) -> None:
        self.has_workers = self._stock.has_workers()
        self._report()

    def _report(self) -> None:
        with self._reporting:
            self._health.report(is_ready=self.is_database_up and self.has_workers)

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
