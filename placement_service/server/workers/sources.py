"""What all jobs share."""

from collections.abc import Callable
from typing import Any

from placement_service.descriptors.loading import read_service
from placement_service.model.service import Service
from placement_service.wire.descriptors import decode_descriptors
from placement_service.wire.service import decode_service

# Is given two functions for another thread to call: one whose value changes with the answer so far,
# and one that gives that answer.
Watch = Callable[[Callable[[], object], Callable[[], Any]], None]


def service_of(message: Any) -> Service:
    """Of any message with a `service_source`. Raises InputError."""
    if message.HasField("service"):
        return decode_service(message.service)
    return read_service(*decode_descriptors(message.descriptors))
