"""Converts the loads on a substrate and their summary to messages, and back."""

from dataclasses import asdict

from placement_service.model.utilisation import Load, SubstrateSummary, Utilisation
from placement_service.v1 import substrates_pb2
from placement_service.wire.fields import optional


def encode_summary(summary: SubstrateSummary) -> substrates_pb2.SubstrateSummary:
    """Convert a substrate's summary to its message."""
    return substrates_pb2.SubstrateSummary(**asdict(summary))


def decode_summary(message: substrates_pb2.SubstrateSummary) -> SubstrateSummary:
    """Convert a message to a substrate's summary."""
    return SubstrateSummary(
        name=message.name,
        version=message.version,
        num_placements=message.num_placements,
        resources={name: _decode_utilisation(message.resources[name]) for name in sorted(message.resources)},
        bandwidth=_decode_utilisation(message.bandwidth),
        num_overloads=message.num_overloads,
    )


def encode_load(load: Load) -> substrates_pb2.Load:
    """Convert a load to its message."""
    return substrates_pb2.Load(**load.to_dict())


def decode_load(message: substrates_pb2.Load) -> Load:
    """Convert a message to a load."""
    return Load(
        host=message.host,
        resource=optional(message, "resource"),
        to=optional(message, "to"),
        capacity=optional(message, "capacity"),
        used=message.used,
    )


def _decode_utilisation(message: substrates_pb2.Utilisation) -> Utilisation:
    return Utilisation(capacity=message.capacity, used=message.used, peak=message.peak)
