"""Picks out the placements that a plan is about, from what each takes."""

import json
from collections.abc import Iterator
from itertools import islice

from sqlalchemy import select

from placement_service.ledger.balance import Balance
from placement_service.ledger.books import Books
from placement_service.ledger.entry import Entry
from placement_service.ledger.errors import LedgerChanged
from placement_service.ledger.loads import loads_of
from placement_service.ledger.tables import placements
from placement_service.model.errors import quoted
from placement_service.model.slots import Slot, directions

MAX_CANDIDATES = 400  # for defragmenting
_TRIES = 5
_IDS_A_QUERY = 500
_PHRASES = {"failed": "has failed", "draining": "is draining", None: "is gone"}


class Survey:
    """Of one substrate at one moment. Raises NoSuchSubstrate, and LedgerChanged if it never holds still."""

    def __init__(self, books: Books, name: str, *, must_hold_still: bool = True) -> None:
        self._books, self._name = books, name
        query = select(placements.c.id, placements.c.takes).where(placements.c.substrate == name)
        for _ in range(_TRIES):
            self.balance: Balance = books.current(name)
            with books.database.reading() as connection:
                self._takes = dict(sorted(connection.execute(query)))
            if not must_hold_still or books.current(name).stamp == self.balance.stamp:
                return
        raise LedgerChanged(name)

    def affected(self) -> dict[str, list[str]]:
        """By id, what is wrong with the hosts and links of each placement that needs healing."""
        substrate = self.balance.edition.substrate
        hosts = {name: host.state for name, host in substrate.hosts.items()}
        links = {hop: link.state for link in substrate.links for hop in directions(link)}
        overloaded = {
            ("hosts", load.host, load.resource) if load.to is None else ("links", load.host, load.to)
            for load in loads_of(self.balance)
            if load.is_overload
        }

        def causes(slot: Slot, amount: float) -> Iterator[str]:
            kind, host, key = slot
            ends = (host, key) if kind == "links" else (host,)
            if down := [name for name in ends if hosts.get(name) != "up"]:
                yield from (f"host {quoted(name)} {_PHRASES[hosts.get(name)]}" for name in down)
            elif kind == "links" and (state := links.get((host, key))) != "up":
                yield f"link {quoted(host)} -> {quoted(key)} {_PHRASES[state]}"
            elif amount and slot in overloaded:
                where = (
                    f"link {quoted(host)} -> {quoted(key)}" if kind == "links" else f"{key} of {quoted(host)}"
                )
                yield f"{where} is overloaded"

        found = {
            id: list(dict.fromkeys(cause for use in _uses(takes) for cause in causes(*use)))
            for id, takes in self._takes.items()
        }
        return {id: phrases for id, phrases in found.items() if phrases}

    def crowded(self) -> list[str]:
        """The ids of the placements that take the most of what is fullest."""
        slots, free = self.balance.edition.slots, self.balance.free

        def crowding(id: str) -> float:
            known = (
                (slots[slot], amount) for slot, amount in _uses(self._takes[id]) if amount and slot in slots
            )
            return sum(amount / (free[at] + amount) for (at, _), amount in known)

        return sorted(sorted(self._takes, key=crowding, reverse=True)[:MAX_CANDIDATES])

    def entries(self, ids: list[str]) -> dict[str, Entry]:
        """Raises LedgerChanged."""
        columns, waiting = [placements.c[name] for name in Entry._fields], iter(ids)
        found: dict[str, Entry] = {}
        with self._books.database.reading() as connection:
            while some := list(islice(waiting, _IDS_A_QUERY)):
                rows = connection.execute(select(placements.c.id, *columns).where(placements.c.id.in_(some)))
                found |= {id: Entry(*entry) for id, *entry in rows}
        if any(id not in found or found[id].takes != self._takes[id] for id in ids):
            raise LedgerChanged(self._name)
        return {id: found[id] for id in ids}


def _uses(takes: str) -> Iterator[tuple[Slot, float]]:
    """A host of which it takes nothing comes with an empty resource."""
    for kind, by_host in json.loads(takes).items():
        for host, amounts in by_host.items():
            for key, amount in (amounts or {"": 0.0}).items():
                yield (kind, host, key), amount
