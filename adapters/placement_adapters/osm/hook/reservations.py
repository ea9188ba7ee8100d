"""The hook's reservations in the ledger: their ids, and when each has ended.

An id is `OWNER/INSTANCE/OPERATION`. With the operation in it, a request that comes twice meets its own
reservation, and releasing that of an earlier instantiation can never hit that of a later one.
"""

from collections.abc import Iterable, Mapping
from math import inf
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
    holdings: Iterable[Holding],
    instantiations: Iterable[Operation],
    terminations: Mapping[str, float],
    states: Mapping[str, str | None],
) -> dict[Holding, str]:
    """Return the reservations to release, each with the reason.

    `terminations` has the time of each instance's latest completed termination. `states` has the `nsState` of
    each instance that exists.
    """
    by_id = {operation.id: operation for operation in instantiations}
    reasons = {one: _why_ended(one, by_id.get(one.operation), terminations, states) for one in holdings}
    return {one: reason for one, reason in reasons.items() if reason}


def _why_ended(
    holding: Holding,
    own: Operation | None,
    terminations: Mapping[str, float],
    states: Mapping[str, str | None],
) -> str | None:
    """LCM takes nothing down when an instantiation fails, nor when a second one is forced over it."""
    if holding.instance not in states:
        return "deleted"
    if own is not None:
        # A saved refusal would prove nothing. After a restart it may have overwritten a placement in use.
        if own.has_failed and not own.is_answered:
            return "failed"
        # The instance's state cannot show this if it has been instantiated again since.
        if terminations.get(holding.instance, -inf) > own.started_at:
            return "terminated"
        if own.is_running:
            return None
    return "terminated" if states[holding.instance] == "NOT_INSTANTIATED" else None
