"""Reads a substrate from a file, in the native format or in one that a reader knows."""

import os
from collections.abc import Mapping
from typing import Any

from placement_service.descriptors.plugins import substrate_readers
from placement_service.model.documents import load_document
from placement_service.model.substrate import Substrate, parse_substrate


def load_substrate(path_or_dict: str | os.PathLike[str] | Mapping[str, Any]) -> Substrate:
    """Read a substrate from a YAML or JSON file, or from the same content as a dict.

    That is a substrate file, or the link price list of OSM's PLA. Raises InputError if it cannot be used.
    """
    data, source = load_document(path_or_dict, "substrate")
    if isinstance(data, Mapping) and "hosts" not in data:
        for reader in substrate_readers().values():
            if reader.recognises(data):
                converted, warnings = reader.read(data, source)
                return parse_substrate(converted, source, warnings)
    return parse_substrate(data, source)
