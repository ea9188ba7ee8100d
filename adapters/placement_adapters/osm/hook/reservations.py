"""The hook's reservations in the ledger: their ids, and when each has ended.

An id is `OWNER/INSTANCE/OPERATION`. With the operation in it, a request that comes twice meets its own
reservation, and releasing that of an earlier instantiation can never hit that of a later one.
"""

from collections.abc import Iterable, Mapping
from math import inf
from typing import NamedTuple

from placement_adapters.osm.hook.records import Operation


class ReservationId(NamedTuple):
    """The three parts of a reservation's id."""

    owner: str
    instance: str
    operation: str

    @property
    def id(self) -> str:
        """The id as the ledger has it."""
        return "/".join(self)


def own_reservations(owner: str, ids: Iterable[str]) -> list[ReservationId]:
    """Return the ids that have this hook's form and this owner, split into their parts."""
    split = (id.split("/") for id in ids)
    return [ReservationId(*parts) for parts in split if len(parts) == 3 and all(parts) and parts[0] == owner]


def ended_reservations(
    reservations: Iterable[ReservationId],
    instantiations: Iterable[Operation],
    terminations: Mapping[str, float],
    states: Mapping[str, str | None],
) -> dict[ReservationId, str]:
    """Return the reservations to release, each with the reason.

    `terminations` has the time of each instance's latest completed termination. `states` has the `nsState` of
    each instance that exists.
    """
    by_id = {operation.id: operation for operation in instantiations}
    reasons = {one: _why_ended(one, by_id.get(one.operation), terminations, states) for one in reservations}
    return {one: reason for one, reason in reasons.items() if reason}


def _why_ended(
    reservation: ReservationId,
    own: Operation | None,
    terminations: Mapping[str, float],
    states: Mapping[str, str | None],
) -> str | None:
    """Return why a reservation has ended, or None while it may be in use.

    LCM takes nothing down when an instantiation fails, nor when a second one is forced over it.
    """
    if reservation.instance not in states:
        return "deleted"
    if own is not None:
        # A saved refusal would prove nothing. After a restart it may have overwritten a placement in use.
        if own.has_failed and not own.is_answered:
            return "failed"
        # The instance's state cannot show this if it has been instantiated again since.
        if terminations.get(reservation.instance, -inf) > own.started_at:
            return "terminated"
        if own.is_running:
            return None
    return "terminated" if states[reservation.instance] == "NOT_INSTANTIATED" else None
