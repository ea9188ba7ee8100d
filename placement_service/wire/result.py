"""A result as a message, and back."""

from placement_service.model.placement import Instance, VirtualLink
from placement_service.model.result import Reason, Result, Status
from placement_service.v1 import result_pb2
from placement_service.wire.fields import encodable, optional

_NUMBERS = {
    Status.OPTIMAL: result_pb2.STATUS_OPTIMAL,
    Status.FEASIBLE: result_pb2.STATUS_FEASIBLE,
    Status.INFEASIBLE: result_pb2.STATUS_INFEASIBLE,
    Status.NOT_FOUND: result_pb2.STATUS_NOT_FOUND,
}
_STATUSES = {number: status for status, number in _NUMBERS.items()}


def encode_result(result: Result) -> result_pb2.Result:
    return result_pb2.Result(
        status=_NUMBERS[result.status],
        algorithm=result.algorithm,
        cost=result.cost,
        lower_bound=result.lower_bound,
        reasons=[
            result_pb2.Reason(code=reason.code, message=reason.message, vnf=reason.vnf, host=reason.host)
            for reason in result.reasons
        ],
        warnings=map(encodable, result.warnings),
        instances=[result_pb2.Instance(id=one.id, vnf=one.vnf, host=one.host) for one in result.instances],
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
    """Raises ValueError for a status that this version does not know."""
    if message.status not in _STATUSES:
        raise ValueError(f"unknown status {message.status}")
    return Result(
        status=_STATUSES[message.status],
        algorithm=message.algorithm,
        cost=optional(message, "cost"),
        lower_bound=optional(message, "lower_bound"),
        reasons=tuple(
            Reason(code=one.code, message=one.message, vnf=optional(one, "vnf"), host=optional(one, "host"))
            for one in message.reasons
        ),
        warnings=tuple(message.warnings),
        instances=tuple(Instance(one.id, one.vnf, one.host) for one in message.instances),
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
