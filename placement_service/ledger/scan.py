"""Picks out the placements that a plan is about, from what each takes."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from sqlalchemy import select

from placement_service.ledger.errors import LedgerChanged
from placement_service.ledger.loads import loads_of
from placement_service.ledger.placements import IS_LIVE, StoredPlacement, stored_placement
from placement_service.ledger.snapshot import Snapshot, empty_snapshot, parse_use
from placement_service.ledger.tables import heads, placements
from placement_service.ledger.tenants import EVERYTHING, Scope
from placement_service.ledger.usage import UsageStore
from placement_service.model.errors import quoted
from placement_service.model.slots import Slot, directions

MAX_CANDIDATES = 400  # for defragmenting
_TRIES = 5
_IDS_A_QUERY = 500
_PHRASES = {"failed": "has failed", "draining": "is draining", None: "is gone"}


class PlacementScan:
    """The placements of one substrate at one moment, and the `snapshot` that counts exactly those.

    Only placements within `scope` are picked. Raises NoSuchSubstrate, and LedgerChanged if the substrate's
    hosts or links change again and again while it is read.
    """

    def __init__(self, usage: UsageStore, name: str, scope: Scope = EVERYTHING) -> None:
        self._usage = usage
        columns = placements.c.id, placements.c.takes, placements.c.tenant
        for _ in range(_TRIES):
            self.snapshot: Snapshot = usage.current(name)
            with usage.database.reading_one_moment() as connection:
                head = connection.execute(select(heads).where(heads.c.substrate == name)).first()
                rows = connection.execute(
                    select(*columns).where(placements.c.substrate == name, IS_LIVE)
                ).all()
            if head and head.version == self.snapshot.version.number:
                break
        else:
            raise LedgerChanged(f"the substrate {quoted(name)} keeps changing")
        if (head.stamp, len(rows)) != (self.snapshot.stamp, self.snapshot.num_placements):
            # Under traffic the ledger never holds still, so the rows that were read are summed instead.
            summed = empty_snapshot(self.snapshot.version).after(parse_use(row.takes) for row in rows)
            self.snapshot = replace(summed, revision=head.revision, stamp=head.stamp)
        self._takes = dict(sorted((row.id, row.takes) for row in rows if scope.includes(row.tenant)))
        self._scope = scope

    def affected(self, *, only_by_failures: bool = False) -> dict[str, list[str]]:
        """Return, by id, what is wrong with the hosts and links of each placement that needs healing."""
        substrate = self.snapshot.version.substrate
        hosts = {name: host.state for name, host in substrate.hosts.items()}
        links = {hop: link.state for link in substrate.links for hop in directions(link)}
        overloaded = {
            ("hosts", load.host, load.resource) if load.to is None else ("links", load.host, load.to)
            for load in loads_of(self.snapshot)
            if load.is_overload and not only_by_failures
        }

        def is_down(state: str | None) -> bool:
            return state == "failed" if only_by_failures else state != "up"

        def causes(slot: Slot, amount: float) -> Iterator[str]:
            kind, host, key = slot
            ends = (host, key) if kind == "links" else (host,)
            if down := [name for name in ends if is_down(hosts.get(name))]:
                yield from (f"host {quoted(name)} {_PHRASES[hosts.get(name)]}" for name in down)
            elif kind == "links" and is_down(state := links.get((host, key))):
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
        """Return the ids of the placements that take the most of what is fullest."""
        slots, free = self.snapshot.version.slots, self.snapshot.free

        def crowding(id: str) -> float:
            known = (
                (slots[slot], amount) for slot, amount in _uses(self._takes[id]) if amount and slot in slots
            )
            return sum(amount / (free[at] + amount) for (at, _), amount in known)

        return sorted(sorted(self._takes, key=crowding, reverse=True)[:MAX_CANDIDATES])

    def read(self, ids: list[str]) -> dict[str, StoredPlacement]:
        """Return these placements, in order. One that has been released or moved since is left out."""
        query = select(placements).where(
            placements.c.substrate == self.snapshot.version.name, self._scope.condition(placements.c.tenant)
        )
        waiting, found = iter(ids), dict[str, StoredPlacement]()
        with self._usage.database.reading() as connection:
            while some := list(islice(waiting, _IDS_A_QUERY)):
                rows = connection.execute(query.where(placements.c.id.in_(some)))
                found |= {row.id: stored_placement(row) for row in rows if row.takes == self._takes[row.id]}
        return {id: found[id] for id in ids if id in found}


def _uses(takes: str) -> Iterator[tuple[Slot, float]]:
    """Yield each slot with its amount. A host of which nothing is taken comes with an empty resource."""
    for kind, by_host in json.loads(takes).items():
        for host, amounts in by_host.items():
            for key, amount in (amounts or {"": 0.0}).items():
                yield (kind, host, key), amount
