"""Converts a plan to a message, and back."""

from placement_service.model.plan import Plan, Step, Unplaced
from placement_service.v1 import plans_pb2
from placement_service.wire.result import (
    decode_instance,
    decode_reason,
    decode_result,
    encode_instance,
    encode_reason,
    encode_result,
)


def encode_plan(plan: Plan) -> plans_pb2.Plan:
    """Convert a plan to its message."""
    return plans_pb2.Plan(
        id=plan.id,
        steps=map(encode_step, plan.steps),
        unplaced=[
            plans_pb2.Unplaced(id=one.id, reasons=map(encode_reason, one.reasons)) for one in plan.unplaced
        ],
        peak_before=plan.peak_before,
        peak_after=plan.peak_after,
    )


def decode_plan(message: plans_pb2.Plan) -> Plan:
    """Convert a message to a plan."""
    return Plan(
        id=message.id,
        steps=tuple(map(decode_step, message.steps)),
        unplaced=tuple(
            Unplaced(id=one.id, reasons=tuple(map(decode_reason, one.reasons))) for one in message.unplaced
        ),
        peak_before=message.peak_before,
        peak_after=message.peak_after,
    )


def encode_step(step: Step) -> plans_pb2.Step:
    """Convert a plan's step to its message."""
    return plans_pb2.Step(
        id=step.id,
        result=encode_result(step.result),
        started=map(encode_instance, step.started),
        stopped=map(encode_instance, step.stopped),
        num_rerouted=step.num_rerouted,
        breaks_first=step.breaks_first,
        is_new=step.is_new,
    )


def decode_step(message: plans_pb2.Step) -> Step:
    """Convert a message to a plan's step."""
    return Step(
        id=message.id,
        result=decode_result(message.result),
        started=tuple(map(decode_instance, message.started)),
        stopped=tuple(map(decode_instance, message.stopped)),
        num_rerouted=message.num_rerouted,
        breaks_first=message.breaks_first,
        is_new=message.is_new,
    )
