"""What is used and free on a substrate at one revision. Sums are exact decimals, so nothing drifts."""

import json
import pickle
import secrets
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import MAX_PREC, Context, Decimal
from functools import cached_property

from placement_service.model.slots import Slot, limits
from placement_service.model.substrate import CAPACITY_TOLERANCE, Substrate

Takes = dict[Slot, Decimal]  # one placement's use

_EXACT = Context(prec=MAX_PREC)
_ZERO = Decimal(0)
_DECODER = json.JSONDecoder(parse_float=Decimal, parse_int=Decimal)


class Edition:
    """One version of a named substrate."""

    def __init__(self, name: str, version: int, substrate: Substrate) -> None:
        self.name, self.version, self.substrate = name, version, substrate
        self.key = secrets.token_hex(8)  # a name and a version can recur, after a deletion or a restore
        # The shortest decimal of a float is the number that its author wrote: 0.1, not 0.1000000000000000055.
        self.slots = {
            slot: (index, Decimal(repr(limit))) for index, (slot, limit) in enumerate(limits(substrate))
        }

    @cached_property
    def pickled(self) -> bytes:
        """The substrate, for another process of this server."""
        return pickle.dumps(self.substrate)


@dataclass(frozen=True)
class Balance:
    """A snapshot: nothing in it changes."""

    edition: Edition
    revision: int
    stamp: str
    num_placements: int
    used: dict[Slot, Decimal]  # without zeros, and with slots that this edition does not have
    free: "array[float]"  # by the edition's slots

    def after(self, taken: Iterable[Takes] = (), returned: Iterable[Takes] = ()) -> "Balance":
        used, count, touched = self.used.copy(), self.num_placements, set[Slot]()
        for placements, combine, step in ((taken, _EXACT.add, 1), (returned, _EXACT.subtract, -1)):
            for takes in placements:
                count += step
                touched.update(takes)
                for slot, amount in takes.items():
                    used[slot] = combine(used.get(slot, _ZERO), amount)
        free = self.free[:]
        _settle(self.edition, used, free, touched)
        return Balance(self.edition, self.revision, self.stamp, count, used, free)

    def used_by_slot(self) -> bytes:
        """As `free`, but it shows overloads too."""
        return array("d", [float(self.used.get(slot, _ZERO)) for slot in self.edition.slots]).tobytes()

    def on(self, edition: Edition) -> "Balance":
        """The same use, on another version of the substrate."""
        free = empty_balance(edition).free
        _settle(edition, self.used, free, self.used)
        return replace(self, edition=edition, free=free)

    def has_room_for(self, takes: Takes) -> bool:
        """Of a placement that was verified on this edition, so that a slot it lacks has no limit."""
        slots, free = self.edition.slots, self.free
        for slot, amount in takes.items():
            if (found := slots.get(slot)) and float(amount) > free[found[0]] * CAPACITY_TOLERANCE:
                return False
        return True


def parse_takes(text: str) -> Takes:
    return {
        (kind, host, key): amount
        for kind, by_host in _DECODER.decode(text).items()
        for host, amounts in by_host.items()
        for key, amount in amounts.items()
    }


def empty_balance(edition: Edition) -> Balance:
    return Balance(edition, 0, "", 0, {}, array("d", [float(limit) for _, limit in edition.slots.values()]))


def _settle(
    edition: Edition, used: dict[Slot, Decimal], free: "array[float]", touched: Iterable[Slot]
) -> None:
    for slot in touched:
        amount = used[slot]
        if not amount:
            del used[slot]
        if found := edition.slots.get(slot):
            index, limit = found
            free[index] = float(_EXACT.subtract(limit, amount)) if amount < limit else 0.0
