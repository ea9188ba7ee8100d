"""Reserved placements and their leases."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import bindparam, case, delete, insert, select, update

from placement_service.ledger.balance import Edition
from placement_service.ledger.books import Books, Change
from placement_service.ledger.database.clock import NOW
from placement_service.ledger.database.prepared import Prepared
from placement_service.ledger.entry import Entry
from placement_service.ledger.errors import NoSuchPlacement, NoSuchSubstrate, Outdated
from placement_service.ledger.tables import placements
from placement_service.model.reservation import Reservation
from placement_service.model.result import Result, result_from_dict
from placement_service.model.service import Service, parse_service

_FIELDS = ("id", "substrate", "substrate_version", "service_name", "created_at", "expires_at")
_SUMMARY = [placements.c[name] for name in _FIELDS]
_HAS_ID = placements.c.id == bindparam("wanted")
_IS_LIVE = placements.c.expires_at.is_(None) | (placements.c.expires_at > NOW)
_FIND = Prepared(select(placements, _IS_LIVE.label("is_live")).where(_HAS_ID))
_WHERE = Prepared(select(placements.c.substrate).where(_HAS_ID))
_INSERT = Prepared(insert(placements))
# Not _IS_LIVE: in RETURNING, SQLite 3.40 takes `IS NULL` to be false.
_DELETE = Prepared(
    delete(placements)
    .where(_HAS_ID, placements.c.substrate == bindparam("name"))
    .returning(placements.c.takes, placements.c.expires_at)
)


class Claim(NamedTuple):
    """A request to reserve, as far as it is needed to know a retry of it."""

    id: str
    lease_s: float | None
    choices: str
    source_digest: str


class Held(NamedTuple):
    """A placement as the ledger has it."""

    reservation: Reservation
    choices: str
    source_digest: str
    entry: Entry

    @property
    def result(self) -> Result:
        return result_from_dict(json.loads(self.entry.result))

    @property
    def service(self) -> Service:
        return parse_service(json.loads(self.entry.service), "the ledger")


class Placements:
    """A placement whose lease has lapsed is gone for every call, even before its row is."""

    def __init__(self, books: Books) -> None:
        self._books, self._database = books, books.database

    def reserve(self, claim: Claim, edition: Edition, entry: Entry) -> Reservation:
        """Commit a placement that was verified on `edition`.

        Raises Outdated if the substrate has changed, the room has gone, or the id has been taken since.
        """
        return self.reserve_all([(claim, entry)], edition)[0]

    def reserve_all(self, wanted: Sequence[tuple[Claim, Entry]], edition: Edition) -> list[Reservation]:
        """As `reserve`, for all of them or none."""
        with suppress(self._database.IntegrityError), self._books.changing(edition.name) as change:
            if change.balance.edition is not edition:
                raise Outdated
            return [add(change, claim, entry) for claim, entry in wanted]
        raise Outdated

    def replace(self, id: str, old: Entry, new: Entry, edition: Edition) -> None:
        """Have an id hold another service. Raises Outdated unless it still holds `old`, and there is room."""
        with self._books.changing(edition.name) as change:
            row = _FIND.first(change.connection, wanted=id)
            is_same = row and row.is_live and row.substrate == edition.name and _entry(row) == old
            if not is_same or change.balance.edition is not edition:
                raise Outdated
            swap(change, {id: new})
            if new.service != old.service:  # or the request that reserved it would pass for a retry
                change.connection.execute(
                    update(placements).where(_HAS_ID).values(source_digest=""), {"wanted": id}
                )

    def find(self, id: str) -> Held | None:
        with self._database.reading() as connection:
            row = _FIND.first(connection, wanted=id)
        if row is None:
            return None
        if not row.is_live:
            with suppress(NoSuchSubstrate):
                self._books.current(row.substrate)  # frees the id
            return None
        return Held(_reservation(row._asdict()), row.choices, row.source_digest, _entry(row))

    def page(self, substrate: str | None, after: str, size: int) -> list[Reservation]:
        """The first `size` whose id comes after this one."""
        query = (
            select(*_SUMMARY).where(_IS_LIVE, placements.c.id > after).order_by(placements.c.id).limit(size)
        )
        if substrate is not None:
            query = query.where(placements.c.substrate == substrate)
        with self._database.reading() as connection:
            return [_reservation(row) for row in connection.execute(query).mappings()]

    def confirm(self, id: str) -> Reservation:
        """End the lease. Raises NoSuchPlacement."""
        return self._set_expiry(id, None)

    def renew(self, id: str, lease_s: float) -> Reservation:
        """A late renewal must not put a lease on what has been confirmed since. Raises NoSuchPlacement."""
        return self._set_expiry(id, case((placements.c.expires_at.is_not(None), NOW + lease_s)))

    def release(self, id: str) -> bool:
        """Whether the id held anything."""
        with self._database.reading() as connection:
            found = _WHERE.first(connection, wanted=id)
        if found:
            with suppress(NoSuchSubstrate), self._books.changing(found.substrate) as change:
                if row := _DELETE.first(change.connection, wanted=id, name=found.substrate):
                    change.give_back(row.takes)
                    if row.expires_at is None or row.expires_at > change.now:
                        return True
                    change.lapsed.append(id)
        return False

    def _set_expiry(self, id: str, expiry: Any) -> Reservation:
        """The use stays as it is, so the row's own lock is enough against a lapse or a release."""
        statement = update(placements).where(_HAS_ID, _IS_LIVE).values(expires_at=expiry).returning(*_SUMMARY)
        with self._books.turn(), self._database.writing() as connection:
            row = connection.execute(statement, {"wanted": id}).mappings().first()
        if row is None:
            raise NoSuchPlacement(id)
        return _reservation(row)


def add(change: Change, claim: Claim, entry: Entry) -> Reservation:
    """Raises Outdated if there is no room, and the driver's IntegrityError if the id is taken."""
    change.take(entry.takes)
    row = {
        "id": claim.id,
        "substrate": change.balance.edition.name,
        "substrate_version": change.balance.edition.version,
        "created_at": change.now,
        "expires_at": claim.lease_s and change.now + claim.lease_s,
        "choices": claim.choices,
        "source_digest": claim.source_digest,
        **entry._asdict(),
    }
    _INSERT.all(change.connection, **row)
    return _reservation(row)


def swap(change: Change, entries: Mapping[str, Entry]) -> None:
    """Give back what these ids hold, and then take the entries. Leases stay. Raises Outdated."""
    change.give_back(*(_FIND.first(change.connection, wanted=id).takes for id in entries))
    for id, entry in entries.items():
        change.take(entry.takes)
        values = entry._asdict() | {"substrate_version": change.balance.edition.version}
        change.connection.execute(update(placements).where(_HAS_ID).values(values), {"wanted": id})


def _entry(row: Any) -> Entry:
    return Entry(row.service_name, row.service, row.result, row.takes)


def _reservation(row: Any) -> Reservation:
    return Reservation(
        id=row["id"],
        substrate=row["substrate"],
        substrate_version=row["substrate_version"],
        service_name=row["service_name"],
        created_at=datetime.fromtimestamp(row["created_at"], UTC),
        expires_at=row["expires_at"] and datetime.fromtimestamp(row["expires_at"], UTC),
    )
