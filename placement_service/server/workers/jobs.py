"""What a worker does for each kind of job."""

from dataclasses import replace
from time import monotonic
from typing import Any

from placement_service.ledger.entry import entry_of, service_json
from placement_service.model.params import parse_params
from placement_service.model.result import Result, Status
from placement_service.server.workers import joint_jobs
from placement_service.server.workers.answers import answer_of
from placement_service.server.workers.messages import (
    Answer,
    BatchJob,
    DefragmentJob,
    HealJob,
    Job,
    ModifyJob,
    PlaceJob,
    ReadJob,
)
from placement_service.server.workers.sources import Watch, service_of
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.solve import SolveRun
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.wire.params import decode_params
from placement_service.wire.substrate import decode_substrate


def do(job: Job, snapshot: SubstrateData | None, watch: Watch) -> Any:
    """The last answer. Raises InputError."""
    match job:
        case PlaceJob():
            return _place(job, snapshot, watch)
        case ReadJob():
            return service_json(service_of(PlaceRequest.FromString(job.request)))
        case BatchJob():
            return joint_jobs.place_batch(job, snapshot, watch)
    assert snapshot
    match job:
        case HealJob():
            return joint_jobs.heal(job, snapshot, watch)
        case DefragmentJob():
            return joint_jobs.defragment(job, snapshot, watch)
        case ModifyJob():
            return joint_jobs.modify_one(job, snapshot)


def _place(job: PlaceJob, snapshot: SubstrateData | None, watch: Watch) -> Answer:
    started, request = monotonic(), PlaceRequest.FromString(job.request)
    service = service_of(request)
    substrate = snapshot or decode_substrate(request.substrate)
    params = parse_params(request.algorithm, decode_params(request.params))
    read_s = monotonic() - started

    def answer(result: Result) -> Answer:
        if job.if_unproven and result.status in (Status.FEASIBLE, Status.NOT_FOUND):
            result = replace(result, warnings=(*result.warnings, *job.if_unproven))
        is_reserved = result.placed and request.HasField("reserve")
        return answer_of(result, entry_of(service, result) if is_reserved else None, read_s)

    attempt = SolveRun(service, substrate, request.algorithm, job.ends - monotonic(), request.seed, params)
    if request.strict:
        attempt.refuse_warnings()
    watch(lambda: attempt.progress, lambda: answer(attempt.so_far()))
    return answer(attempt.finish(explain=not request.skip_explanation, watched=True))
