"""The calls that change live placements."""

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
from placement_service.server.handlers.workshop import Workshop, require_service
from placement_service.server.workers.messages import DefragmentJob, HealJob, Job, ModifyJob
from placement_service.v1 import plans_pb2 as messages
from placement_service.wire.fields import optional
from placement_service.wire.plans import encode_step


class Planning:
    def __init__(self, workshop: Workshop) -> None:
        self._workshop = workshop

    @property
    def _ledger(self) -> Ledger:
        self._workshop.ledger.require_durable()
        return self._workshop.ledger

    def ListAffected(
        self, request: messages.ListAffectedRequest, call: Call
    ) -> messages.ListAffectedResponse:
        name = call.key("substrate", request.substrate or DEFAULT_SUBSTRATE)
        affected = PlacementScan(self._ledger.usage, name, call.scope).affected()
        return messages.ListAffectedResponse(
            placements=[messages.Affected(id=id, causes=causes) for id, causes in affected.items()]
        )

    def PlanHealing(self, request: messages.PlanHealingRequest, call: Call) -> messages.PlanHealingResponse:
        budget = self._workshop.budget_for(request, call, DEFAULT_BATCH_BUDGET_S)
        name = call.key("substrate", request.substrate or DEFAULT_SUBSTRATE)
        scan = PlacementScan(self._ledger.usage, name, call.scope)
        plan = self.heal(scan, list(scan.affected()), budget, call.scope)
        return messages.PlanHealingResponse(plan=_logged(plan, call))

    def heal(self, scan: PlacementScan, ids: list[str], budget: Budget, scope: Scope) -> messages.Plan:
        """Make and store a plan that heals these placements."""
        olds = scan.read(ids)
        job = HealJob(_entries(olds), scan.snapshot.used_by_slot(), budget.ends)
        return self._plan(job, scan.snapshot, olds, budget, scope)

    def PlanDefragmenting(
        self, request: messages.PlanDefragmentingRequest, call: Call
    ) -> messages.PlanDefragmentingResponse:
        budget = self._workshop.budget_for(request, call, DEFAULT_BATCH_BUDGET_S)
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
        olds, used = scan.read(scan.crowded()), scan.snapshot.used_by_slot()
        job = DefragmentJob(request.SerializeToString(), _entries(olds), used, budget.ends)
        plan = self._plan(job, scan.snapshot, olds, budget, call.scope, claim)
        return messages.PlanDefragmentingResponse(plan=_logged(plan, call))

    def ApplyPlan(self, request: messages.ApplyPlanRequest, call: Call) -> messages.ApplyPlanResponse:
        call.log["applied"] = applied = self._ledger.plans.apply(call.key("id", request.id), call.scope)
        return messages.ApplyPlanResponse(applied=applied)

    def Modify(self, request: messages.ModifyRequest, call: Call) -> messages.ModifyResponse:
        budget, id = self._workshop.budget_for(request, call, DEFAULT_BUDGET_S), call.key("id", request.id)
        require_service(request)
        placements = self._ledger.placements
        while True:
            if (held := placements.find(id, call.scope)) is None:
                raise NoSuchPlacement(id)
            snapshot = self._ledger.usage.current(held.reservation.substrate)
            if (again := placements.find(id)) is None or again.entry != held.entry:
                continue  # the snapshot may count another placement than this one
            job = ModifyJob(
                request.SerializeToString(), {id: held.entry}, snapshot.used_by_slot(), budget.ends
            )
            if (proposal := self._workshop.propose(job, budget, snapshot)) is None:
                return _unchanged(id, NEVER_STARTED)
            call.log["placed"] = bool(proposal.entries)
            try:
                if (entry := proposal.entries.get(id, held.entry)) != held.entry and not request.dry_run:
                    placements.replace(held, entry, snapshot.version)
                return messages.ModifyResponse(step=messages.Step.FromString(proposal.message))
            except Outdated:
                if monotonic() >= budget.ends:
                    return _unchanged(id, CONTENDED)

    def _plan(
        self,
        job: Job,
        snapshot: Snapshot,
        olds: Mapping[str, StoredPlacement],
        budget: Budget,
        scope: Scope,
        claim: Claim | None = None,
    ) -> messages.Plan:
        if (proposal := self._workshop.propose(job, budget, snapshot)) is None:
            message = "the budget went on reading the placements and waiting for a solver. Give it more time."
            raise Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, "BUDGET_EXHAUSTED", message)
        plan = messages.Plan.FromString(proposal.message)
        steps = [
            Planned(step.id, proposal.entries[step.id], claim)
            if step.is_new
            else Planned(step.id, proposal.entries[step.id], None, olds[step.id].digest, step.breaks_first)
            for step in plan.steps
        ]
        if steps:
            plan.id = self._ledger.plans.save(snapshot, steps, scope)
        return plan


def _entries(placements: Mapping[str, StoredPlacement]) -> dict[str, Entry]:
    return {id: held.entry for id, held in placements.items()}


def _logged(plan: messages.Plan, call: Call) -> messages.Plan:
    call.log |= {"id": plan.id, "num_steps": len(plan.steps), "num_unplaced": len(plan.unplaced)}
    return plan


def _unchanged(id: str, reason: Reason) -> messages.ModifyResponse:
    result = Result(status=Status.NOT_FOUND, algorithm=DEFAULT_ALGORITHM, reasons=(reason,))
    return messages.ModifyResponse(step=encode_step(Step(id=id, result=result)))
