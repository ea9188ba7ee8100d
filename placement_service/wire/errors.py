"""Bad input as a gRPC status with rich details, and back."""

import grpc
from google.rpc import code_pb2, status_pb2
from google.rpc.error_details_pb2 import BadRequest, ErrorInfo
from grpc_status import rpc_status

from placement_service.model.errors import InputError
from placement_service.wire.fields import encodable


def encode_error(error: InputError) -> grpc.Status:
    # A status travels in headers, several times over, and clients drop a reply with over 8 KiB of them.
    source, field, problem = _clip(error.source, 300), _clip(error.field, 400), _clip(error.problem, 1200)
    status = status_pb2.Status(
        code=code_pb2.INVALID_ARGUMENT, message=str(InputError(problem, source=source, field=field))
    )
    status.details.add().Pack(BadRequest(field_violations=[{"field": field, "description": problem}]))
    status.details.add().Pack(ErrorInfo(reason="BAD_INPUT", domain="vnfplace", metadata={"source": source}))
    return rpc_status.to_status(status)


def decode_error(call: grpc.Call) -> InputError:
    """The InputError behind a call that failed with INVALID_ARGUMENT."""
    request, info = BadRequest(), ErrorInfo()
    status = rpc_status.from_call(call)
    for detail in status.details if status else ():
        if not detail.Unpack(request):
            detail.Unpack(info)
    if not request.field_violations:
        return InputError(call.details() or "the server refused the request.")
    violation = request.field_violations[0]
    return InputError(violation.description, source=info.metadata.get("source", ""), field=violation.field)


def _clip(text: str, limit: int) -> str:
    """At most about `limit` bytes once percent-encoded. The middle goes, since the cure is at the end."""
    content = encodable(text).encode()
    if not (text.isascii() and text.isprintable()) or "%" in text:
        limit //= 3
    if len(content) > limit:
        content = content[: limit // 2] + b" ... " + content[-limit // 2 :]
    return content.decode(errors="ignore")
