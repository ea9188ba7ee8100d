"""The statements of every reservation, compiled once and handed straight to the driver.

SQLAlchemy's own work around a statement takes several times as long as SQLite's.
"""

from collections import namedtuple
from collections.abc import Callable
from typing import Any

from sqlalchemy import Connection


class Prepared:
    """A statement whose values are all named parameters, and need no conversion: text and numbers."""

    def __init__(self, statement: Any) -> None:
        self._statement = statement
        self._compiled: dict[str, tuple[str, list[str] | None]] = {}  # by dialect
        names = statement.exported_columns.keys()
        self._row: Callable[[Any], Any] = namedtuple("Row", names, rename=True)._make  # type: ignore[attr-defined]

    def all(self, connection: Connection, **values: Any) -> list[Any]:
        """Run the statement, and return its rows as named tuples."""
        return self.run(connection, driver_of(connection).execute, values)

    def run(
        self, connection: Connection, execute: Callable[[str, Any], Any], values: dict[str, Any]
    ) -> list[Any]:
        """Run the statement with a function that takes its text and values and returns a cursor."""
        dialect = connection.dialect
        if dialect.name not in self._compiled:
            compiled = self._statement.compile(dialect=dialect)
            self._compiled[dialect.name] = str(compiled), compiled.positiontup
        text, order = self._compiled[dialect.name]
        cursor = execute(text, values if order is None else [values[key] for key in order])
        return list(map(self._row, cursor.fetchall())) if cursor.description else []

    def first(self, connection: Connection, **values: Any) -> Any:
        """Run the statement, and return its first row or None."""
        return next(iter(self.all(connection, **values)), None)


def driver_of(connection: Connection) -> Any:
    """Return the underlying connection of sqlite3 or psycopg."""
    return connection.connection.dbapi_connection
