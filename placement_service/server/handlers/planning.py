"""Handles the RPCs that change live placements: healing, defragmenting and modifying."""

from collections.abc import Mapping
from time import monotonic

import grpc

from placement_service.ledger.entry import Entry
from placement_service.ledger.errors import IdInUse, NoSuchPlacement, Outdated
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.placements import Claim, StoredPlacement
from placement_service.ledger.plans import Planned
from placement_service.ledger.scan import PlacementScan
from placement_service.ledger.snapshot import Snapshot
from placement_service.ledger.tenants import Scope
from placement_service.model.batch import DEFAULT_BATCH_BUDGET_S
from placement_service.model.errors import InputError
from placement_service.model.plan import MAX_MOVES, Step
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S
from placement_service.model.result import Reason, Result, Status
from placement_service.model.utilisation import DEFAULT_SUBSTRATE
from placement_service.server.budget import Budget
from placement_service.server.calls import Call, Refusal
from placement_service.server.handlers.claims import as_place_request, claim_of
from placement_service.server.handlers.placing import CONTENDED, NEVER_STARTED
from placement_service.server.handlers.solve_context import SolveContext, require_service
from placement_service.server.workers.protocol import DefragmentJob, HealJob, Job, ModifyJob
from placement_service.v1 import plans_pb2 as messages
from placement_service.wire.fields import optional
from placement_service.wire.plans import encode_step


