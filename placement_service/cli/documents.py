"""Service files, substrate files and results as text, on stdout or in a file."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from placement_service.cli import terminal
from placement_service.cli.outputs import check_outputs, writing


def print_document(data: dict[str, Any], *, as_json: bool) -> None:
    """Print data on stdout, as JSON or YAML."""
    # Files are read back as UTF-8, so a redirect in any other encoding gets escapes.
    terminal.write(_text(data, as_json, allow_unicode=sys.stdout.encoding == "utf-8"))


def save_document(data: dict[str, Any], output: str, *, as_json: bool, inputs: Iterable[str | Path]) -> None:
    """Write data to a file, as JSON if `as_json` or its suffix says so, or else as YAML.

    Raises InputError if `output` cannot be written, or is one of `inputs` under any name.
    """
    check_outputs([output], inputs)
    text = _text(data, as_json or output.lower().endswith(".json"), allow_unicode=True)
    with writing(output) as path:
        path.write_text(text, encoding="utf-8")


def _text(data: dict[str, Any], as_json: bool, allow_unicode: bool) -> str:
    if as_json:
        return json.dumps(data, indent=2, allow_nan=False) + "\n"
    import yaml

    return yaml.safe_dump(
        data, sort_keys=False, default_flow_style=None, allow_unicode=allow_unicode, width=110
    )
