"""Converts the state of a host or link to a number, and back."""

from placement_service.model.errors import InputError
from placement_service.v1 import substrate_pb2

_NUMBERS = {
    None: substrate_pb2.STATE_UNSPECIFIED,
    "up": substrate_pb2.STATE_UP,
    "draining": substrate_pb2.STATE_DRAINING,
    "failed": substrate_pb2.STATE_FAILED,
}
_WORDS = {number: word for word, number in _NUMBERS.items()}


def encode_state(state: str | None, default: str | None = None) -> substrate_pb2.State.ValueType:
    """Return a state's number. The default is sent as absent, so that a server without states accepts it."""
    return _NUMBERS[None if state == default else state]


def decode_state(number: substrate_pb2.State.ValueType) -> str | None:
    """Return the state with this number, or None if it is absent. Raises InputError for an unknown one."""
    if number not in _WORDS:
        raise InputError(f"the value {number} is not known here. Choose another, or upgrade.", field="state")
    return _WORDS[number]
