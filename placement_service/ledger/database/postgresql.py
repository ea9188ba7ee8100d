"""PostgreSQL, set up so that neither a silent database nor a frozen replica holds up a server for long.

A pooler such as PgBouncer may run each transaction in another session. So nothing is left in a session: each
transaction brings its own settings, and no statement is prepared in the database.
"""

from typing import Any

import psycopg
from sqlalchemy import Connection, Engine, event

from placement_service.ledger.database.limits import WAIT_S
from placement_service.ledger.errors import Locked, NotWritable, Unavailable

_SILENCE_S = 4 * WAIT_S
_LOCK_KEY = int.from_bytes(b"vnfplace")
_DEFAULTS: dict[str, Any] = {
    "autocommit": True,
    "prepare_threshold": None,
    "connect_timeout": WAIT_S,
    "application_name": "vnfplace",
    "client_encoding": "utf8",
}
_LOCK_TIMEOUT = f"SET LOCAL lock_timeout = '{WAIT_S}s'"
_TIMEOUTS = f"{_LOCK_TIMEOUT}; SET LOCAL idle_in_transaction_session_timeout = '{_SILENCE_S}s'"
_DURABLE = (
    "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
)
_KINDS: dict[type[Exception], type[Unavailable]] = {
    psycopg.errors.LockNotAvailable: Locked,
    psycopg.errors.ReadOnlySqlTransaction: NotWritable,
    psycopg.errors.DiskFull: NotWritable,
    psycopg.errors.InsufficientPrivilege: NotWritable,
}

BEGIN_READING: str | None = f"BEGIN ISOLATION LEVEL READ COMMITTED, READ ONLY; {_TIMEOUTS}"
BEGIN_READING_ONE_MOMENT = f"BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY; {_TIMEOUTS}"
# The lock on a substrate's head orders its writers.
BEGIN_WRITING = f"BEGIN ISOLATION LEVEL READ COMMITTED; {_TIMEOUTS}; {_DURABLE}"


class _Impatient(psycopg.Connection[Any]):
    """No setting of libpq ends the wait for a server that keeps its socket open and says nothing."""

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        try:
            return super().wait(gen, interval, timeout or _SILENCE_S)
        except psycopg.OperationalError:
            if self.pgconn.transaction_status == psycopg.pq.TransactionStatus.ACTIVE:
                self.pgconn.finish()
                raise psycopg.OperationalError(f"the database was silent for {_SILENCE_S} s") from None
            raise


def prepare(engine: Engine) -> None:
    """Have the engine open its connections with the ledger's settings."""
    event.listen(engine, "do_connect", _connect)


def execute_alone(connection: Any, query: str, values: Any) -> Any:
    """Run a query with the lock timeout. Statements that are sent as one text form one transaction."""
    cursor = psycopg.ClientCursor(connection).execute(f"{_LOCK_TIMEOUT}; {query}", values)
    cursor.nextset()
    return cursor


def lock_all(connection: Connection) -> None:
    """Take an advisory lock that stands for the whole ledger, until the transaction ends."""
    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_KEY})")


def lock_tables(connection: Connection, names: list[str]) -> None:
    """Keep all other writers out of these tables. One that waited for a row would miss its replacement."""
    connection.exec_driver_sql(f"LOCK TABLE {', '.join(names)} IN EXCLUSIVE MODE")


def check_integrity(connection: Connection) -> None:
    """PostgreSQL looks after its own files."""


def kind_of(error: Exception) -> type[Unavailable]:
    """Classify an error of the driver."""
    return _KINDS.get(type(error), Unavailable)


def _connect(dialect: Any, record: Any, arguments: Any, keywords: dict[str, Any]) -> _Impatient:
    return _Impatient.connect(*arguments, **(_DEFAULTS | keywords))
