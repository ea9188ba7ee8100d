"""What is used and free on a substrate at one revision. Sums are exact decimals, so nothing drifts."""

import json
import secrets
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import MAX_PREC, Context, Decimal
from functools import cached_property, lru_cache
from math import fsum

from placement_service.ledger.document import Document, read_document, write_document
from placement_service.model.slots import Slot, changed_limits, limits
from placement_service.model.substrate import CAPACITY_TOLERANCE, Substrate

ExactUse = dict[Slot, Decimal]  # one placement's use

_EXACT = Context(prec=MAX_PREC)
_ZERO = Decimal(0)
_DECODER = json.JSONDecoder(parse_float=Decimal, parse_int=Decimal)


class SubstrateVersion:
    """One version of a named substrate. What it shares with `previous` is not worked out again."""

    document: Document
    slots: dict[Slot, tuple[int, Decimal]]  # the index and the limit of each
    limits: "array[float]"  # by index
    _indices: dict[str | None, "array[int]"]  # of the slots of each resource. None is bandwidth
    loaded_during = 0.0, 0.0  # when it was read from the database, which requests may have had to wait for

    def __init__(
        self, name: str, number: int, content: Substrate | str, previous: "SubstrateVersion | None" = None
    ) -> None:
        """`content` is the substrate, or the text that the ledger has stored for it."""
        known = previous.document if previous else None
        self.name, self.number = name, number
        self.key = secrets.token_hex(8)  # a name and a version can recur, after a deletion or a restore
        self.document = (
            read_document(content, known) if isinstance(content, str) else write_document(content, known)
        )
        self.substrate = self.document.substrate
        if previous and (changed := changed_limits(previous.substrate, self.substrate)) is not None:
            self._adjust_slots(previous, changed)
        else:
            self._number_slots()

    @cached_property
    def capacities(self) -> dict[str | None, float]:
        """The sum of the limits of each resource. None is bandwidth."""
        return {key: fsum(map(self.limits.__getitem__, some)) for key, some in self._indices.items()}

    def _number_slots(self) -> None:
        self.slots, self.limits, self._indices = {}, array("d"), defaultdict(lambda: array("q"))
        for index, (slot, limit) in enumerate(limits(self.substrate)):
            self.slots[slot] = index, _decimal(limit)
            self.limits.append(limit)
            self._indices[slot[2] if slot[0] == "hosts" else None].append(index)

    def _adjust_slots(self, previous: "SubstrateVersion", changed: dict[Slot, float]) -> None:
        self.slots, self.limits, self._indices = previous.slots, previous.limits, previous._indices
        if changed:
            self.slots, self.limits = self.slots.copy(), self.limits[:]
        for slot, limit in changed.items():
            index, _ = self.slots[slot]
            self.slots[slot], self.limits[index] = (index, _decimal(limit)), limit


@lru_cache(maxsize=4096)
def _decimal(number: float) -> Decimal:
    """Return the number that a float's author wrote: 0.1, and not 0.1000000000000000055."""
    return Decimal(repr(number))


@dataclass(frozen=True)
class Snapshot:
    """The use and the residual capacity of a substrate at one revision. It never changes."""

    version: SubstrateVersion
    revision: int
    stamp: str
    num_placements: int
    used: dict[Slot, Decimal]  # without zeros, and with slots that this version does not have
    free: "array[float]"  # by the version's slots

    def after(self, taken: Iterable[ExactUse] = (), returned: Iterable[ExactUse] = ()) -> "Snapshot":
        """Return the snapshot with some placements' use added, and that of others subtracted."""
        used, count, touched = self.used.copy(), self.num_placements, set[Slot]()
        for placements, combine, step in ((taken, _EXACT.add, 1), (returned, _EXACT.subtract, -1)):
            for takes in placements:
                count += step
                touched.update(takes)
                for slot, amount in takes.items():
                    used[slot] = combine(used.get(slot, _ZERO), amount)
        free = self.free[:]
        _update_free(self.version, used, free, touched)
        return Snapshot(self.version, self.revision, self.stamp, count, used, free)

    def used_by_slot(self) -> bytes:
        """Return the use of each slot as packed doubles. Unlike `free`, this shows overloads."""
        slots = self.version.slots
        used = array("d", [0.0]) * len(slots)
        for slot, amount in self.used.items():
            if found := slots.get(slot):
                used[found[0]] = float(amount)
        return used.tobytes()

    def on(self, version: SubstrateVersion) -> "Snapshot":
        """Return the same use on another version of the substrate."""
        free = empty_snapshot(version).free
        _update_free(version, self.used, free, self.used)
        return replace(self, version=version, free=free)

    def has_room_for(self, takes: ExactUse) -> bool:
        """Tell whether a placement fits. It must be valid on this version: unknown slots are unlimited."""
        slots, free = self.version.slots, self.free
        for slot, amount in takes.items():
            if (found := slots.get(slot)) and float(amount) > free[found[0]] * CAPACITY_TOLERANCE:
                return False
        return True


def parse_use(text: str) -> ExactUse:
    """Parse the `takes` of a stored placement into exact amounts by slot."""
    return {
        (kind, host, key): amount
        for kind, by_host in _DECODER.decode(text).items()
        for host, amounts in by_host.items()
        for key, amount in amounts.items()
    }


def empty_snapshot(version: SubstrateVersion) -> Snapshot:
    """Return the snapshot of a substrate on which nothing is reserved."""
    return Snapshot(version, 0, "", 0, {}, version.limits[:])


def _update_free(
    version: SubstrateVersion, used: dict[Slot, Decimal], free: "array[float]", touched: Iterable[Slot]
) -> None:
    for slot in touched:
        amount = used[slot]
        if not amount:
            del used[slot]
        if found := version.slots.get(slot):
            index, limit = found
            free[index] = float(_EXACT.subtract(limit, amount)) if amount < limit else 0.0
