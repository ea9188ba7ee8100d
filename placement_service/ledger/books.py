"""The balance of each substrate, and the one way to change it."""

import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from weakref import WeakValueDictionary

from sqlalchemy import Connection, Text, bindparam, delete, exists, literal_column, select, update

from placement_service.ledger import journal
from placement_service.ledger.balance import Balance, parse_takes
from placement_service.ledger.database import Database
from placement_service.ledger.database.clock import NOW
from placement_service.ledger.database.limits import WAIT_S
from placement_service.ledger.database.prepared import Prepared
from placement_service.ledger.errors import Locked, NoSuchSubstrate, Outdated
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


class Change:
    """A transaction that holds a substrate's lock. `balance` is what it has made of it so far."""

    def __init__(self, connection: Connection, balance: Balance, now: float) -> None:
        self.connection, self.balance, self.now = connection, balance, now
        self.taken: list[str] = []
        self.returned: list[str] = []
        self.lapsed: list[str] = []  # the ids whose leases it ends

    def take(self, takes: str) -> None:
        """Add one placement's use to the balance. Raises Outdated if there is no room."""
        amounts = parse_takes(takes)
        if not self.balance.has_room_for(amounts):
            raise Outdated
        self.balance = self.balance.after(taken=[amounts])
        self.taken.append(takes)

    def give_back(self, *takes: str) -> None:
        """Subtract the use of these placements from the balance."""
        self.balance = self.balance.after(returned=map(parse_takes, takes))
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


class Books:
    """Threads may share it. `on_lapse` is told the id of each placement whose lease this process ends.

    Reading never writes and never waits for another replica's lock, so it goes on while writes cannot.
    """

    def __init__(self, database: Database, on_lapse: Callable[[str], None] = lambda id: None) -> None:
        self.database = database
        self._on_lapse = on_lapse
        self._known: dict[str, Balance] = {}
        self._writers = _Locks()
        self._updaters = _Locks()  # of an entry of `_known`

    def known(self, name: str) -> Balance | None:
        """Return the latest balance that this process has seen, without asking the database."""
        return self._known.get(name)

    def all_known(self) -> list[Balance]:
        """Return the latest balance that this process has seen of each substrate."""
        return list(self._known.values())

    def refreshed(self, balance: Balance) -> Balance:
        """Return a later balance of the same substrate if this process has seen one, or else this one."""
        known = self._known.get(balance.edition.name, balance)
        return balance if known.stamp == balance.stamp else known

    def current(self, name: str) -> Balance:
        """Return the balance now, without the leases that have lapsed. Raises NoSuchSubstrate."""
        with self.database.reading() as connection:
            head = _HEAD.all(connection, name=name)
        if not head:
            raise NoSuchSubstrate(name)
        if (known := self._known.get(name)) is None or known.stamp != head[0].stamp:
            with self._updaters.holding(name), self.database.reading() as connection:
                # The thread before may have caught up, or even written more.
                known, head = self._known.get(name), _HEAD.all(connection, name=name)
                if not (known and head and known.stamp == head[0].stamp):
                    known = self._known[name] = journal.caught_up(connection, name, known)
        # Each change ends the leases that have lapsed, so a later revision than this head has none.
        lapsed = [parse_takes(row.takes) for row in head if row.takes and row.stamp == known.stamp]
        return known.after(returned=lapsed) if lapsed else known

    def forget_all_but(self, names: list[str]) -> None:
        """Drop the balances of the substrates that have been deleted."""
        for name in self._known.keys() - names:
            self._known.pop(name, None)

    def end_leases(self, name: str) -> None:
        """Delete the placements of a substrate whose leases have lapsed, if there are any."""
        with self.database.reading() as connection:
            has_lapsed = connection.scalar(_HAS_LAPSED, {"name": name})
        if has_lapsed:
            with suppress(NoSuchSubstrate), self.changing(name):
                pass

    @contextmanager
    def changing(self, name: str) -> Iterator[Change]:
        """Change a substrate or its use in one transaction, which first ends the leases that have lapsed.

        The change is durable once the block has ended. Raises NoSuchSubstrate.
        """
        with self.turn(name), ExitStack() as until_known:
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
                change = Change(connection, before, head.now)
                if head.has_lapsed:
                    lapsed = connection.execute(_DELETE_LAPSED, {"name": name}).all()
                    change.give_back(*(row.takes for row in lapsed))
                    change.lapsed += [row.id for row in lapsed]
                yield change
                after = replace(change.balance, revision=head.revision, stamp=stamp)
                journal.append(connection, after, head.parent_stamp, change.taken, change.returned)
            change.balance = self._known[name] = after
        for id in change.lapsed:
            self._on_lapse(id)

    def turn(self, name: str) -> AbstractContextManager[None]:
        """Queue behind this process's other writers of a substrate. Raises Locked after a long wait.

        They queue before they take a connection, so a locked substrate uses up only one. SQLite has one lock
        for the whole file and would have its writers poll, so there all substrates share a queue.
        """
        return self._writers.holding("" if self.database.is_file else name)
