"""The calls that change live placements."""

from time import monotonic

import grpc

from placement_service.ledger.errors import IdInUse, NoSuchPlacement, Outdated
from placement_service.ledger.placements import Claim
from placement_service.ledger.plans import Planned
from placement_service.ledger.survey import Survey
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
        self._workshop, self._ledger = workshop, workshop.ledger

    def ListAffected(
        self, request: messages.ListAffectedRequest, call: Call
    ) -> messages.ListAffectedResponse:
        name = call.key("substrate", request.substrate or DEFAULT_SUBSTRATE)
        affected = Survey(self._ledger.books, name, must_hold_still=False).affected()
        return messages.ListAffectedResponse(
            placements=[messages.Affected(id=id, causes=causes) for id, causes in affected.items()]
        )

    def PlanHealing(self, request: messages.PlanHealingRequest, call: Call) -> messages.PlanHealingResponse:
        budget = self._workshop.budget_for(request, call, DEFAULT_BATCH_BUDGET_S)
        survey = Survey(self._ledger.books, call.key("substrate", request.substrate or DEFAULT_SUBSTRATE))
        job = HealJob(survey.entries(list(survey.affected())), survey.balance.used_by_slot(), budget.ends)
        return messages.PlanHealingResponse(plan=self._plan(job, survey, budget, call))

    def PlanDefragmenting(
        self, request: messages.PlanDefragmentingRequest, call: Call
    ) -> messages.PlanDefragmentingResponse:
        budget = self._workshop.budget_for(request, call, DEFAULT_BATCH_BUDGET_S)
        name, claim = call.key("substrate", request.substrate or DEFAULT_SUBSTRATE), None
        if request.max_moves > MAX_MOVES:
            raise InputError(f"must be at most {MAX_MOVES:,}, not {request.max_moves:,}.", field="max_moves")
        if request.HasField("reserve") or request.WhichOneof("service_source"):
            require_service(request)
            self._workshop.require_durable()
            claim = claim_of(
                as_place_request(request, name, request.reserve.id, optional(request.reserve, "lease_s"))
            )
            if self._ledger.placements.find(claim.id):
                raise IdInUse(claim.id)
        survey = Survey(self._ledger.books, name)
        entries, used = survey.entries(survey.crowded()), survey.balance.used_by_slot()
        job = DefragmentJob(request.SerializeToString(), entries, used, budget.ends)
        return messages.PlanDefragmentingResponse(plan=self._plan(job, survey, budget, call, claim))

    def ApplyPlan(self, request: messages.ApplyPlanRequest, call: Call) -> messages.ApplyPlanResponse:
        call.log["applied"] = applied = self._ledger.plans.apply(call.key("id", request.id))
        return messages.ApplyPlanResponse(applied=applied)

    def Modify(self, request: messages.ModifyRequest, call: Call) -> messages.ModifyResponse:
        budget, id = self._workshop.budget_for(request, call, DEFAULT_BUDGET_S), call.key("id", request.id)
        require_service(request)
        placements = self._ledger.placements
        while True:
            if (held := placements.find(id)) is None:
                raise NoSuchPlacement(id)
            balance = self._ledger.books.current(held.reservation.substrate)
            if (again := placements.find(id)) is None or again.entry != held.entry:
                continue  # the balance may count another placement than this one
            job = ModifyJob(
                request.SerializeToString(), {id: held.entry}, balance.used_by_slot(), budget.ends
            )
            if (proposal := self._workshop.propose(job, budget, balance)) is None:
                return _unchanged(id, NEVER_STARTED)
            call.log["placed"] = bool(proposal.entries)
            try:
                # Writing the same entry again would outdate every plan.
                if (entry := proposal.entries.get(id, held.entry)) != held.entry and not request.dry_run:
                    placements.replace(id, held.entry, entry, balance.edition)
                return messages.ModifyResponse(step=messages.Step.FromString(proposal.message))
            except Outdated:
                if monotonic() >= budget.ends:
                    return _unchanged(id, CONTENDED)

    def _plan(
        self, job: Job, survey: Survey, budget: Budget, call: Call, claim: Claim | None = None
    ) -> messages.Plan:
        if (proposal := self._workshop.propose(job, budget, survey.balance)) is None:
            message = "the budget went on reading the placements and waiting for a solver. Give it more time."
            raise Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, "BUDGET_EXHAUSTED", message)
        plan = messages.Plan.FromString(proposal.message)
        steps = [
            Planned(id, entry, claim if claim and claim.id == id else None)
            for id, entry in proposal.entries.items()
        ]
        if steps:
            plan.id = self._ledger.plans.save(survey.balance, steps)
        call.log |= {"id": plan.id, "num_steps": len(steps), "num_unplaced": len(plan.unplaced)}
        return plan


def _unchanged(id: str, reason: Reason) -> messages.ModifyResponse:
    result = Result(status=Status.NOT_FOUND, algorithm=DEFAULT_ALGORITHM, reasons=(reason,))
    return messages.ModifyResponse(step=encode_step(Step(id=id, result=result)))
