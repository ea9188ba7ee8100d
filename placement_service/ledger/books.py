"""The balance of each substrate, and the one way to change it."""

import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection, Text, bindparam, delete, exists, literal_column, select, update

from placement_service.ledger import journal
from placement_service.ledger.balance import Balance, parse_takes
from placement_service.ledger.database import Database
from placement_service.ledger.database.clock import NOW
from placement_service.ledger.database.limits import WAIT_S
from placement_service.ledger.database.prepared import Prepared
from placement_service.ledger.errors import NoSuchSubstrate, Outdated, Unavailable
from placement_service.ledger.tables import heads, placements

_NAME = bindparam("name", type_=Text)
_LAPSED = (placements.c.substrate == _NAME) & (placements.c.expires_at <= NOW)
_HEAD = Prepared(
    select(heads.c.stamp, exists().where(_LAPSED).label("has_lapsed")).where(heads.c.substrate == _NAME)
)
_ADVANCE = Prepared(
    update(heads)
    .where(heads.c.substrate == _NAME)
    .values(
        revision=heads.c.revision + literal_column("1"),
        stamp=bindparam("new_stamp"),
        parent_stamp=heads.c.stamp,
    )
    .returning(heads.c.revision, heads.c.parent_stamp, NOW.label("now"))
)
_DELETE_LAPSED = delete(placements).where(_LAPSED).returning(placements.c.id, placements.c.takes)


class Change:
    """A transaction that holds a substrate's lock. `balance` is what it has made of it so far."""

    def __init__(self, connection: Connection, balance: Balance, now: float) -> None:
        self.connection, self.balance, self.now = connection, balance, now
        self.taken: list[str] = []
        self.returned: list[str] = []
        self.lapsed: list[str] = []  # the ids whose leases it ends

    def take(self, takes: str) -> None:
        """Raises Outdated if there is no room."""
        amounts = parse_takes(takes)
        if not self.balance.has_room_for(amounts):
            raise Outdated
        self.balance = self.balance.after(taken=[amounts])
        self.taken.append(takes)

    def give_back(self, *takes: str) -> None:
        self.balance = self.balance.after(returned=map(parse_takes, takes))
        self.returned += takes


class Books:
    """Threads may share it. `on_lapse` is told the id of each placement whose lease this process ends."""

    def __init__(self, database: Database, on_lapse: Callable[[str], None] = lambda id: None) -> None:
        self.database = database
        self._on_lapse = on_lapse
        self._known: dict[str, Balance] = {}
        # Threads queue here, since SQLite would have them poll. They take it before a connection.
        self._turn = threading.Lock()

    def known(self, name: str) -> Balance | None:
        """The latest balance that this process has seen."""
        return self._known.get(name)

    def all_known(self) -> list[Balance]:
        return list(self._known.values())

    def current(self, name: str) -> Balance:
        """The balance now, without the leases that have lapsed. Raises NoSuchSubstrate."""
        with self.database.reading() as connection:
            head = _HEAD.first(connection, name=name)
        if head is None:
            raise NoSuchSubstrate(name)
        if head.has_lapsed:
            return self._end_leases(name)
        if (known := self._known.get(name)) and known.stamp == head.stamp:
            return known
        with self.turn(), self.database.reading() as connection:
            # The thread before may have caught up, or even written more.
            known, head = self._known.get(name), _HEAD.first(connection, name=name)
            if not (known and head and known.stamp == head.stamp):
                known = self._known[name] = journal.caught_up(connection, name, known)
            return known

    def forget_all_but(self, names: list[str]) -> None:
        for name in self._known.keys() - names:
            self._known.pop(name, None)

    @contextmanager
    def changing(self, name: str) -> Iterator[Change]:
        """All or nothing, and durable once the block has ended. Raises NoSuchSubstrate."""
        with self.turn():
            with self.database.writing() as connection:
                stamp = secrets.token_hex(8)
                head = _ADVANCE.first(connection, name=name, new_stamp=stamp)
                if head is None:
                    raise NoSuchSubstrate(name)
                revision, parent_stamp, now = head
                before = self._known.get(name)
                if before is None or before.stamp != parent_stamp:
                    # A sum would carry the new stamp, which is not committed yet.
                    found = journal.caught_up(connection, name, before)
                    before = self._known[name] = replace(found, revision=revision - 1, stamp=parent_stamp)
                change = Change(connection, before, now)
                yield change
                after = replace(change.balance, revision=revision, stamp=stamp)
                journal.append(connection, after, parent_stamp, change.taken, change.returned)
            change.balance = self._known[name] = after
        for id in change.lapsed:
            self._on_lapse(id)

    @contextmanager
    def turn(self) -> Iterator[None]:
        if not self._turn.acquire(timeout=WAIT_S):
            raise Unavailable(f"the database held up other calls for over {WAIT_S} s")
        try:
            yield
        finally:
            self._turn.release()

    def _end_leases(self, name: str) -> Balance:
        with self.changing(name) as change:
            lapsed = change.connection.execute(_DELETE_LAPSED, {"name": name}).all()
            change.give_back(*(row.takes for row in lapsed))
            change.lapsed += [row.id for row in lapsed]
        return change.balance
