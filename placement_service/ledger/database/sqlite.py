"""SQLite, set up for durable commits and for readers beside a writer."""

import sqlite3
import time
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, event

from placement_service.ledger.database.limits import WAIT_S
from placement_service.ledger.tables import VERSION_TABLE
from placement_service.model.errors import InputError

BEGIN = "BEGIN IMMEDIATE"

_OLDEST = (3, 35)  # the first with RETURNING


def url_of(path: str) -> URL:
    if sqlite3.sqlite_version_info < _OLDEST:
        raise InputError(f"needs SQLite 3.35, and Python has {sqlite3.sqlite_version}. Upgrade.", field="db")
    if path.strip() in ("", ":memory:"):
        raise InputError("must be a file, so that reservations last. Give a path.", field="db")
    try:
        return URL.create("sqlite", database=str(Path(path).expanduser().absolute()))
    except RuntimeError:
        raise InputError("starts with an unknown home folder. Give the whole path.", field="db") from None


def prepare(engine: Engine) -> None:
    event.listen(engine, "connect", _set_up)


def lock_all(connection: Connection) -> None:
    """BEGIN has already done so."""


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
