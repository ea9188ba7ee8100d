"""Alembic runs this, inside the transaction that `migrate` holds."""

from alembic import context

from placement_service.ledger.tables import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
