"""Substrates, placements and the journal."""

from alembic import op
from sqlalchemy import BigInteger, Column, Double, ForeignKey, Text

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "substrates",
        Column("name", Text, primary_key=True),
        Column("seed_digest", Text),
        Column("document", Text, nullable=False),
    )
    op.create_table(
        "heads",
        Column("substrate", Text, ForeignKey("substrates.name", ondelete="CASCADE"), primary_key=True),
        *(Column(name, BigInteger, nullable=False) for name in ("version", "revision")),
        *(Column(name, Text, nullable=False) for name in ("stamp", "parent_stamp")),
    )
    op.create_table(
        "journal",
        Column("substrate", Text, ForeignKey("substrates.name", ondelete="CASCADE"), primary_key=True),
        Column("revision", BigInteger, primary_key=True),
        *(Column(name, Text, nullable=False) for name in ("stamp", "parent_stamp")),
        Column("version", BigInteger, nullable=False),
        *(Column(name, Text, nullable=False) for name in ("taken", "returned")),
        sqlite_with_rowid=False,
    )
    texts = ("choices", "source_digest", "takes", "service", "result")
    op.create_table(
        "placements",
        Column("id", Text, primary_key=True),
        Column("substrate", Text, ForeignKey("substrates.name"), nullable=False),
        Column("substrate_version", BigInteger, nullable=False),
        Column("service_name", Text, nullable=False),
        Column("created_at", Double, nullable=False),
        Column("expires_at", Double),
        *(Column(name, Text, nullable=False) for name in texts),
    )
    op.create_index("placements_by_expiry", "placements", ["substrate", "expires_at"])
