"""Named, versioned substrates."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256

from sqlalchemy import delete, func, insert, select, update

from placement_service.ledger.document import write_document
from placement_service.ledger.entry import to_json
from placement_service.ledger.errors import NoSuchSubstrate, SubstrateInUse, VersionMismatch
from placement_service.ledger.snapshot import Snapshot, SubstrateVersion
from placement_service.ledger.tables import heads, placements, substrates
from placement_service.ledger.usage import UsageStore
from placement_service.model.errors import InputError
from placement_service.model.reservation import check_new_key
from placement_service.model.substrate import Substrate

MAX_SUBSTRATES = 100  # every server holds each in memory, and gives each its own metrics


class Substrates:
    """Stores and changes substrates. No change touches a placement, even one that no longer fits."""

    def __init__(self, usage: UsageStore) -> None:
        self._usage, self._database = usage, usage.database

    def all(self) -> list[Snapshot]:
        """Return the current snapshot of each substrate, in order of name."""
        with self._database.reading() as connection:
            names = sorted(connection.scalars(select(heads.c.substrate)))
        self._usage.forget_all_but(names)
        snapshots = []
        for name in names:
            with suppress(NoSuchSubstrate):  # deleted since
                snapshots.append(self._usage.current(name))
        return snapshots

    def put(self, name: str, substrate: Substrate, expected_version: int | None = None) -> Snapshot:
        """Create or replace a substrate. An expected version of 0 means none. Raises VersionMismatch."""
        while True:  # another caller may delete it between any two steps
            try:
                if not expected_version and self._create(name, substrate):
                    return self._usage.current(name)
                return self.change(name, lambda _: substrate, expected_version)
            except NoSuchSubstrate:
                if expected_version:
                    raise VersionMismatch(name, expected_version, 0) from None

    def seed(self, name: str, substrate: Substrate) -> Snapshot:
        """Put a server's file, unless it is the one that was put last: a restart must not undo changes."""
        digest = sha256(to_json(substrate.to_dict()).encode()).hexdigest()
        self._create(name, substrate, digest)
        with self._database.reading() as connection:
            seeded = connection.scalar(select(substrates.c.seed_digest).where(substrates.c.name == name))
        if seeded == digest:
            return self._usage.current(name)
        return self.change(name, lambda _: substrate, seed_digest=digest)

    def change(
        self,
        name: str,
        edit: Callable[[Substrate], Substrate],
        expected_version: int | None = None,
        *,
        seed_digest: str | None = None,
    ) -> Snapshot:
        """Replace a substrate by what `edit` makes of it.

        Raises NoSuchSubstrate, VersionMismatch, and whatever `edit` raises.
        """
        while True:
            # A large new substrate takes seconds to convert, so that happens before the lock is taken.
            old = (snapshot := self._usage.current(name)).version
            if expected_version not in (None, old.number):
                raise VersionMismatch(name, expected_version or 0, old.number)
            new = SubstrateVersion(name, old.number + 1, edit(old.substrate), old)
            document, is_changed = new.document.text(), not new.document.has_same_text(old.document)
            if not (is_changed or seed_digest):
                return snapshot
            with self._usage.transaction(name) as transaction:
                if transaction.snapshot.version is not old:
                    continue
                execute = transaction.connection.execute
                row = update(substrates).where(substrates.c.name == name)
                if seed_digest:
                    execute(row.values(seed_digest=seed_digest))
                if is_changed:
                    execute(row.values(document=document))
                    execute(update(heads).where(heads.c.substrate == name).values(version=new.number))
                    transaction.snapshot = transaction.snapshot.on(new)
            return transaction.snapshot

    def delete(self, name: str) -> bool:
        """Delete a substrate, and return whether there was one. Raises SubstrateInUse."""
        self._usage.end_leases(name)
        with self._usage.writer_lock(name), self._database.writing() as connection:
            # Takes the lock that a reservation needs.
            if not connection.execute(delete(heads).where(heads.c.substrate == name)).rowcount:
                return False
            if count := connection.scalar(select(func.count()).where(placements.c.substrate == name)):
                raise SubstrateInUse(name, count)
            connection.execute(delete(substrates).where(substrates.c.name == name))
        return True

    def _create(self, name: str, substrate: Substrate, seed_digest: str | None = None) -> bool:
        """Create a substrate, or return False if there is one of this name already."""
        document = write_document(substrate).text()
        with self._usage.writer_lock(name), self._database.writing() as connection:
            self._database.lock_all(connection)
            names = connection.scalars(select(heads.c.substrate)).all()
            if name in names:
                return False
            check_new_key(name, "name")
            if len(names) >= MAX_SUBSTRATES:
                raise InputError(
                    f"would pass the limit of {MAX_SUBSTRATES} substrates. Delete one.", field="name"
                )
            connection.execute(
                insert(substrates).values(name=name, document=document, seed_digest=seed_digest)
            )
            head = {"version": 1, "revision": 0, "stamp": secrets.token_hex(8), "parent_stamp": ""}
            connection.execute(insert(heads).values(substrate=name, **head))
        return True
