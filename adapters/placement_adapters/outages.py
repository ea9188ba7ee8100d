"""Which failures of the placement server the hooks wait out."""

from placement_service.client import ServerError

_PASSING = ("UNAVAILABLE", "RESOURCE_EXHAUSTED", "DEADLINE_EXCEEDED", "CANCELLED")


def may_pass(error: ServerError) -> bool:
    return error.code.name in _PASSING
