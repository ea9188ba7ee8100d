"""Copies a ledger to a backup and back. A backup is an SQLite ledger, whichever database it came from."""

import fcntl
import shutil
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, NamedTuple

from sqlalchemy import Connection, MetaData, Table, delete, func, insert, select

from placement_service.ledger.database import Database
from placement_service.ledger.errors import Damaged, NotWritable, Unavailable
from placement_service.ledger.migrations import migrate, schema_of
from placement_service.ledger.tables import heads, metadata, placements
from placement_service.model.errors import InputError

_ROWS_AT_ONCE = 200
_WRITING_ORDER = ("heads", "placements", "plans", "journal", "substrates")


class Contents(NamedTuple):
    """How much a ledger holds."""

    num_substrates: int
    num_placements: int


def back_up(database: Database, output: BinaryIO) -> Contents:
    """Write the ledger as it is at one moment, in its present schema. Servers may go on using it.

    Raises InputError if there is no ledger, and Unavailable.
    """
    missing = InputError(
        "holds no ledger. Give --db the database that the server uses.", source=database.name
    )
    if database.is_file and not Path(database.name).is_file():
        raise missing
    database.check_integrity()
    with _temporary_file() as path:
        with closing(Database(str(path))) as copy, database.reading_one_moment() as source:
            if (schema := schema_of(source, database.name)) is None:
                raise missing
            migrate(copy, schema)
            with copy.writing() as target:
                contents = _replace_rows(source, target)
        with path.open("rb") as file:  # closing the copy has emptied its write-ahead log into it
            shutil.copyfileobj(file, output)
    return contents


def restore(backup: BinaryIO, name: str, database: Database, *, replace: bool) -> Contents:
    """Make the ledger hold what a backup holds, in one transaction. `name` is the backup's, for errors.

    Raises InputError if the backup is no ledger, or if this would replace anything without `replace`.
    """
    with _temporary_file() as path, closing(Database(str(path))) as copy:
        try:
            with path.open("wb") as file:
                shutil.copyfileobj(backup, file)
        except OSError as error:
            raise NotWritable(error.strerror) from None
        schema = _schema_of_backup(copy, name)
        _move_aside_if_damaged(database, replace=replace)
        with database.reading() as connection:
            # A new database gets the backup's own schema, so that the release which wrote it can open it.
            if present := schema_of(connection, database.name):
                _check_replaceable(connection, database, replace=replace)
                schema = max(schema, present, key=int)
        migrate(copy, schema)
        migrate(database, schema)
        with copy.reading_one_moment() as source, database.writing() as target:
            database.lock_all(target)
            # In the order in which servers write them, so that nobody deadlocks.
            database.lock_tables(target, [table.name for table in _tables_in(target, _WRITING_ORDER)])
            _check_replaceable(target, database, replace=replace)
            return _replace_rows(source, target)


@contextmanager
def _temporary_file() -> Iterator[Path]:
    with TemporaryDirectory(prefix="vnfplace-") as folder:
        yield Path(folder, "ledger.db")


def _schema_of_backup(copy: Database, name: str) -> str:
    cure = "Give a whole file that `vnfplace backup` wrote."
    try:
        copy.check_integrity()
        with copy.reading() as connection:
            schema = schema_of(connection, name)
    except Unavailable as error:
        raise InputError(f"cannot be read as a backup ({error}). {cure}", source=name) from None
    if schema is None:
        raise InputError(f"holds no ledger. {cure}", source=name)
    return schema


def _check_replaceable(connection: Connection, database: Database, *, replace: bool) -> None:
    if not replace and (held := _contents(connection)).num_substrates:
        raise InputError(
            f"is not empty: restoring would drop its placements ({held.num_placements:,}) and substrates. "
            "Back it up, and then add --replace.",
            source=database.name,
        )


def _move_aside_if_damaged(database: Database, *, replace: bool) -> None:
    try:
        database.check_integrity()
    except Damaged as error:
        if not replace:
            problem = f"cannot be read ({error}). Add --replace to move it aside and restore in its place."
            raise InputError(problem, source=database.name) from None
        database.close()
        _move_aside(database.name)


def _move_aside(name: str) -> None:
    """The write-ahead log goes with its file. SQLite would replay it into whatever takes the file's name."""
    with suppress(FileNotFoundError), Path(f"{name}-shm").open("r+b") as shared:
        try:
            fcntl.lockf(shared, fcntl.LOCK_EX | fcntl.LOCK_NB)  # every open connection has a lock on it
        except OSError:
            raise InputError("is damaged and still in use. Stop its server first.", source=name) from None
    moved = f"{name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S}"
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(name + suffix).rename(moved + suffix)


def _tables_in(connection: Connection, names: Sequence[str]) -> list[Table]:
    """Return those of the named tables that the ledger's schema has, with the columns that it has."""
    (found := MetaData()).reflect(connection, only=lambda name, _: name in names)
    return [found.tables[name] for name in names if name in found.tables]


def _replace_rows(source: Connection, target: Connection) -> Contents:
    tables = _tables_in(target, [table.name for table in metadata.sorted_tables])
    for table in reversed(tables):
        target.execute(delete(table))
    for table in tables:
        for rows in source.execute(select(table)).mappings().partitions(_ROWS_AT_ONCE):
            target.execute(insert(table), list(map(dict, rows)))
    return _contents(target)


def _contents(connection: Connection) -> Contents:
    counts = (select(func.count()).select_from(table) for table in (heads, placements))
    return Contents(*(connection.execute(count).scalar_one() for count in counts))
