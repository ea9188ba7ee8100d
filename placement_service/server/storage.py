"""Opens the database that a server keeps its ledger in."""

import fcntl
import os
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.database import Database
from placement_service.ledger.errors import Damaged, Locked, NotWritable, Unavailable
from placement_service.ledger.migrations import migrate
from placement_service.model.errors import InputError

DEFAULT_FILE = "vnfplace.db"
STARTUP_PATIENCE_S = 15  # a database that is started together with the server may come up later


def open_database(
    location: str | None, cleanup: ExitStack, log: FilteringBoundLogger
) -> tuple[Database, str | None]:
    """Return the migrated database and, if that is only a temporary one, why. Raises InputError or OSError.

    The default file serves one server only, because two in one folder may well be for different networks.
    A server that cannot have it, or cannot create it, still answers dry runs from a temporary file. A file
    that is there but cannot be opened is an error, since it may hold reservations.
    """
    if location is None and (obstacle := _claim_default_file(cleanup)):
        temporary = cleanup.enter_context(TemporaryDirectory(prefix="vnfplace-"))
        return _open_and_migrate(f"{temporary}/{DEFAULT_FILE}", cleanup, log), obstacle
    return _open_and_migrate(DEFAULT_FILE if location is None else location, cleanup, log), None


def _claim_default_file(cleanup: ExitStack) -> str | None:
    """Keep other servers off the default file, and create it. Return what prevents that, if anything does."""
    try:
        folder = os.open(".", os.O_RDONLY)
        cleanup.callback(os.close, folder)
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not Path(DEFAULT_FILE).is_file():
            Path(DEFAULT_FILE).open("ab").close()
    except BlockingIOError:
        return f"another server is using {DEFAULT_FILE} in its folder"
    except OSError as error:
        return f"{DEFAULT_FILE} cannot be created in its folder ({error.strerror})"
    return None


def _open_and_migrate(location: str, cleanup: ExitStack, log: FilteringBoundLogger) -> Database:
    cleanup.callback((database := Database(location)).close)
    gives_up = time.monotonic() + STARTUP_PATIENCE_S
    while True:
        try:
            database.check_integrity()
            migrate(database)
            return database
        except Unavailable as error:
            if database.is_file and not isinstance(error, Locked):
                cure = "Give --db a ledger, or a new file in a folder that exists and can be written."
                if isinstance(error, Damaged):
                    cure = "Give --db a ledger, or bring back a backup with `vnfplace restore`."
                elif isinstance(error, NotWritable):
                    cure = "Check that its disk has room, and that the file can be written."
                raise InputError(f"cannot be opened ({error}). {cure}", source=database.name) from None
            if time.monotonic() > gives_up:
                cure = (
                    "End the program that locks it." if database.is_file else "Check --db, and that it runs."
                )
                raise OSError(f"{database.name} cannot be used ({error}). {cure}") from None
            log.warning("waiting_for_database", database=database.name, error=str(error))
            time.sleep(1)
