"""Heals the placements on failed hosts and links without being asked, for a server with `--auto-heal`.

It works from the state of the ledger and not from the call that marked the failure. So a restart misses
nothing, and replicas may all do it: of their plans for one placement, only the first can be applied.
"""

from time import monotonic
from typing import NamedTuple

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.errors import LedgerChanged, LedgerError, NoSuchSubstrate
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.scan import PlacementScan
from placement_service.ledger.snapshot import Snapshot
from placement_service.ledger.tenants import EVERYTHING
from placement_service.model.errors import InputError
from placement_service.server.budget import Budget
from placement_service.server.calls import Refusal
from placement_service.server.handlers.planning import PlanHandler
from placement_service.server.workers.admission import QueueFull
from placement_service.server.workers.dispatcher import Stopping
from placement_service.wire.plans import decode_plan

_RETRY_S = 30.0  # after an attempt that left placements on what has failed


class _Attempt(NamedTuple):
    """The last attempt on one substrate. `stamp` is None if it ended in an error."""

    version: str
    stamp: str | None
    retry_at: float
    unsaved: tuple[str, ...] = ()


class AutoHealer:
    """A periodic task that plans and applies healing, with `budget_s` for each plan."""

    def __init__(
        self, ledger: Ledger, plan_handler: PlanHandler, budget_s: float, log: FilteringBoundLogger
    ) -> None:
        self._ledger, self._plan_handler, self._budget_s, self._log = ledger, plan_handler, budget_s, log
        self._attempts: dict[str, _Attempt] = {}

    def heal_failures(self) -> None:
        """Heal each substrate that has changed, and try again where the last attempt fell short."""
        for snapshot in self._ledger.usage.all_known():
            name, last = snapshot.version.name, self._attempts.get(snapshot.version.name)
            if last is None or last.version != snapshot.version.key or _is_worth_repeating(last, snapshot):
                try:
                    self._heal(snapshot)
                except (LedgerChanged, NoSuchSubstrate, Stopping):  # the next call sees how things stand
                    pass
                except (LedgerError, InputError, QueueFull, Refusal) as error:
                    self._log.error("not_healed", substrate=name, reason=str(error) or "The queue is full.")
                    self._attempts[name] = _Attempt(snapshot.version.key, None, monotonic() + _RETRY_S)

    def _heal(self, snapshot: Snapshot) -> None:
        name, substrate = snapshot.version.name, snapshot.version.substrate
        unsaved: tuple[str, ...] = ()
        states = {host.state for host in substrate.hosts.values()} | {link.state for link in substrate.links}
        if "failed" in states:
            scan = PlacementScan(self._ledger.usage, name)
            if ids := list(scan.affected(only_by_failures=True)):
                unsaved = self._plan_and_apply(scan, ids)
        self._attempts[name] = _Attempt(snapshot.version.key, snapshot.stamp, monotonic() + _RETRY_S, unsaved)

    def _plan_and_apply(self, scan: PlacementScan, ids: list[str]) -> tuple[str, ...]:
        """Return the ids that are not saved."""
        name = scan.snapshot.version.name
        plan = decode_plan(self._plan_handler.heal(scan, ids, Budget(self._budget_s), EVERYTHING))
        if plan.steps:
            self._ledger.plans.apply(plan.id)
        for step in plan.steps:
            changes = {key: value for key, value in step.to_dict().items() if key not in ("result", "is_new")}
            self._log.warning("healed", substrate=name, plan=plan.id, **changes)
        known = last.unsaved if (last := self._attempts.get(name)) else ()
        for one in plan.unplaced:
            if one.id not in known:
                self._log.error("not_healed", substrate=name, id=one.id, reason=one.reasons[0].message)
        return tuple(one.id for one in plan.unplaced)


def _is_worth_repeating(last: _Attempt, snapshot: Snapshot) -> bool:
    may_differ = last.stamp is None or (bool(last.unsaved) and last.stamp != snapshot.stamp)
    return may_differ and monotonic() >= last.retry_at
