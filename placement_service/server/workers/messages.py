"""What the server and a worker say to each other."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from placement_service.ledger.entry import Entry
from placement_service.model.errors import InputError
from placement_service.model.result import Reason, Status

# What the nursery is to do with a socket that it is sent.
FORK, LOAD = b"F", b"L"


class PlaceJob(NamedTuple):
    """Answered with Answers."""

    request: bytes  # a PlaceRequest, with its algorithm filled in
    ends: float
    if_unproven: tuple[str, ...]  # warnings that matter only if the time was too short


class ReadJob(NamedTuple):
    """Answered with the request's service, as the ledger would store it."""

    request: bytes


class BatchJob(NamedTuple):
    """Answered with Proposals, as are the jobs below."""

    request: bytes  # a PlaceBatchRequest, with its weights filled in
    positions: list[int]  # of its items, in the caller's request
    ends: float


class HealJob(NamedTuple):
    entries: dict[str, Entry]  # the placements to consider, by id
    used: bytes  # of each slot, by all placements
    ends: float


class DefragmentJob(NamedTuple):
    request: bytes  # a PlanDefragmentingRequest
    entries: dict[str, Entry]
    used: bytes
    ends: float


class ModifyJob(NamedTuple):
    request: bytes  # a ModifyRequest
    entries: dict[str, Entry]
    used: bytes
    ends: float


Job = PlaceJob | ReadJob | BatchJob | HealJob | DefragmentJob | ModifyJob


class Order(NamedTuple):
    """A job, and the snapshot to do it on, if it is on one of the ledger's substrates."""

    job: Job
    version: str | None
    free: bytes


class Lesson(NamedTuple):
    """A substrate for the nursery to load. It is answered with a traceback, or with None on success."""

    version: str
    document: str
    previous: str | None  # a loaded version that is likely to be much the same
    forget: list[str]


class Reply(NamedTuple):
    """Until the last one, each gives the best answer so far."""

    content: Any
    is_last: bool
    error: Exception | None = None


class Answer(NamedTuple):
    """A result, ready to be sent and stored, and what the server needs to know of it."""

    status: Status
    cost: float | None
    lower_bound: float | None
    reason: Reason | None  # the first
    message: bytes  # a Result
    entry: Entry | None = None  # if it is placed, and to be reserved
    read_s: float = 0.0


class Proposal(NamedTuple):
    """What to send, and what to store for it."""

    message: bytes
    entries: dict[str, Entry]  # by id
    worth: float  # to choose among those of several workers. 0 is nothing


class WorkerFault(Exception):
    """A worker raised an exception, whose traceback is the message, or died."""


@contextmanager
def naming_item(position: int) -> Iterator[None]:
    """Bad input in the block is in this item of a batch."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), field=f"items[{position}]") from None
