"""Runs each kind of job inside a worker: decodes the request, calls the solvers, and encodes the answer."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np

from placement_service.descriptors.loading import read_service
from placement_service.ledger.entry import Entry, entry_of, service_json
from placement_service.model.batch import Batch
from placement_service.model.errors import InputError, refuse_warnings
from placement_service.model.params import parse_params
from placement_service.model.plan import Plan, Step
from placement_service.model.result import Result, Status, result_from_dict
from placement_service.model.service import Service, parse_service
from placement_service.server.workers.protocol import (
    BatchJob,
    DefragmentJob,
    HealJob,
    Job,
    JointAnswer,
    ModifyJob,
    PlaceAnswer,
    PlaceJob,
    ReadJob,
    encode_answer,
    errors_in_item,
)
from placement_service.solvers import checks
from placement_service.solvers.column_generation.columns import JointRequest
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.planning.batch import BatchRun
from placement_service.solvers.planning.defragmenting import Defragmenting
from placement_service.solvers.planning.healing import Healing
from placement_service.solvers.planning.modifying import modify
from placement_service.solvers.planning.network_state import LivePlacement, NetworkState
from placement_service.solvers.problem import Problem
from placement_service.solvers.solve import SolveRun
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.v1.batch_pb2 import PlaceBatchRequest
from placement_service.v1.plans_pb2 import ModifyRequest, PlanDefragmentingRequest
from placement_service.wire.batch import encode_batch
from placement_service.wire.descriptors import decode_descriptors
from placement_service.wire.params import decode_params
from placement_service.wire.plans import encode_plan, encode_step
from placement_service.wire.service import decode_service
from placement_service.wire.substrate import decode_substrate

_SOLVE_SHARE = 0.9  # the share of the time left that a plan may spend on solving
_ANSWER_S = 5e-4  # the time that it takes to write the answer for one service

# A job calls this with two functions for another thread to poll: one whose value changes whenever the
# best answer does, and one that returns that answer.
ReportProgress = Callable[[Callable[[], object], Callable[[], Any]], None]


def run_job(job: Job, snapshot: SubstrateData | None, report_progress: ReportProgress) -> Any:
    """Run a job, and return its final answer. Raises InputError.

    `snapshot` is the ledger's substrate with its residual capacity, or None if the job uses none.
    """
    match job:
        case PlaceJob():
            return _place(job, snapshot, report_progress)
        case ReadJob():
            return service_json(_read_service(PlaceRequest.FromString(job.request)))
        case BatchJob():
            return _place_batch(job, snapshot, report_progress)
    assert snapshot
    match job:
        case HealJob():
            return _heal(job, snapshot, report_progress)
        case DefragmentJob():
            return _defragment(job, snapshot, report_progress)
        case ModifyJob():
            return _modify(job, snapshot)


def _place(job: PlaceJob, snapshot: SubstrateData | None, report_progress: ReportProgress) -> PlaceAnswer:
    started, request = monotonic(), PlaceRequest.FromString(job.request)
    service = _read_service(request)
    substrate = snapshot or decode_substrate(request.substrate)
    params = parse_params(request.algorithm, decode_params(request.params))
    read_s = monotonic() - started

    def answer(result: Result) -> PlaceAnswer:
        if job.warnings_if_unproven and result.status in (Status.FEASIBLE, Status.NOT_FOUND):
            result = replace(result, warnings=(*result.warnings, *job.warnings_if_unproven))
        is_to_reserve = result.placed and request.HasField("reserve")
        return encode_answer(result, entry_of(service, result) if is_to_reserve else None, read_s)

    run = SolveRun(service, substrate, request.algorithm, job.ends - monotonic(), request.seed, params)
    if request.strict:
        run.refuse_warnings()
    report_progress(lambda: run.progress, lambda: answer(run.so_far()))
    return answer(run.finish(explain=not request.skip_explanation, watched=True))


def _place_batch(
    job: BatchJob, snapshot: SubstrateData | None, report_progress: ReportProgress
) -> JointAnswer:
    request, services = PlaceBatchRequest.FromString(job.request), []
    for index, item in zip(job.positions, request.items, strict=True):
        with errors_in_item(index):
            services.append(_read_service(item))
    substrate_data = snapshot or SubstrateData(decode_substrate(request.substrate))
    left_s = job.ends - monotonic()
    # Only those that are placed take long to write, and placing one takes several times as long.
    budget_s = max(left_s - _ANSWER_S * len(services), 0.8 * left_s)
    weights = [item.weight for item in request.items]
    try:
        run = BatchRun(services, weights, substrate_data, budget_s, request.seed)
    except InputError as error:  # it counts only the items that it is given
        fields = {f"services[{at}]": f"items[{index}]" for at, index in enumerate(job.positions)}
        field = fields.get(error.field, error.field)
        raise InputError(error.problem, source=error.source, field=field) from None
    if request.strict:
        refuse_warnings(list(dict.fromkeys(warning for some in run.warnings for warning in some)))

    def answer(batch: Batch) -> JointAnswer:
        entries = {
            item.id: entry_of(service, result)
            for item, service, result in zip(request.items, services, batch, strict=True)
            if request.reserve and result.placed
        }
        return JointAnswer(encode_batch(batch).SerializeToString(), entries, batch.accepted)

    report_progress(lambda: run.progress, lambda: answer(run.so_far()))
    return answer(run.finish())


def _heal(job: HealJob, snapshot: SubstrateData, report_progress: ReportProgress) -> JointAnswer:
    placements = _live_placements(job.entries)
    services = {live.id: live.service for live in placements}
    healing = Healing(NetworkState(snapshot, np.frombuffer(job.used)), placements)
    report_progress(lambda: healing.progress, lambda: _plan_answer(healing.so_far(), services))
    return _plan_answer(healing.finish(_deadline(job.ends, len(placements))), services)


def _defragment(job: DefragmentJob, snapshot: SubstrateData, report_progress: ReportProgress) -> JointAnswer:
    request, placements = PlanDefragmentingRequest.FromString(job.request), _live_placements(job.entries)
    services, id = {live.id: live.service for live in placements}, request.reserve.id
    if request.HasField("reserve"):
        services[id] = _new_service(request, snapshot)
    defragmenting = Defragmenting(
        NetworkState(snapshot, np.frombuffer(job.used)), placements, request.max_moves
    )
    report_progress(lambda: defragmenting.progress, lambda: _plan_answer(defragmenting.so_far(), services))
    deadline = _deadline(job.ends, len(placements))
    if request.HasField("reserve"):
        return _plan_answer(defragmenting.admit(id, services[id], deadline), services)
    return _plan_answer(defragmenting.lower_peak(deadline), services)


def _modify(job: ModifyJob, snapshot: SubstrateData) -> JointAnswer:
    service = _new_service(ModifyRequest.FromString(job.request), snapshot)
    [live] = _live_placements(job.entries)
    outcome = modify(NetworkState(snapshot, np.frombuffer(job.used)), live, service, _deadline(job.ends, 1))
    step = outcome if isinstance(outcome, Step) else Step(id=live.id, result=outcome)
    entries = {live.id: entry_of(service, step.result)} if step.result.placed else {}
    is_moved = step.started or step.stopped or step.num_rerouted
    if entries and not is_moved and entries[live.id].service == job.entries[live.id].service:
        step, entries = Step(id=live.id, result=live.result), job.entries  # a repeat, which changes nothing
    return JointAnswer(encode_step(step).SerializeToString(), entries, len(entries))


def _read_service(message: Any) -> Service:
    """Return the service of any message with a `service_source`. Raises InputError."""
    if message.HasField("service"):
        return decode_service(message.service)
    return read_service(*decode_descriptors(message.descriptors))


def _new_service(request: ModifyRequest | PlanDefragmentingRequest, substrate_data: SubstrateData) -> Service:
    service = _read_service(request)
    if request.strict:
        refuse_warnings(checks.warnings(Problem(service, JointRequest(service).graph, substrate_data)))
    return service


def _live_placements(entries: Mapping[str, Entry]) -> list[LivePlacement]:
    return [
        LivePlacement(
            id,
            parse_service(json.loads(entry.service), "the ledger"),
            result_from_dict(json.loads(entry.result)),
        )
        for id, entry in entries.items()
    ]


def _deadline(ends: float, num_services: int) -> Deadline:
    left_s = ends - monotonic()
    return Deadline(max(_SOLVE_SHARE * left_s - 4 * _ANSWER_S * num_services, left_s / 2))


def _plan_answer(plan: Plan, services: Mapping[str, Service]) -> JointAnswer:
    entries = {step.id: entry_of(services[step.id], step.result) for step in plan.steps}
    return JointAnswer(encode_plan(plan).SerializeToString(), entries, len(entries))
