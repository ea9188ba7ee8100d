"""Tenants, what a plan was made on, and the row that probes whether writes work."""

from alembic import op
from sqlalchemy import BigInteger, Column, Text

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.add_column("placements", Column("tenant", Text))
    op.add_column("plans", Column("tenant", Text))
    op.add_column("plans", Column("version", BigInteger))
    op.add_column("plans", Column("details", Text))
    probe = op.create_table(
        "vnfplace_write_probe",
        Column("id", BigInteger, primary_key=True, autoincrement=False),
        Column("padding", Text, nullable=False),
    )
    op.bulk_insert(probe, [{"id": 1, "padding": ""}])
