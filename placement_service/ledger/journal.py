"""Brings a balance up to date: along the journal where that reaches, or else by summing the placements."""

from dataclasses import replace
from time import monotonic

from sqlalchemy import Connection, Text, bindparam, delete, insert, null, select, union_all

from placement_service.ledger.balance import Balance, Edition, empty_balance, parse_takes
from placement_service.ledger.database.prepared import Prepared
from placement_service.ledger.errors import NoSuchSubstrate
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
    connection: Connection, new: Balance, parent_stamp: str, taken: list[str], returned: list[str]
) -> None:
    name = new.edition.name
    row = {
        "substrate": name,
        "revision": new.revision,
        "stamp": new.stamp,
        "parent_stamp": parent_stamp,
        "version": new.edition.version,
        "taken": "\n".join(taken),
        "returned": "\n".join(returned),
    }
    _APPEND.all(connection, **row)
    if new.revision % _PRUNE_EVERY == 0:
        connection.execute(_PRUNE, {"name": name, "up_to": new.revision - KEPT_REVISIONS})


def caught_up(connection: Connection, name: str, known: Balance | None) -> Balance:
    """The balance now. `known` is one that the head has moved on from. Raises NoSuchSubstrate."""
    started = monotonic()
    balance = (known and _followed(connection, known)) or _summed(connection, name, known)
    if known is None or balance.edition is not known.edition:
        balance.edition.loaded_during = started, monotonic()
    return balance


def _followed(connection: Connection, known: Balance) -> Balance | None:
    name = known.edition.name
    rows = _SINCE.all(connection, name=name, after=known.revision)
    if not rows or rows[0].parent_stamp != known.stamp:
        return None
    balance = known.after(
        (parse_takes(line) for row in rows for line in row.taken.split("\n") if line),
        (parse_takes(line) for row in rows for line in row.returned.split("\n") if line),
    )
    last = rows[-1]
    if last.version != known.edition.version:
        found = connection.execute(_DOCUMENT, {"name": name}).first()
        if found is None or found.version != last.version:
            return None
        balance = balance.on(Edition(name, found.version, found.document, known.edition))
    return replace(balance, revision=last.revision, stamp=last.stamp)


def _summed(connection: Connection, name: str, known: Balance | None) -> Balance:
    rows = connection.execute(_EVERYTHING, {"name": name}).all()
    head = next((row for row in rows if row.stamp is not None), None)
    if head is None:
        raise NoSuchSubstrate(name)
    empty = empty_balance(Edition(name, head.version, head.document, known.edition if known else None))
    balance = empty.after(parse_takes(row.document) for row in rows if row is not head)
    return replace(balance, revision=head.revision, stamp=head.stamp)
