"""Keeps a snapshot of each substrate in memory, and runs the transactions that change one."""

import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from weakref import WeakValueDictionary

from sqlalchemy import Connection, Text, bindparam, delete, exists, literal_column, select, update

from placement_service.ledger import journal
from placement_service.ledger.database import Database
from placement_service.ledger.database.clock import NOW
from placement_service.ledger.database.limits import WAIT_S
from placement_service.ledger.database.prepared import Prepared
from placement_service.ledger.errors import Locked, NoSuchSubstrate, Outdated
from placement_service.ledger.snapshot import Snapshot, parse_use
from placement_service.ledger.tables import heads, placements

_NAME = bindparam("name", type_=Text)
_LAPSED = (placements.c.substrate == _NAME) & (placements.c.expires_at <= NOW)
# A row for each lapsed lease, or one row without `takes` if there is none.
_HEAD = Prepared(
    select(heads.c.stamp, placements.c.takes)
    .select_from(heads.outerjoin(placements, _LAPSED))
    .where(heads.c.substrate == _NAME)
)
_ADVANCE = Prepared(
    update(heads)
    .where(heads.c.substrate == _NAME)
    .values(
        revision=heads.c.revision + literal_column("1"),
        stamp=bindparam("new_stamp"),
        parent_stamp=heads.c.stamp,
    )
    .returning(
        heads.c.revision, heads.c.parent_stamp, NOW.label("now"), exists().where(_LAPSED).label("has_lapsed")
    )
)
_HAS_LAPSED = select(exists().where(_LAPSED))
_DELETE_LAPSED = delete(placements).where(_LAPSED).returning(placements.c.id, placements.c.takes)


class Transaction:
    """A transaction that holds a substrate's lock. `snapshot` includes its changes so far."""

    def __init__(self, connection: Connection, snapshot: Snapshot, now: float) -> None:
        self.connection, self.snapshot, self.now = connection, snapshot, now
        self.taken: list[str] = []
        self.returned: list[str] = []
        self.lapsed: list[str] = []  # the ids whose leases it ends

    def take(self, takes: str) -> None:
        """Add one placement's use to the snapshot. Raises Outdated if there is no room."""
        amounts = parse_use(takes)
        if not self.snapshot.has_room_for(amounts):
            raise Outdated
        self.snapshot = self.snapshot.after(taken=[amounts])
        self.taken.append(takes)

    def give_back(self, *takes: str) -> None:
        """Subtract the use of these placements from the snapshot."""
        self.snapshot = self.snapshot.after(returned=map(parse_use, takes))
        self.returned += takes


class _Locks:
    """A lock for each name. It exists only while a thread holds it or waits for it."""

    def __init__(self) -> None:
        self._locks: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._guard = threading.Lock()

    @contextmanager
    def holding(self, name: str) -> Iterator[None]:
        with self._guard:
            lock = self._locks.setdefault(name, threading.Lock())
        if not lock.acquire(timeout=WAIT_S):
            raise Locked(f"the database held up other calls for over {WAIT_S} s")
        try:
            yield
        finally:
            lock.release()


class UsageStore:
    """The use of each substrate, for any thread. `on_lapse` is told each id whose lease this process ends.

    Reading never writes and never waits for another replica's lock, so it goes on while writes cannot.
    """

    def __init__(self, database: Database, on_lapse: Callable[[str], None] = lambda id: None) -> None:
        self.database = database
        self._on_lapse = on_lapse
        self._known: dict[str, Snapshot] = {}
        self._writers = _Locks()
        self._updaters = _Locks()  # of an entry of `_known`

    def known(self, name: str) -> Snapshot | None:
        """Return the latest snapshot that this process has seen, without asking the database."""
        return self._known.get(name)

    def all_known(self) -> list[Snapshot]:
        """Return the latest snapshot that this process has seen of each substrate."""
        return list(self._known.values())

    def refreshed(self, snapshot: Snapshot) -> Snapshot:
        """Return a later snapshot of the same substrate if this process has seen one, or else this one."""
        known = self._known.get(snapshot.version.name, snapshot)
        return snapshot if known.stamp == snapshot.stamp else known

    def current(self, name: str) -> Snapshot:
        """Return the snapshot now, without the leases that have lapsed. Raises NoSuchSubstrate."""
        head = self.database.read(_HEAD, name=name)
        if not head:
            raise NoSuchSubstrate(name)
        if (known := self._known.get(name)) is None or known.stamp != head[0].stamp:
            with self._updaters.holding(name), self.database.reading() as connection:
                # The thread before may have caught up, or even written more.
                known, head = self._known.get(name), _HEAD.all(connection, name=name)
                if not (known and head and known.stamp == head[0].stamp):
                    known = self._known[name] = journal.caught_up(connection, name, known)
        # Each change ends the leases that have lapsed, so a later revision than this head has none.
        lapsed = [parse_use(row.takes) for row in head if row.takes and row.stamp == known.stamp]
        return known.after(returned=lapsed) if lapsed else known

    def forget_all_but(self, names: list[str]) -> None:
        """Drop the snapshots of the substrates that have been deleted."""
        for name in self._known.keys() - names:
            self._known.pop(name, None)

    def end_leases(self, name: str) -> None:
        """Delete the placements of a substrate whose leases have lapsed, if there are any."""
        with self.database.reading() as connection:
            has_lapsed = connection.scalar(_HAS_LAPSED, {"name": name})
        if has_lapsed:
            with suppress(NoSuchSubstrate), self.transaction(name):
                pass

    @contextmanager
    def transaction(self, name: str) -> Iterator[Transaction]:
        """Change a substrate or its use in one transaction, which first ends the leases that have lapsed.

        The change is durable once the block has ended. Raises NoSuchSubstrate.
        """
        with self.writer_lock(name), ExitStack() as until_known:
            with self.database.writing() as connection:
                stamp = secrets.token_hex(8)
                head = _ADVANCE.first(connection, name=name, new_stamp=stamp)
                if head is None:
                    raise NoSuchSubstrate(name)
                until_known.enter_context(self._updaters.holding(name))
                before = self._known.get(name)
                if before is None or before.stamp != head.parent_stamp:
                    # A sum would carry the new stamp, which is not committed yet.
                    found = journal.caught_up(connection, name, before)
                    before = replace(found, revision=head.revision - 1, stamp=head.parent_stamp)
                    self._known[name] = before
                transaction = Transaction(connection, before, head.now)
                if head.has_lapsed:
                    lapsed = connection.execute(_DELETE_LAPSED, {"name": name}).all()
                    transaction.give_back(*(row.takes for row in lapsed))
                    transaction.lapsed += [row.id for row in lapsed]
                yield transaction
                after = replace(transaction.snapshot, revision=head.revision, stamp=stamp)
                journal.append(connection, after, head.parent_stamp, transaction.taken, transaction.returned)
            transaction.snapshot = self._known[name] = after
        for id in transaction.lapsed:
            self._on_lapse(id)

    def writer_lock(self, name: str) -> AbstractContextManager[None]:
        """Queue behind this process's other writers of a substrate. Raises Locked after a long wait.

        They queue before they take a connection, so a locked substrate uses up only one. SQLite has one lock
        for the whole file and would have its writers poll, so there all substrates share a queue.
        """
        return self._writers.holding("" if self.database.is_file else name)
