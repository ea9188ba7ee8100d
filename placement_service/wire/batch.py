"""Converts the answer to a batch to a message, and back."""

from dataclasses import asdict

from placement_service.model.batch import Batch, Bottleneck
from placement_service.v1 import batch_pb2
from placement_service.wire.fields import optional
from placement_service.wire.result import decode_result, encode_result


def encode_batch(batch: Batch) -> batch_pb2.PlaceBatchResponse:
    """Convert the answer to a batch to its message."""
    return batch_pb2.PlaceBatchResponse(
        results=map(encode_result, batch),
        accepted=batch.accepted,
        upper_bound=batch.upper_bound,
        bottlenecks=[batch_pb2.Bottleneck(**asdict(one)) for one in batch.bottlenecks],
    )


def decode_batch(message: batch_pb2.PlaceBatchResponse) -> Batch:
    """Convert a message to the answer to a batch."""
    bottlenecks = (
        Bottleneck(
            host=one.host,
            resource=optional(one, "resource"),
            to=optional(one, "to"),
            free=one.free,
            gain_per_unit=one.gain_per_unit,
        )
        for one in message.bottlenecks
    )
    return Batch(
        results=tuple(map(decode_result, message.results)),
        accepted=message.accepted,
        upper_bound=message.upper_bound,
        bottlenecks=tuple(bottlenecks),
    )
