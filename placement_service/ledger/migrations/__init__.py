"""Brings a database's schema up to date. A released file in `versions/` is never edited."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, inspect

from placement_service.ledger.database import Database
from placement_service.ledger.tables import VERSION_TABLE, metadata
from placement_service.model.errors import InputError, quoted


def migrate(database: Database, schema: str = "head") -> None:
    """Upgrade in one transaction, one server at a time. Raises InputError for unknown tables."""
    config = _config()
    with database.writing() as connection:
        database.lock_all(connection)
        is_new = schema_of(connection, database.name) is None
        if is_new and (taken := metadata.tables.keys() & inspect(connection).get_table_names()):
            problem = f"has another program's table {quoted(min(taken))}. Give --db a database of its own."
            raise InputError(problem, source=database.name)
        config.attributes["connection"] = connection
        command.upgrade(config, schema)


def schema_of(connection: Connection, source: str) -> str | None:
    """Return the schema of a ledger, or None if there is none. Raises InputError for a later release's."""
    known = [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]
    context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
    if (found := context.get_current_revision()) not in (None, *known):
        raise InputError(
            f"has schema {quoted(found)}, from a later release. Upgrade vnfplace.", source=source
        )
    return found


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config
