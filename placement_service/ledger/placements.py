"""Reserved placements and their leases."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any, NamedTuple

from sqlalchemy import bindparam, case, delete, insert, select, update

from placement_service.ledger.database.clock import NOW
from placement_service.ledger.database.prepared import Prepared
from placement_service.ledger.entry import Entry, to_json
from placement_service.ledger.errors import IdInUse, NoSuchPlacement, NoSuchSubstrate, Outdated
from placement_service.ledger.snapshot import SubstrateVersion
from placement_service.ledger.tables import placements
from placement_service.ledger.tenants import EVERYTHING, Scope
from placement_service.ledger.usage import Transaction, UsageStore
from placement_service.model.reservation import Reservation, check_new_key

_FIELDS = ("id", "substrate", "substrate_version", "service_name", "created_at", "expires_at", "tenant")
_SUMMARY = [placements.c[name] for name in _FIELDS]
_HAS_ID = placements.c.id == bindparam("wanted")
IS_LIVE = placements.c.expires_at.is_(None) | (placements.c.expires_at > NOW)
_FIND = Prepared(select(placements, IS_LIVE.label("is_live")).where(_HAS_ID))
_WHERE = Prepared(select(placements.c.substrate, placements.c.tenant).where(_HAS_ID))
_INSERT = Prepared(insert(placements))
_DELETE = Prepared(
    delete(placements)
    .where(_HAS_ID, placements.c.substrate == bindparam("name"))
    .returning(placements.c.takes, placements.c.tenant)
)


class Claim(NamedTuple):
    """What the ledger keeps of a request to reserve, in order to recognise a retry of it."""

    id: str
    lease_s: float | None
    choices: str
    source_digest: str
    tenant: str | None = None  # as the column of that name


class StoredPlacement(NamedTuple):
    """A reserved placement, with what the ledger kept of its request."""

    reservation: Reservation
    choices: str
    source_digest: str
    entry: Entry
    tenant: str | None

    @property
    def digest(self) -> str:
        """A hash of the placement and its owner. Renewing or confirming the lease does not change it."""
        return sha256(to_json([self.entry, self.tenant]).encode()).hexdigest()


class Placements:
    """Reserves, finds and releases placements. One whose lease has lapsed is gone before its row is."""

    def __init__(self, usage: UsageStore) -> None:
        self._usage, self._database = usage, usage.database

    def reserve(self, claim: Claim, version: SubstrateVersion, entry: Entry) -> Reservation:
        """Commit a placement that was verified on `version`.

        Raises Outdated if the substrate has changed, the room has gone, or the id has been taken since.
        """
        return self.reserve_all([(claim, entry)], version)[0]

    def reserve_all(
        self, wanted: Sequence[tuple[Claim, Entry]], version: SubstrateVersion
    ) -> list[Reservation]:
        """Commit several placements in one transaction, or none. Raises Outdated as `reserve` does."""
        with suppress(self._database.IntegrityError), self._usage.transaction(version.name) as transaction:
            if transaction.snapshot.version is not version:
                raise Outdated
            return [add(transaction, claim, entry) for claim, entry in wanted]
        raise Outdated

    def replace(self, old: StoredPlacement, new: Entry, version: SubstrateVersion) -> None:
        """Have an id hold another service. Raises Outdated unless it still holds `old`, and there is room."""
        id = old.reservation.id
        with self._usage.transaction(version.name) as transaction:
            held = find_in(transaction, id)
            if held is None or held.digest != old.digest or transaction.snapshot.version is not version:
                raise Outdated
            swap(transaction, {id: new})
            if new.service != old.entry.service:  # or the request that reserved it would pass for a retry
                transaction.connection.execute(
                    update(placements).where(_HAS_ID).values(source_digest=""), {"wanted": id}
                )

    def find(self, id: str, scope: Scope = EVERYTHING) -> StoredPlacement | None:
        """Return what an id holds, or None if that is nothing that the caller may see."""
        row = self._row(_FIND, id)
        return stored_placement(row) if row and row.is_live and scope.includes(row.tenant) else None

    def find_claimed(self, id: str, scope: Scope = EVERYTHING) -> StoredPlacement | None:
        """Return what an id holds, or None if the caller may reserve under it.

        Raises IdInUse if it is another tenant's, and InputError if it is not fit for a new reservation.
        """
        row = self._row(_FIND, id)
        if row and row.is_live:
            if not scope.includes(row.tenant):
                raise IdInUse(id, "tenant's request")
            return stored_placement(row)
        check_new_key(id, "id")
        if row:
            self._usage.end_leases(row.substrate)  # frees the id, which may be wanted on another substrate
        return None

    def page(
        self, substrate: str | None, after: str, size: int, scope: Scope = EVERYTHING
    ) -> list[Reservation]:
        """Return the first `size` reservations whose ids come after this one."""
        wanted = [IS_LIVE, placements.c.id > after, scope.condition(placements.c.tenant)]
        if substrate is not None:
            wanted.append(placements.c.substrate == substrate)
        query = select(*_SUMMARY).where(*wanted).order_by(placements.c.id).limit(size)
        with self._database.reading() as connection:
            return [_reservation(row) for row in connection.execute(query).mappings()]

    def confirm(self, id: str, scope: Scope = EVERYTHING) -> Reservation:
        """End the lease. Raises NoSuchPlacement."""
        return self._set_expiry(id, None, scope)

    def renew(self, id: str, lease_s: float, scope: Scope = EVERYTHING) -> Reservation:
        """Start the lease anew, unless the placement has been confirmed. Raises NoSuchPlacement."""
        return self._set_expiry(id, case((placements.c.expires_at.is_not(None), NOW + lease_s)), scope)

    def release(self, id: str, scope: Scope = EVERYTHING) -> bool:
        """Give back what an id holds, and return whether that was anything."""
        if (substrate := self._substrate_of(id, scope)) is None:
            return False
        with suppress(NoSuchSubstrate, Outdated), self._usage.transaction(substrate) as transaction:
            if row := _DELETE.first(transaction.connection, wanted=id, name=substrate):
                if not scope.includes(row.tenant):  # another tenant has taken the id meanwhile
                    raise Outdated
                transaction.give_back(row.takes)
                return True
        return False

    def _row(self, query: Prepared, id: str) -> Any:
        return next(iter(self._database.read(query, wanted=id)), None)

    def _substrate_of(self, id: str, scope: Scope) -> str | None:
        row = self._row(_WHERE, id)
        return row.substrate if row and scope.includes(row.tenant) else None

    def _set_expiry(self, id: str, expiry: Any, scope: Scope) -> Reservation:
        """The use stays as it is, so the row's own lock is enough against a lapse or a release."""
        if (substrate := self._substrate_of(id, scope)) is None:
            raise NoSuchPlacement(id)
        wanted = update(placements).where(_HAS_ID, IS_LIVE, scope.condition(placements.c.tenant))
        statement = wanted.values(expires_at=expiry).returning(*_SUMMARY)
        with self._usage.writer_lock(substrate), self._database.writing() as connection:
            row = connection.execute(statement, {"wanted": id}).mappings().first()
        if row is None:
            raise NoSuchPlacement(id)
        return _reservation(row)


