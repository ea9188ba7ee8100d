"""Connections and transactions. All that differs between SQLite and PostgreSQL is in this package."""

import re
import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

from sqlalchemy import URL, Connection, create_engine, exc, make_url, update

from placement_service.ledger.database import postgresql, sqlite
from placement_service.ledger.database.limits import CONNECTIONS, WAIT_S
from placement_service.ledger.database.prepared import Prepared, driver_of
from placement_service.ledger.errors import NotWritable, Unavailable
from placement_service.ledger.tables import write_probe
from placement_service.model.errors import InputError

_CURE = "Give the path of an SQLite file, or a URL like postgresql://user:password@host/database."
# A mistyped URL, or libpq's `key=value` form. As the name of a file, its password would be logged.
_MEANT_FOR_POSTGRESQL = re.compile(r"^\s*postgres(ql)?(\+\w+)?:|(^|\s)(host|dbname|password)\s*=")


class Database:
    """The ledger's database, given as a path or a URL. Nothing connects until it is used.

    Raises InputError if the location is not valid.
    """

    def __init__(self, location: str) -> None:
        url = _url_of(location)
        self._dialect = sqlite if url.get_backend_name() == "sqlite" else postgresql
        self.is_file = self._dialect is sqlite
        self.name = str(url.database) if self.is_file else str(url.set(drivername="postgresql", query={}))
        try:
            self._engine = create_engine(
                url,
                isolation_level="AUTOCOMMIT",  # each dialect has its own statements to begin a transaction
                pool_size=CONNECTIONS,
                max_overflow=0,
                pool_timeout=WAIT_S,
                pool_use_lifo=True,
                hide_parameters=True,
            )
        except exc.ArgumentError:  # in the URL's query
            raise InputError(f"is no valid URL. {_CURE}", field="db") from None
        self._dialect.prepare(self._engine)
        self.num_refused_writes = 0
        self.IntegrityError = self._engine.dialect.loaded_dbapi.IntegrityError  # of a prepared statement

    def close(self) -> None:
        """Close the idle connections. A later call opens new ones."""
        self._engine.dispose()

    def reading(self) -> AbstractContextManager[Connection]:
        """Give a connection on which each statement sees the latest commits. Raises Unavailable."""
        return self._transaction(self._dialect.BEGIN_READING)

    def read(self, query: Prepared, **values: Any) -> list[Any]:
        """Run one query as a transaction of its own, in one round trip. Raises Unavailable."""
        with self._transaction(None) as connection:
            return query.run(connection, partial(self._dialect.execute_alone, driver_of(connection)), values)

    def reading_one_moment(self) -> AbstractContextManager[Connection]:
        """Give a connection on which all statements see the same commits. Raises Unavailable."""
        return self._transaction(self._dialect.BEGIN_READING_ONE_MOMENT)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Run one transaction, which is durable once the block has ended without an error."""
        with self._transaction(self._dialect.BEGIN_WRITING) as connection:
            yield connection
            driver_of(connection).commit()

    def probe_writing(self, size: int) -> None:
        """Commit `size` bytes that mean nothing, to find out whether writes work. Raises Unavailable."""
        with self.writing() as connection:
            connection.execute(update(write_probe).values(padding=secrets.token_hex(size // 2)))

    def check_integrity(self) -> None:
        """Raise Damaged if the database is a file that is corrupt."""
        if self.is_file:
            sqlite.check_files(self.name)
        with self.reading() as connection:
            self._dialect.check_integrity(connection)

    def lock_all(self, connection: Connection) -> None:
        """Take a lock on the whole ledger, which is held until the connection's transaction ends."""
        self._dialect.lock_all(connection)

    def lock_tables(self, connection: Connection, names: list[str]) -> None:
        """Make all other writers of these tables wait until the connection's transaction ends."""
        self._dialect.lock_tables(connection, names)

    @contextmanager
    def _transaction(self, begin: str | None) -> Iterator[Connection]:
        """Whatever the block has not committed is rolled back."""
        driver = self._engine.dialect.loaded_dbapi
        try:
            with self._engine.connect() as connection:
                try:
                    if begin:
                        driver_of(connection).execute(begin)
                    yield connection
                finally:
                    self._roll_back(connection)
        except exc.TimeoutError:
            raise Unavailable(f"no connection to the database was free for {WAIT_S} s") from None
        except (exc.DBAPIError, driver.Error) as error:
            cause = getattr(error, "orig", error)
            if isinstance(cause, driver.IntegrityError | driver.DataError):
                raise
            kind = self._dialect.kind_of(cause)
            if kind is NotWritable:
                self.num_refused_writes += 1
                if not self.is_file:
                    # A session can stay read-only for good: on a former primary, or by a default that it
                    # began with. A new one may be able to write.
                    self._engine.dispose()
            raise kind(str(cause).strip().partition("\n")[0]) from error

    def _roll_back(self, connection: Connection) -> None:
        """The pool would do it too, but it prints a traceback if the connection has been cut."""
        if connection.invalidated:
            return
        try:
            driver_of(connection).rollback()
        except self._engine.dialect.loaded_dbapi.Error:
            connection.invalidate()
            self._engine.dispose()  # the others are as likely to be cut off


def _url_of(location: str) -> URL:
    """The errors repeat nothing of a URL, as it may hold a password."""
    if "://" not in location and not _MEANT_FOR_POSTGRESQL.search(location):
        return sqlite.url_of(location)
    try:
        url = make_url(location.strip())
    except (exc.ArgumentError, ValueError):
        raise InputError(f"is no valid URL. {_CURE}", field="db") from None
    if url.get_backend_name() == "sqlite":
        return sqlite.url_of(url.database or "")
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(f"is the URL of an unsupported database. {_CURE}", field="db")
    if "@" in (url.host or "") + (url.database or ""):
        raise InputError("has '@' in its password. Write that as %40.", field="db")
    return url.set(drivername="postgresql+psycopg")
