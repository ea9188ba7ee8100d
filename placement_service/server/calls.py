"""What every call shares: its caller, a request id, one line in the log, a count, and the status of a
failure.
"""

import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import IntEnum
from time import monotonic
from typing import Any, NamedTuple

import grpc
from structlog.typing import FilteringBoundLogger

from placement_service.ledger import errors
from placement_service.ledger.tenants import EVERYTHING, Scope
from placement_service.model.errors import InputError
from placement_service.model.schema import check_key
from placement_service.server.budget import Cancelled
from placement_service.server.monitoring.metrics import Metrics
from placement_service.server.workers.admission import QueueFull
from placement_service.server.workers.dispatcher import Stopping
from placement_service.v1 import api_pb2
from placement_service.wire.errors import encode_error, encode_failure

_SERVICE = api_pb2.DESCRIPTOR.services_by_name["PlacementService"]
SERVICE_NAME: str = _SERVICE.full_name
METHODS = frozenset(_SERVICE.methods_by_name)

_REQUEST_ID = re.compile(r"[\w.:-]{1,128}", re.ASCII)
_Code = grpc.StatusCode
_LEDGER_CODES = {
    errors.NoSuchSubstrate: _Code.NOT_FOUND,
    errors.NoSuchPlacement: _Code.NOT_FOUND,
    errors.NoSuchPlan: _Code.NOT_FOUND,
    errors.LedgerChanged: _Code.ABORTED,
    errors.IdInUse: _Code.ALREADY_EXISTS,
    errors.VersionMismatch: _Code.ABORTED,
    errors.SubstrateInUse: _Code.FAILED_PRECONDITION,
    errors.NotDurable: _Code.FAILED_PRECONDITION,
}
_DATABASE_PROBLEMS = {
    errors.Unavailable: "is away",
    errors.Damaged: "is damaged, and has to be restored from a backup",
    errors.Locked: "has been locked by another transaction for too long",
    errors.NotWritable: "cannot be written, as when its disk is full or it is read-only",
}


class Role(IntEnum):
    """What the holder of a token may do. Each role may do all that a lower one may."""

    READ = 1
    PLACE = 2
    ADMIN = 3


class Caller(NamedTuple):
    """The holder of a token. `tenant` is empty if the token has none."""

    name: str
    role: Role
    tenant: str = ""

    @property
    def scope(self) -> Scope:
        """The reservations and plans that this caller may see and change."""
        return Scope(self.tenant, sees_all=not self.tenant or self.role is Role.ADMIN)


CALLER: ContextVar[Caller | None] = ContextVar("caller", default=None)  # None on a server without tokens


class Refusal(Exception):
    """An error that ends a call with a gRPC status.

    `reason` is for programs, and never changes its meaning.
    """

    def __init__(self, code: grpc.StatusCode, reason: str, message: str) -> None:
        super().__init__(message)
        self.code, self.reason = code, reason


@dataclass
class Call:
    """One RPC in progress, as its handler sees it. `scope` limits the reservations that it may touch."""

    context: grpc.ServicerContext
    log: dict[str, Any]  # the fields of its line
    scope: Scope

    def key(self, field: str, value: str) -> str:
        """Check and log the id or name that the call is about, and return it. Raises InputError."""
        check_key(value, field)
        self.log[field] = value
        return value


class CallTracker:
    """Logs and counts every call, and turns its exception into a gRPC status."""

    def __init__(self, log: FilteringBoundLogger, metrics: Metrics) -> None:
        self._log, self._metrics = log, metrics

    @contextmanager
    def track(self, method: str, context: grpc.ServicerContext) -> Iterator[Call]:
        """Yield the Call for a handler to answer. Any exception in the block aborts the RPC with a status."""
        started, request_id = monotonic(), _request_id(context)
        method = method if method in METHODS else "other"
        fields: dict[str, Any] = {"request_id": request_id, "method": method, "peer": context.peer()}
        if caller := CALLER.get():
            fields["caller"] = caller.name
            if caller.tenant:
                fields["tenant"] = caller.tenant
        context.set_trailing_metadata((("x-request-id", request_id),))
        status, event, write = None, "answered", self._log.info
        try:
            yield Call(context, fields, caller.scope if caller else EVERYTHING)
        except Exception as error:
            status = _status_of(error, request_id)
            if status.code is _Code.INTERNAL:
                event, write, fields["exc_info"] = "failed", self._log.error, error
            else:
                event, fields["error"] = "refused", (str(error) or status.details)[:2000]
            fields["code"] = status.code.name
        self._metrics.count_call(method, status.code.name if status else "OK")
        write(event, **fields, duration_ms=round(1000 * (monotonic() - started), 3))
        if status:
            context.set_trailing_metadata((*status.trailing_metadata, ("x-request-id", request_id)))
            context.abort(status.code, status.details)


def _request_id(context: grpc.ServicerContext) -> str:
    """Return the caller's own request id if it sent a valid one, and otherwise a new one."""
    for key, value in context.invocation_metadata():
        if key == "x-request-id" and _REQUEST_ID.fullmatch(str(value)):
            return str(value)
    return secrets.token_hex(8)


def _status_of(error: Exception, request_id: str) -> Any:
    if isinstance(error, InputError):
        return encode_error(error, request_id)
    refusal = _refusal_of(error, request_id)
    return encode_failure(refusal.code, refusal.reason, str(refusal), request_id)


def _refusal_of(error: Exception, request_id: str) -> Refusal:
    match error:
        case Refusal():
            return error
        case errors.Unavailable():  # only the log says where the database is
            problem = _DATABASE_PROBLEMS[type(error)]
            message = f"the server's database {problem}. Try again: every call is safe to repeat."
            return Refusal(_Code.UNAVAILABLE, error.reason, message)
        case errors.LedgerError():
            return Refusal(_LEDGER_CODES[type(error)], error.reason, str(error))
        case Cancelled():
            return Refusal(_Code.CANCELLED, "CANCELLED", "the caller no longer waits.")
        case Stopping():
            return Refusal(_Code.UNAVAILABLE, "STOPPING", "the server is stopping. Try again.")
        case QueueFull():
            message = "the server's queue is full. Try again later, or give it more --workers."
            return Refusal(_Code.RESOURCE_EXHAUSTED, "QUEUE_FULL", message)
    return Refusal(_Code.INTERNAL, "FAULT", f"internal fault. See {request_id} in the server's log.")
