"""Brings a database's schema up to date. A released file in `versions/` is never edited."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from placement_service.ledger.database import Database
from placement_service.ledger.tables import VERSION_TABLE, metadata
from placement_service.model.errors import InputError, quoted


def migrate(database: Database) -> None:
    """All or nothing, and one server at a time. Raises InputError for tables that it does not know."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    with database.writing() as connection:
        database.lock_all(connection)
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        if (found := context.get_current_revision()) not in (None, *known):
            raise InputError(
                f"has schema {quoted(found)}, from a later release. Upgrade vnfplace.", source=database.name
            )
        if found is None and (taken := metadata.tables.keys() & inspect(connection).get_table_names()):
            problem = f"has another program's table {quoted(min(taken))}. Give --db a database of its own."
            raise InputError(problem, source=database.name)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
