"""The hook's reservations in the ledger: their ids, and when each has ended.

An id is `OWNER/INSTANCE/OPERATION`. With the operation in it, a request that comes twice meets its own
reservation, and releasing that of an earlier instantiation can never hit that of a later one.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from placement_adapters.osm.hook.records import Operation


class Holding(NamedTuple):
    owner: str
    instance: str
    operation: str

    @property
    def id(self) -> str:
        return "/".join(self)


def holdings_of(owner: str, ids: Iterable[str]) -> list[Holding]:
    split = (id.split("/") for id in ids)
    return [Holding(*parts) for parts in split if len(parts) == 3 and all(parts) and parts[0] == owner]


def ended(
    holdings: Iterable[Holding], instantiations: Iterable[Operation], states: Mapping[str, str | None]
) -> dict[Holding, str]:
    """Those to release, each with the reason. `states` has the `nsState` of each instance that exists."""
    by_instance: dict[str, dict[str, Operation]] = defaultdict(dict)
    for operation in instantiations:
        by_instance[operation.instance][operation.id] = operation
    reasons = {one: _why_ended(one, by_instance[one.instance], states) for one in holdings}
    return {one: reason for one, reason in reasons.items() if reason}


def _why_ended(
    holding: Holding, instantiations: Mapping[str, Operation], states: Mapping[str, str | None]
) -> str | None:
    own = instantiations.get(holding.operation)
    if holding.instance not in states:
        return "deleted"
    if own and own.has_failed:
        return "failed"
    if own is not None:
        if any(other.started_at > own.started_at for other in instantiations.values()):
            return "instantiated again"
        if own.is_running:
            return None
    return "terminated" if states[holding.instance] == "NOT_INSTANTIATED" else None
