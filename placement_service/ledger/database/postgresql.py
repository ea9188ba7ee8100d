"""PostgreSQL, set up so that neither a silent database nor a frozen replica holds up a server for long."""

from typing import Any

import psycopg
from sqlalchemy import Connection, Engine, event

from placement_service.ledger.database.limits import WAIT_S

BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED"  # the lock on a substrate's head orders its writers

_SILENCE_S = 4 * WAIT_S
_LOCK_KEY = int.from_bytes(b"vnfplace")
_DEFAULTS: dict[str, Any] = {
    "autocommit": True,
    "connect_timeout": WAIT_S,
    "application_name": "vnfplace",
    "client_encoding": "utf8",
}
_SETTINGS = f"""
    SET lock_timeout = '{WAIT_S}s';
    SET idle_in_transaction_session_timeout = '{_SILENCE_S}s';
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""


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
    event.listen(engine, "do_connect", _connect)


def lock_all(connection: Connection) -> None:
    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_KEY})")


def _connect(dialect: Any, record: Any, arguments: Any, keywords: dict[str, Any]) -> _Impatient:
    connection = _Impatient.connect(*arguments, **(_DEFAULTS | keywords))
    connection.execute(_SETTINGS)
    return connection
