"""Heals the placements on failed hosts and links without being asked, for a server with `--auto-heal`.

It works from the state of the ledger and not from the call that marked the failure. So a restart misses
nothing, and replicas may all do it: of their plans for one placement, only the first can be applied.
"""

from contextlib import suppress
from time import monotonic
from typing import NamedTuple

from structlog.typing import FilteringBoundLogger

from placement_service.ledger.errors import LedgerError
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.scan import PlacementScan
from placement_service.ledger.snapshot import Snapshot
from placement_service.ledger.tenants import EVERYTHING
from placement_service.server.budget import Budget
from placement_service.server.calls import Refusal
from placement_service.server.handlers.planning import PlanHandler
from placement_service.server.workers.admission import QueueFull
from placement_service.server.workers.dispatcher import Stopping
from placement_service.wire.plans import decode_plan

_RETRY_S = 30.0  # for placements that could not be saved, since room may have been freed


class _Attempt(NamedTuple):
    """The last attempt on one substrate."""

    version: str
    stamp: str
    retry_at: float
    unsaved: tuple[str, ...]


class AutoHealer:
    """A periodic task that plans and applies healing, with `budget_s` for each plan."""

    def __init__(
        self, ledger: Ledger, plan_handler: PlanHandler, budget_s: float, log: FilteringBoundLogger
    ) -> None:
        self._ledger, self._plan_handler, self._budget_s, self._log = ledger, plan_handler, budget_s, log
        self._attempts: dict[str, _Attempt] = {}

    def heal_failures(self) -> None:
        """Heal each substrate that has changed. One whose attempt fails is tried again at the next call."""
        for snapshot in self._ledger.usage.all_known():
            if self._is_due(snapshot):
                with suppress(LedgerError, QueueFull, Refusal, Stopping):
                    self._heal(snapshot)

    def _is_due(self, snapshot: Snapshot) -> bool:
        last = self._attempts.get(snapshot.version.name)
        if last is None or last.version != snapshot.version.key:
            return True
        return bool(last.unsaved) and last.stamp != snapshot.stamp and monotonic() >= last.retry_at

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
