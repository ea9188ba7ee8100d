"""The readers that are installed. They are found through entry points, so the core imports no adapter."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any

from placement_service.descriptors import reader


@cache
def readers() -> dict[str, reader.DescriptorReader]:
    """Return the installed descriptor readers, by the name of their entry point."""
    return _by_name(reader.ENTRY_POINT_GROUP)


@cache
def substrate_readers() -> dict[str, reader.SubstrateReader]:
    """Return the installed substrate readers, by the name of their entry point."""
    return _by_name(reader.SUBSTRATE_ENTRY_POINT_GROUP)


def _by_name(group: str) -> dict[str, Any]:
    return {point.name: point.load() for point in sorted(entry_points(group=group), key=lambda one: one.name)}
