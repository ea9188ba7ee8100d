"""Plans."""

from alembic import op
from sqlalchemy import Column, Double, ForeignKey, Text

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.create_table(
        "plans",
        Column("id", Text, primary_key=True),
        Column("substrate", Text, ForeignKey("substrates.name", ondelete="CASCADE"), nullable=False),
        Column("stamp", Text, nullable=False),
        Column("created_at", Double, nullable=False),
        Column("steps", Text),
    )
