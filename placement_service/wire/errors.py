"""Converts failures to gRPC statuses with rich details, and back."""

from datetime import timedelta

import grpc
from google.rpc import code_pb2, status_pb2
from google.rpc.error_details_pb2 import BadRequest, ErrorInfo, RetryInfo
from grpc_status import rpc_status

from placement_service.model.errors import InputError
from placement_service.wire.fields import encodable

_DOMAIN = "vnfplace"
_WORTH_RETRYING = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.RESOURCE_EXHAUSTED)


def encode_error(error: InputError, request_id: str = "") -> grpc.Status:
    """Return bad input as an INVALID_ARGUMENT status that names the source and the field."""
    # A status travels in headers, several times over, and clients drop a reply with over 8 KiB of them.
    source, field, problem = _clip(error.source, 300), _clip(error.field, 400), _clip(error.problem, 1200)
    status = status_pb2.Status(
        code=code_pb2.INVALID_ARGUMENT, message=str(InputError(problem, source=source, field=field))
    )
    about = {"source": source, "request_id": request_id}
    status.details.add().Pack(BadRequest(field_violations=[{"field": field, "description": problem}]))
    status.details.add().Pack(ErrorInfo(reason="BAD_INPUT", domain=_DOMAIN, metadata=about))
    return rpc_status.to_status(status)


def encode_failure(code: grpc.StatusCode, reason: str, message: str, request_id: str) -> grpc.Status:
    """Return the status of any failure but bad input. `reason` is for programs, and `message` for people."""
    status = status_pb2.Status(code=code.value[0], message=_clip(message, 1200))
    status.details.add().Pack(ErrorInfo(reason=reason, domain=_DOMAIN, metadata={"request_id": request_id}))
    if code in _WORTH_RETRYING:
        status.details.add().Pack(RetryInfo(retry_delay=timedelta(seconds=1)))
    return rpc_status.to_status(status)


def decode_error(call: grpc.Call) -> InputError:
    """Return the InputError behind a call that failed with INVALID_ARGUMENT."""
    request, info = _details(call)
    if not request.field_violations:
        return InputError(call.details() or "the server refused the request.")
    violation = request.field_violations[0]
    return InputError(violation.description, source=info.metadata.get("source", ""), field=violation.field)


def reason_of(call: grpc.Call) -> str:
    """Return the server's reason for a failed call, or an empty string if the failure is gRPC's own."""
    return str(_details(call)[1].reason)


def _details(call: grpc.Call) -> tuple[BadRequest, ErrorInfo]:
    request, info = BadRequest(), ErrorInfo()
    try:
        status = rpc_status.from_call(call)
    except ValueError:  # the details disagree with the status, which a proxy may have rewritten
        status = None
    for detail in status.details if status else ():
        if not detail.Unpack(request):
            detail.Unpack(info)
    return request, info


def _clip(text: str, limit: int) -> str:
    """Shorten text to about `limit` bytes once percent-encoded.

    The middle goes, as the cure is at the end.
    """
    content = encodable(text).encode()
    if not (text.isascii() and text.isprintable()) or "%" in text:
        limit //= 3
    if len(content) > limit:
        content = content[: limit // 2] + b" ... " + content[-limit // 2 :]
    return content.decode(errors="ignore")
