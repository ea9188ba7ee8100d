"""What a worker does for the jobs that are about several services."""

import json
from collections.abc import Mapping
from time import monotonic

import numpy as np

from placement_service.ledger.entry import Entry, entry_of
from placement_service.model.batch import Batch
from placement_service.model.errors import InputError, refuse_warnings
from placement_service.model.plan import Plan, Step
from placement_service.model.result import result_from_dict
from placement_service.model.service import Service, parse_service
from placement_service.server.workers.messages import (
    BatchJob,
    DefragmentJob,
    HealJob,
    ModifyJob,
    Proposal,
    naming_item,
)
from placement_service.server.workers.sources import Watch, service_of
from placement_service.solvers import checks
from placement_service.solvers.column_generation.columns import Member
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.planning.batch import BatchRun
from placement_service.solvers.planning.defragmenting import Defragmenting
from placement_service.solvers.planning.healing import Healing
from placement_service.solvers.planning.modifying import modify
from placement_service.solvers.planning.network_state import Live, NetworkState
from placement_service.solvers.problem import Problem
from placement_service.v1.batch_pb2 import PlaceBatchRequest
from placement_service.v1.plans_pb2 import ModifyRequest, PlanDefragmentingRequest
from placement_service.wire.batch import encode_batch
from placement_service.wire.plans import encode_plan, encode_step
from placement_service.wire.substrate import decode_substrate

_SHARE = 0.9  # of the time left, less the time to write the answer:
_ANSWER_S = 5e-4  # for each service


def place_batch(job: BatchJob, snapshot: SubstrateData | None, watch: Watch) -> Proposal:
    request, services = PlaceBatchRequest.FromString(job.request), []
    for index, item in zip(job.positions, request.items, strict=True):
        with naming_item(index):
            services.append(service_of(item))
    substrate_data = snapshot or SubstrateData(decode_substrate(request.substrate))
    left_s = job.ends - monotonic()
    # Only those that are placed take long to write, and placing one takes several times as long.
    budget_s = max(left_s - _ANSWER_S * len(services), 0.8 * left_s)
    weights = [item.weight for item in request.items]
    try:
        attempt = BatchRun(services, weights, substrate_data, budget_s, request.seed)
    except InputError as error:  # it counts only the items that it is given
        fields = {f"services[{at}]": f"items[{index}]" for at, index in enumerate(job.positions)}
        field = fields.get(error.field, error.field)
        raise InputError(error.problem, source=error.source, field=field) from None
    if request.strict:
        refuse_warnings(list(dict.fromkeys(warning for some in attempt.warnings for warning in some)))

    def proposal(batch: Batch) -> Proposal:
        entries = {
            item.id: entry_of(service, result)
            for item, service, result in zip(request.items, services, batch, strict=True)
            if request.reserve and result.placed
        }
        return Proposal(encode_batch(batch).SerializeToString(), entries, batch.accepted)

    watch(lambda: attempt.progress, lambda: proposal(attempt.so_far()))
    return proposal(attempt.finish())


def heal(job: HealJob, snapshot: SubstrateData, watch: Watch) -> Proposal:
    lives = _lives(job.entries)
    services = {live.id: live.service for live in lives}
    healing = Healing(NetworkState(snapshot, np.frombuffer(job.used)), lives)
    watch(lambda: healing.progress, lambda: _proposal(healing.so_far(), services))
    return _proposal(healing.finish(_deadline(job.ends, len(lives))), services)


def defragment(job: DefragmentJob, snapshot: SubstrateData, watch: Watch) -> Proposal:
    request, lives = PlanDefragmentingRequest.FromString(job.request), _lives(job.entries)
    services, id = {live.id: live.service for live in lives}, request.reserve.id
    if request.HasField("reserve"):
        services[id] = _new_service(request, snapshot)
    defragmenting = Defragmenting(NetworkState(snapshot, np.frombuffer(job.used)), lives, request.max_moves)
    watch(lambda: defragmenting.progress, lambda: _proposal(defragmenting.so_far(), services))
    deadline = _deadline(job.ends, len(lives))
    if request.HasField("reserve"):
        return _proposal(defragmenting.admit(id, services[id], deadline), services)
    return _proposal(defragmenting.lower_peak(deadline), services)


def modify_one(job: ModifyJob, snapshot: SubstrateData) -> Proposal:
    service, [live] = _new_service(ModifyRequest.FromString(job.request), snapshot), _lives(job.entries)
    outcome = modify(NetworkState(snapshot, np.frombuffer(job.used)), live, service, _deadline(job.ends, 1))
    step = outcome if isinstance(outcome, Step) else Step(id=live.id, result=outcome)
    entries = {live.id: entry_of(service, step.result)} if step.result.placed else {}
    is_moved = step.started or step.stopped or step.num_rerouted
    if entries and not is_moved and entries[live.id].service == job.entries[live.id].service:
        step, entries = Step(id=live.id, result=live.result), job.entries  # a repeat, which changes nothing
    return Proposal(encode_step(step).SerializeToString(), entries, len(entries))


def _new_service(request: ModifyRequest | PlanDefragmentingRequest, substrate_data: SubstrateData) -> Service:
    service = service_of(request)
    if request.strict:
        refuse_warnings(checks.warnings(Problem(service, Member(service).graph, substrate_data)))
    return service


def _lives(entries: Mapping[str, Entry]) -> list[Live]:
    return [
        Live(
            id,
            parse_service(json.loads(entry.service), "the ledger"),
            result_from_dict(json.loads(entry.result)),
        )
        for id, entry in entries.items()
    ]


def _deadline(ends: float, num_services: int) -> Deadline:
    left_s = ends - monotonic()
    return Deadline(max(_SHARE * left_s - 4 * _ANSWER_S * num_services, left_s / 2))


def _proposal(plan: Plan, services: Mapping[str, Service]) -> Proposal:
    entries = {step.id: entry_of(services[step.id], step.result) for step in plan.steps}
    return Proposal(encode_plan(plan).SerializeToString(), entries, len(entries))