def find_in(transaction: Transaction, id: str) -> StoredPlacement | None:
    """Return what an id holds on the substrate that is being changed."""
    row = _FIND.first(transaction.connection, wanted=id)
    return stored_placement(row) if row and row.substrate == transaction.snapshot.version.name else None


def add(transaction: Transaction, claim: Claim, entry: Entry) -> Reservation:
    """Insert a new placement. Raises Outdated without room, and the driver's IntegrityError for a used id."""
    transaction.take(entry.takes)
    row = {
        "id": claim.id,
        "substrate": transaction.snapshot.version.name,
        "substrate_version": transaction.snapshot.version.number,
        "created_at": transaction.now,
        "expires_at": claim.lease_s and transaction.now + claim.lease_s,
        "choices": claim.choices,
        "source_digest": claim.source_digest,
        "tenant": claim.tenant,
        **entry._asdict(),
    }
    _INSERT.all(transaction.connection, **row)
    return _reservation(row)


def swap(transaction: Transaction, entries: Mapping[str, Entry]) -> None:
    """Give back what these ids hold, and then take the entries. Leases stay. Raises Outdated."""
    transaction.give_back(*(_FIND.first(transaction.connection, wanted=id).takes for id in entries))
    for id, entry in entries.items():
        transaction.take(entry.takes)
        values = entry._asdict() | {"substrate_version": transaction.snapshot.version.number}
        transaction.connection.execute(update(placements).where(_HAS_ID).values(values), {"wanted": id})


def stored_placement(row: Any) -> StoredPlacement:
    """Convert a whole row of the table `placements`."""
    entry = Entry(row.service_name, row.service, row.result, row.takes)
    return StoredPlacement(_reservation(row._asdict()), row.choices, row.source_digest, entry, row.tenant)


def _reservation(row: Any) -> Reservation:
    return Reservation(
        id=row["id"],
        substrate=row["substrate"],
        substrate_version=row["substrate_version"],
        service_name=row["service_name"],
        created_at=datetime.fromtimestamp(row["created_at"], UTC),
        expires_at=row["expires_at"] and datetime.fromtimestamp(row["expires_at"], UTC),
        tenant=row["tenant"] or None,
    )
