"""The schema as the code uses it. `migrations/` builds it, and a test holds the two equal."""

from sqlalchemy import BigInteger, Column, Double, ForeignKey, Index, MetaData, Table, Text

VERSION_TABLE = "vnfplace_schema"  # Alembic keeps it

metadata = MetaData()

substrates = Table(
    "substrates",
    metadata,
    Column("name", Text, primary_key=True),
    Column("seed_digest", Text),  # of the file that a server last brought it from
    Column("document", Text, nullable=False),  # JSON, in the file format
)

# Every change of a substrate or of its use first writes its row here, and so holds the lock on it.
# It is apart from `substrates` because SQLite would write the whole document again each time.
heads = Table(
    "heads",
    metadata,
    Column("substrate", Text, ForeignKey("substrates.name", ondelete="CASCADE"), primary_key=True),
    Column("version", BigInteger, nullable=False),  # counts changes of the document
    Column("revision", BigInteger, nullable=False),  # counts all changes
    # Random for each revision. A database restored from a backup repeats revisions, but not stamps.
    Column("stamp", Text, nullable=False),
    Column("parent_stamp", Text, nullable=False),
)

# The latest revisions, so that a replica need not sum all placements again.
journal = Table(
    "journal",
    metadata,
    Column("substrate", Text, ForeignKey("substrates.name", ondelete="CASCADE"), primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("stamp", Text, nullable=False),
    Column("parent_stamp", Text, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("taken", Text, nullable=False),  # a line for each, as in `placements.takes`
    Column("returned", Text, nullable=False),
    sqlite_with_rowid=False,
)

placements = Table(
    "placements",
    metadata,
    Column("id", Text, primary_key=True),
    Column("substrate", Text, ForeignKey("substrates.name"), nullable=False),
    Column("substrate_version", BigInteger, nullable=False),
    Column("service_name", Text, nullable=False),
    Column("created_at", Double, nullable=False),  # seconds since 1970, by the database's clock
    Column("expires_at", Double),
    Column("choices", Text, nullable=False),  # JSON: the algorithm, seed, params and lease asked for
    Column("source_digest", Text, nullable=False),  # of the service as it was sent
    Column("takes", Text, nullable=False),  # JSON: {"hosts": {host: {resource: n}}, "links": {from: {to: n}}}
    Column("service", Text, nullable=False),  # JSON, in the file format
    Column("result", Text, nullable=False),  # JSON, as `vnfplace place --json` prints it
    Column("tenant", Text),  # empty if its token had none. Null if it is from before schema 3
    Index("placements_by_expiry", "substrate", "expires_at"),
)

plans = Table(
    "plans",
    metadata,
    Column("id", Text, primary_key=True),
    Column("substrate", Text, ForeignKey("substrates.name", ondelete="CASCADE"), nullable=False),
    Column("stamp", Text, nullable=False),  # of the revision that it was made on
    Column("created_at", Double, nullable=False),
    Column("steps", Text),  # JSON: the id, entry and claim of each step. Null once it has been applied
    Column("tenant", Text),  # as in `placements`
    # These two are null if it is from before schema 3.
    Column("version", BigInteger),  # of the substrate that it was made on
    Column("details", Text),  # JSON: by id, the `replaces`, `breaks_first` and tenant of each `Planned`
)

# One row, which each server writes now and then to find out whether writes work.
write_probe = Table(
    "vnfplace_write_probe",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("padding", Text, nullable=False),
)
