"""Brings a snapshot up to date: along the journal where that reaches, or else by summing the placements."""

from dataclasses import replace
from time import monotonic

from sqlalchemy import Connection, Text, bindparam, delete, insert, null, select, union_all

from placement_service.ledger.database.prepared import Prepared
from placement_service.ledger.errors import NoSuchSubstrate
from placement_service.ledger.snapshot import Snapshot, SubstrateVersion, empty_snapshot, parse_use
from placement_service.ledger.tables import heads, journal, placements, substrates

KEPT_REVISIONS = 5000  # a server follows the journal every second, so it is seldom further behind
_PRUNE_EVERY = 100

_NAME = bindparam("name", type_=Text)
_APPEND = Prepared(insert(journal))
_PRUNE = delete(journal).where(journal.c.substrate == _NAME, journal.c.revision <= bindparam("up_to"))
_SINCE = Prepared(
    select(journal)
    .where(journal.c.substrate == _NAME, journal.c.revision > bindparam("after"))
    .order_by(journal.c.revision)
)
_DOCUMENT = (
    select(heads.c.version, heads.c.revision, heads.c.stamp, substrates.c.document)
    .join_from(heads, substrates)
    .where(heads.c.substrate == _NAME)
)
# One statement sees one moment, so no lock is needed.
_EVERYTHING = union_all(
    _DOCUMENT, select(null(), null(), null(), placements.c.takes).where(placements.c.substrate == _NAME)
)


def append(
    connection: Connection, new: Snapshot, parent_stamp: str, taken: list[str], returned: list[str]
) -> None:
    """Record the use that a revision took and returned, and now and then prune old revisions."""
    name = new.version.name
    row = {
        "substrate": name,
        "revision": new.revision,
        "stamp": new.stamp,
        "parent_stamp": parent_stamp,
        "version": new.version.number,
        "taken": "\n".join(taken),
        "returned": "\n".join(returned),
    }
    _APPEND.all(connection, **row)
    if new.revision % _PRUNE_EVERY == 0:
        connection.execute(_PRUNE, {"name": name, "up_to": new.revision - KEPT_REVISIONS})


def caught_up(connection: Connection, name: str, known: Snapshot | None) -> Snapshot:
    """Return the current snapshot, from an earlier one if that is `known`. Raises NoSuchSubstrate."""
    started = monotonic()
    snapshot = (known and _followed(connection, known)) or _summed(connection, name, known)
    if known is None or snapshot.version is not known.version:
        snapshot.version.loaded_during = started, monotonic()
    return snapshot


def _followed(connection: Connection, known: Snapshot) -> Snapshot | None:
    name = known.version.name
    rows = _SINCE.all(connection, name=name, after=known.revision)
    if not rows or rows[0].parent_stamp != known.stamp:
        return None
    snapshot = known.after(
        (parse_use(line) for row in rows for line in row.taken.split("\n") if line),
        (parse_use(line) for row in rows for line in row.returned.split("\n") if line),
    )
    last = rows[-1]
    if last.version != known.version.number:
        found = connection.execute(_DOCUMENT, {"name": name}).first()
        if found is None or found.version != last.version:
            return None
        snapshot = snapshot.on(SubstrateVersion(name, found.version, found.document, known.version))
    return replace(snapshot, revision=last.revision, stamp=last.stamp)


def _summed(connection: Connection, name: str, known: Snapshot | None) -> Snapshot:
    rows = connection.execute(_EVERYTHING, {"name": name}).all()
    head = next((row for row in rows if row.stamp is not None), None)
    if head is None:
        raise NoSuchSubstrate(name)
    empty = empty_snapshot(
        SubstrateVersion(name, head.version, head.document, known.version if known else None)
    )
    snapshot = empty.after(parse_use(row.document) for row in rows if row is not head)
    return replace(snapshot, revision=head.revision, stamp=head.stamp)
