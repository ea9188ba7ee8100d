"""Which failures a hook waits out, and tries again after."""

from placement_service.client import ServerError

_TRANSIENT_CODES = ("UNAVAILABLE", "RESOURCE_EXHAUSTED", "DEADLINE_EXCEEDED", "CANCELLED")


class Unavailable(Exception):
    """A dependency gave no answer, or has no room now. Unlike an InputError, it is worth another try."""


def is_transient(error: ServerError) -> bool:
    """Tell whether a call to the placement server may succeed if it is tried again."""
    return error.code.name in _TRANSIENT_CODES
