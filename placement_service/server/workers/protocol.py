"""The protocol between the server, the fork server and the workers: jobs, and the answers to them.

A job's `ends` is the end of its budget on the monotonic clock.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Any, NamedTuple

from placement_service.ledger.entry import Entry
from placement_service.model.errors import InputError
from placement_service.model.result import Reason, Result, Status
from placement_service.wire.result import encode_result

# What the fork server is to do with a socket that it is sent.
FORK, LOAD = b"F", b"L"


class PlaceJob(NamedTuple):
    """A job to place one service. The worker replies with PlaceAnswers."""

    request: bytes  # a PlaceRequest, with its algorithm filled in
    ends: float
    warnings_if_unproven: tuple[str, ...]  # warnings that matter only if the time was too short


class ReadJob(NamedTuple):
    """A job to read a PlaceRequest's service. The worker replies with it as the ledger would store it."""

    request: bytes


class BatchJob(NamedTuple):
    """A job to place several services together. The worker replies with JointAnswers."""

    request: bytes  # a PlaceBatchRequest, with its weights filled in
    positions: list[int]  # the index of each item in the caller's request
    ends: float


class HealJob(NamedTuple):
    """A job to plan the healing of placements. The worker replies with JointAnswers."""

    entries: dict[str, Entry]  # the placements to consider, by id
    used: bytes  # what all placements use of each slot, as float64
    ends: float


class DefragmentJob(NamedTuple):
    """A job to plan moves that lower the peak load or admit a service.

    The worker replies with JointAnswers.
    """

    request: bytes  # a PlanDefragmentingRequest
    entries: dict[str, Entry]
    used: bytes
    ends: float


class ModifyJob(NamedTuple):
    """A job to change the service of one placement. The worker replies with a JointAnswer."""

    request: bytes  # a ModifyRequest
    entries: dict[str, Entry]
    used: bytes
    ends: float


Job = PlaceJob | ReadJob | BatchJob | HealJob | DefragmentJob | ModifyJob


class JobMessage(NamedTuple):
    """A job as it is sent to a worker, with the snapshot to run it on.

    `version` is the key of a substrate version. It is None if the job uses none of the ledger's substrates.
    """

    job: Job
    version: str | None
    free: bytes  # the residual capacity of each slot, as float64


class LoadSubstrate(NamedTuple):
    """A request that the fork server load a substrate version. The reply is None, or a traceback."""

    version: str
    document: str
    previous: str | None  # a loaded version that is likely to be much the same
    evicted: list[str]  # the loaded versions that are no longer needed


class Reply(NamedTuple):
    """A worker's message about its job: the best answer so far, the final answer, or an error."""

    content: Any
    is_last: bool
    error: Exception | None = None


class PlaceAnswer(NamedTuple):
    """A result that is ready to be sent and stored, with what the server needs to know about it."""

    status: Status
    cost: float | None
    lower_bound: float | None
    reason: Reason | None  # the first of the result's reasons
    message: bytes  # a Result
    entry: Entry | None = None  # if it is placed, and to be reserved
    read_s: float = 0.0


class JointAnswer(NamedTuple):
    """The answer to a batch, a plan or a modification: the message to send, and the entries to store."""

    message: bytes
    entries: dict[str, Entry]  # by id
    score: float  # the highest among the answers of several workers wins; 0 means that it achieves nothing


class WorkerFault(Exception):
    """A worker raised an exception, whose traceback is the message, or died."""


@contextmanager
def errors_in_item(position: int) -> Iterator[None]:
    """Attribute any InputError that the block raises to the batch's item at this position."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), field=f"items[{position}]") from None


def encode_answer(result: Result, entry: Entry | None = None, read_s: float = 0.0) -> PlaceAnswer:
    """Return a result as a PlaceAnswer. `read_s` is the time that reading the request took."""
    reason, message = next(iter(result.reasons), None), encode_result(result).SerializeToString()
    return PlaceAnswer(result.status, result.cost, result.lower_bound, reason, message, entry, read_s)


def best_answer(answers: list[PlaceAnswer]) -> PlaceAnswer:
    """Return the best of the answers on one snapshot: a proven one, or else the cheapest.

    A tie goes to the later answer.
    """

    def rank(answer: PlaceAnswer) -> tuple[bool, float]:
        is_proof = answer.status in (Status.OPTIMAL, Status.INFEASIBLE)
        return not is_proof, inf if answer.cost is None else answer.cost

    return min(reversed(answers), key=rank)
