"""SQLite, set up for durable commits and for readers beside a writer."""

import sqlite3
import time
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, event

from placement_service.ledger.database.limits import WAIT_S
from placement_service.ledger.errors import Damaged, Locked, NotWritable, Unavailable
from placement_service.ledger.tables import VERSION_TABLE
from placement_service.model.errors import InputError

BEGIN_READING: str | None = None  # each statement is a transaction of its own
BEGIN_READING_ONE_MOMENT = "BEGIN"
BEGIN_WRITING = "BEGIN IMMEDIATE"

_OLDEST = (3, 35)  # the first with RETURNING
_SMALLEST_PAGE = 512  # bytes
_KINDS: dict[int, type[Unavailable]] = {
    sqlite3.SQLITE_BUSY: Locked,
    sqlite3.SQLITE_FULL: NotWritable,
    sqlite3.SQLITE_READONLY: NotWritable,
    sqlite3.SQLITE_IOERR: NotWritable,
    sqlite3.SQLITE_CORRUPT: Damaged,
    sqlite3.SQLITE_NOTADB: Damaged,
}


def url_of(path: str) -> URL:
    """Return the URL of an SQLite file. Raises InputError if it cannot hold a ledger."""
    if sqlite3.sqlite_version_info < _OLDEST:
        raise InputError(f"needs SQLite 3.35, and Python has {sqlite3.sqlite_version}. Upgrade.", field="db")
    if path.strip() in ("", ":memory:"):
        raise InputError("must be a file, so that reservations last. Give a path.", field="db")
    try:
        return URL.create("sqlite", database=str(Path(path).expanduser().absolute()))
    except RuntimeError:
        raise InputError("starts with an unknown home folder. Give the whole path.", field="db") from None


def prepare(engine: Engine) -> None:
    """Have the engine set up each new connection for the ledger."""
    event.listen(engine, "connect", _set_up)


def execute_alone(connection: Any, query: str, values: Any) -> Any:
    """Run a query outside a transaction. It needs no settings of its own."""
    return connection.execute(query, values)


def lock_all(connection: Connection) -> None:
    """Do nothing, since a transaction that writes has locked the whole file already."""


def lock_tables(connection: Connection, names: list[str]) -> None:
    """Do nothing, since a transaction that writes has locked the whole file already."""


def check_files(path: str) -> None:
    """Raise Damaged for a file that is cut so short that SQLite would take it for a new one."""
    size = _size_of(path)
    if 0 < size < _SMALLEST_PAGE or (size == 0 and _size_of(f"{path}-wal")):
        raise Damaged("it is cut short or missing")


def check_integrity(connection: Connection) -> None:
    """Read every page, since a damaged table or index could otherwise pass for an empty one."""
    path, page_size = (
        str(connection.engine.url.database),
        connection.exec_driver_sql("PRAGMA page_size").scalar_one(),
    )
    # SQLite fills a part of a page up with zeros. While there is a write-ahead log, that may have the rest.
    if _size_of(path) % page_size and not _size_of(f"{path}-wal"):
        raise Damaged("it is cut short")
    if (finding := connection.exec_driver_sql("PRAGMA quick_check(1)").scalar()) != "ok":
        raise Damaged(f"it is damaged: {str(finding).splitlines()[-1]}")


def _size_of(path: str) -> int:
    try:
        return Path(path).stat().st_size
    except OSError:  # connecting says why
        return 0


def kind_of(error: Exception) -> type[Unavailable]:
    """Classify an error of the driver."""
    return _KINDS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, Unavailable)  # higher bits are details


def _set_up(connection: sqlite3.Connection, _: Any) -> None:
    for pragma in (f"busy_timeout = {1000 * WAIT_S}", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
    # Before the switch to WAL, which writes to the file.
    names = connection.execute("SELECT name FROM sqlite_master").fetchall()
    if names and (VERSION_TABLE,) not in names:
        raise sqlite3.DatabaseError("it is another program's database")
    ends = time.monotonic() + WAIT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            # Of two servers that make this switch on a new file, one is refused without any wait.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > ends:
                raise
            time.sleep(0.01)
