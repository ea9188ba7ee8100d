"""The values that a caller gives for a descriptor's inputs."""

import json
import os
from collections.abc import Collection, Mapping
from typing import Any

from placement_service.model.documents import MergeCount, load_document, parse_document
from placement_service.model.errors import InputError, quoted, suggestion

Inputs = str | os.PathLike[str] | Mapping[str, Any]

_MAX_NAMED = 12


def load_inputs(path_or_dict: Inputs | None) -> dict[str, Any]:
    """Read input values from a YAML or JSON file, or a dict. Raises InputError if they cannot be used.

    Numbers become text, as in a descriptor.
    """
    data, source = load_document({} if path_or_dict is None else path_or_dict, "inputs")
    if not isinstance(data, Mapping):
        raise InputError(
            "must be a map of `name: value` lines. Check that it is the right file.", source=source
        )
    try:
        text = json.dumps(dict(data))
    except (TypeError, ValueError, RecursionError):
        raise InputError("must hold only text, numbers, lists and maps.", source=source) from None
    values: dict[str, Any] = parse_document(text.encode(), source)
    return values


def parse_input(name: str, text: str, merges: MergeCount | None = None) -> Any:
    """Parse an input's value if it is a list or a map in YAML's flow style. Other text stays as it is."""
    return (
        parse_document(text.encode(errors="replace"), f"input {name}", merges)
        if text.startswith(("[", "{"))
        else text
    )


def unused_inputs(given: Collection[str], taken: Collection[str]) -> list[str]:
    """Return warnings for the inputs that no descriptor takes, since a misspelt one leaves the default."""
    unused = [name for name in given if name not in taken]
    warnings = [
        f"No descriptor takes the input {quoted(name)}. {suggestion(name, taken)}"
        for name in unused[:_MAX_NAMED]
    ]
    return warnings + [f"Nor {len(unused) - _MAX_NAMED} more inputs."] * (len(unused) > _MAX_NAMED)