class PlanHandler:
    """The handler of the RPCs that make and apply plans, and of `Modify`."""

    def __init__(self, solve_context: SolveContext) -> None:
        self._solve_context = solve_context

    @property
    def _ledger(self) -> Ledger:
        self._solve_context.ledger.require_durable()
        return self._solve_context.ledger

    def ListAffected(
        self, request: messages.ListAffectedRequest, call: Call
    ) -> messages.ListAffectedResponse:
        """List the placements that need healing, each with its causes."""
        name = call.key("substrate", request.substrate or DEFAULT_SUBSTRATE)
        affected = PlacementScan(self._ledger.usage, name, call.scope).affected()
        return messages.ListAffectedResponse(
            placements=[messages.Affected(id=id, causes=causes) for id, causes in affected.items()]
        )

    def PlanHealing(self, request: messages.PlanHealingRequest, call: Call) -> messages.PlanHealingResponse:
        """Make and store a plan that heals the affected placements of a substrate."""
        budget = self._solve_context.budget_for(request, call, DEFAULT_BATCH_BUDGET_S)
        name = call.key("substrate", request.substrate or DEFAULT_SUBSTRATE)
        scan = PlacementScan(self._ledger.usage, name, call.scope)
        plan = self.heal(scan, list(scan.affected()), budget, call.scope)
        return messages.PlanHealingResponse(plan=_logged(plan, call))

    def heal(self, scan: PlacementScan, ids: list[str], budget: Budget, scope: Scope) -> messages.Plan:
        """Make and store a plan that heals these placements."""
        stored_by_id = scan.read(ids)
        job = HealJob(_entries(stored_by_id), scan.snapshot.used_by_slot(), budget.ends)
        return self._plan(job, scan.snapshot, stored_by_id, budget, scope)

    def PlanDefragmenting(
        self, request: messages.PlanDefragmentingRequest, call: Call
    ) -> messages.PlanDefragmentingResponse:
        """Make and store a plan that lowers the peak load, or makes room for a new service."""
        budget = self._solve_context.budget_for(request, call, DEFAULT_BATCH_BUDGET_S)
        name, claim = call.key("substrate", request.substrate or DEFAULT_SUBSTRATE), None
        if request.max_moves > MAX_MOVES:
            raise InputError(f"must be at most {MAX_MOVES:,}, not {request.max_moves:,}.", field="max_moves")
        if request.HasField("reserve") or request.WhichOneof("service_source"):
            require_service(request)
            lease_s = optional(request.reserve, "lease_s")
            claim = claim_of(as_place_request(request, name, request.reserve.id, lease_s), call.scope)
            if self._ledger.placements.find_claimed(claim.id, call.scope):
                raise IdInUse(claim.id)
        scan = PlacementScan(self._ledger.usage, name, call.scope)
        stored_by_id, used = scan.read(scan.crowded()), scan.snapshot.used_by_slot()
        job = DefragmentJob(request.SerializeToString(), _entries(stored_by_id), used, budget.ends)
        plan = self._plan(job, scan.snapshot, stored_by_id, budget, call.scope, claim)
        return messages.PlanDefragmentingResponse(plan=_logged(plan, call))

    def ApplyPlan(self, request: messages.ApplyPlanRequest, call: Call) -> messages.ApplyPlanResponse:
        """Commit a stored plan to the ledger, unless an earlier call has."""
        call.log["applied"] = applied = self._ledger.plans.apply(call.key("id", request.id), call.scope)
        return messages.ApplyPlanResponse(applied=applied)

    def Modify(self, request: messages.ModifyRequest, call: Call) -> messages.ModifyResponse:
        """Change the service of a reserved placement, and solve again if the commit meets a conflict."""
        budget, id = (
            self._solve_context.budget_for(request, call, DEFAULT_BUDGET_S),
            call.key("id", request.id),
        )
        require_service(request)
        placements = self._ledger.placements
        while True:
            if (stored := placements.find(id, call.scope)) is None:
                raise NoSuchPlacement(id)
            snapshot = self._ledger.usage.current(stored.reservation.substrate)
            if (again := placements.find(id)) is None or again.entry != stored.entry:
                continue  # the snapshot may count another placement than this one
            job = ModifyJob(
                request.SerializeToString(), {id: stored.entry}, snapshot.used_by_slot(), budget.ends
            )
            if (answer := self._solve_context.run_joint(job, budget, snapshot)) is None:
                return _unchanged(id, NEVER_STARTED)
            call.log["placed"] = bool(answer.entries)
            try:
                if (entry := answer.entries.get(id, stored.entry)) != stored.entry and not request.dry_run:
                    placements.replace(stored, entry, snapshot.version)
                return messages.ModifyResponse(step=messages.Step.FromString(answer.message))
            except Outdated:
                if monotonic() >= budget.ends:
                    return _unchanged(id, CONTENDED)

    def _plan(
        self,
        job: Job,
        snapshot: Snapshot,
        stored_by_id: Mapping[str, StoredPlacement],
        budget: Budget,
        scope: Scope,
        claim: Claim | None = None,
    ) -> messages.Plan:
        if (answer := self._solve_context.run_joint(job, budget, snapshot)) is None:
            message = "the budget went on reading the placements and waiting for a solver. Give it more time."
            raise Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, "BUDGET_EXHAUSTED", message)
        plan = messages.Plan.FromString(answer.message)
        steps = [
            Planned(step.id, answer.entries[step.id], claim)
            if step.is_new
            else Planned(
                step.id, answer.entries[step.id], None, stored_by_id[step.id].digest, step.breaks_first
            )
            for step in plan.steps
        ]
        if steps:
            plan.id = self._ledger.plans.save(snapshot, steps, scope)
        return plan


def _entries(placements: Mapping[str, StoredPlacement]) -> dict[str, Entry]:
    return {id: stored.entry for id, stored in placements.items()}


def _logged(plan: messages.Plan, call: Call) -> messages.Plan:
    call.log |= {"id": plan.id, "num_steps": len(plan.steps), "num_unplaced": len(plan.unplaced)}
    return plan


def _unchanged(id: str, reason: Reason) -> messages.ModifyResponse:
    result = Result(status=Status.NOT_FOUND, algorithm=DEFAULT_ALGORITHM, reasons=(reason,))
    return messages.ModifyResponse(step=encode_step(Step(id=id, result=result)))
