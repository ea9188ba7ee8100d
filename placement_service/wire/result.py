"""Converts a result to a message, and back."""

from placement_service.model.placement import Instance, VirtualLink
from placement_service.model.result import Cause, Reason, Result, Status
from placement_service.v1 import result_pb2
from placement_service.wire.fields import encodable, optional

_STATUS_NUMBERS = {
    Status.OPTIMAL: result_pb2.STATUS_OPTIMAL,
    Status.FEASIBLE: result_pb2.STATUS_FEASIBLE,
    Status.INFEASIBLE: result_pb2.STATUS_INFEASIBLE,
    Status.NOT_FOUND: result_pb2.STATUS_NOT_FOUND,
}
_STATUSES = {number: status for status, number in _STATUS_NUMBERS.items()}
_CAUSE_NUMBERS = {
    None: result_pb2.CAUSE_UNSPECIFIED,
    Cause.SERVICE: result_pb2.CAUSE_SERVICE,
    Cause.SUBSTRATE: result_pb2.CAUSE_SUBSTRATE,
    Cause.LOAD: result_pb2.CAUSE_LOAD,
}
_CAUSES = {number: cause for cause, number in _CAUSE_NUMBERS.items()}


def encode_result(result: Result) -> result_pb2.Result:
    """Convert a result to its message."""
    return result_pb2.Result(
        status=_STATUS_NUMBERS[result.status],
        algorithm=result.algorithm,
        cost=result.cost,
        lower_bound=result.lower_bound,
        reasons=map(encode_reason, result.reasons),
        warnings=map(encodable, result.warnings),
        instances=map(encode_instance, result.instances),
        links=[
            result_pb2.VirtualLink(
                source=link.source,
                egress=link.egress,
                target=link.target,
                ingress=link.ingress,
                bandwidth=link.bandwidth,
                path=link.path,
            )
            for link in result.links
        ],
    )


def decode_result(message: result_pb2.Result) -> Result:
    """Return the result in a message. An unknown status or cause becomes the one that claims least."""
    status, warnings = _STATUSES.get(message.status), tuple(message.warnings)
    if status is None:
        status = Status.FEASIBLE if message.instances else Status.NOT_FOUND
        warnings += (
            f"The status {message.status} is unknown, and was read as '{status}'. Upgrade the client.",
        )
    return Result(
        status=status,
        algorithm=message.algorithm,
        cost=optional(message, "cost"),
        lower_bound=optional(message, "lower_bound"),
        reasons=tuple(map(decode_reason, message.reasons)),
        warnings=warnings,
        instances=tuple(map(decode_instance, message.instances)),
        links=tuple(
            VirtualLink(
                source=link.source,
                egress=optional(link, "egress"),
                target=link.target,
                ingress=optional(link, "ingress"),
                bandwidth=link.bandwidth,
                path=tuple(link.path),
            )
            for link in message.links
        ),
    )


def decode_status(message: result_pb2.Result) -> Status:
    """Return the status of a result that this version encoded. An unknown status raises KeyError."""
    return _STATUSES[message.status]


def encode_instance(instance: Instance) -> result_pb2.Instance:
    """Convert a VNF instance to its message."""
    return result_pb2.Instance(id=instance.id, vnf=instance.vnf, host=instance.host)


def decode_instance(message: result_pb2.Instance) -> Instance:
    """Convert a message to a VNF instance."""
    return Instance(message.id, message.vnf, message.host)


def encode_reason(reason: Reason) -> result_pb2.Reason:
    """Convert a rejection's reason to its message."""
    return result_pb2.Reason(
        code=reason.code,
        message=reason.message,
        cause=_CAUSE_NUMBERS[reason.cause],
        vnf=reason.vnf,
        host=reason.host,
        link=result_pb2.LinkEnds(source=reason.link[0], target=reason.link[1]) if reason.link else None,
        resource=reason.resource,
        field=reason.field,
        increase=reason.increase,
        is_smallest=reason.is_smallest,
    )


def decode_reason(reason: result_pb2.Reason) -> Reason:
    """Convert a message to a rejection's reason."""
    return Reason(
        code=reason.code,
        message=reason.message,
        cause=_CAUSES.get(reason.cause),
        vnf=optional(reason, "vnf"),
        host=optional(reason, "host"),
        link=(reason.link.source, reason.link.target) if reason.HasField("link") else None,
        resource=optional(reason, "resource"),
        field=optional(reason, "field"),
        increase=optional(reason, "increase"),
        is_smallest=optional(reason, "is_smallest"),
    )
