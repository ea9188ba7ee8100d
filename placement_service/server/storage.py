"""Opens the database that a server keeps its ledger in."""

import fcntl
import os
import time
from contextlib import ExitStack
from tempfile import TemporaryDirectory

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.database import Database
from placement_service.ledger.errors import Unavailable
from placement_service.ledger.migrations import migrate
from placement_service.model.errors import InputError

DEFAULT_FILE = "vnfplace.db"
STARTUP_PATIENCE_S = 15  # a database that is started together with the server may come up later


def open_database(
    location: str | None, cleanup: ExitStack, log: FilteringBoundLogger
) -> tuple[Database, bool]:
    """The migrated database, and whether it will last. Raises InputError or OSError.

    The default file serves one server only, because two in one folder may well be for different networks.
    A server that cannot have it still answers dry runs, from a temporary file.
    """
    if location is not None:
        return _opened(location, cleanup, log), True
    try:
        folder = os.open(".", os.O_RDONLY)
        cleanup.callback(os.close, folder)
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        cleanup.callback((database := Database(DEFAULT_FILE)).close)
        migrate(database)
        return database, True
    except (OSError, Unavailable):
        temporary = cleanup.enter_context(TemporaryDirectory(prefix="vnfplace-"))
        return _opened(f"{temporary}/{DEFAULT_FILE}", cleanup, log), False


def _opened(location: str, cleanup: ExitStack, log: FilteringBoundLogger) -> Database:
    cleanup.callback((database := Database(location)).close)
    gives_up = time.monotonic() + STARTUP_PATIENCE_S
    while True:
        try:
            migrate(database)
            return database
        except Unavailable as error:
            if database.is_file:
                cure = "Give --db a ledger, or a new file in a folder that exists and can be written."
                raise InputError(f"cannot be opened ({error}). {cure}", source=database.name) from None
            if time.monotonic() > gives_up:
                raise OSError(
                    f"{database.name} cannot be used ({error}). Check --db, and that it runs."
                ) from None
            log.warning("waiting_for_database", database=database.name, error=str(error))
            time.sleep(1)
