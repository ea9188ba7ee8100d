"""The maps that come with the optional topohub package."""

import json
from difflib import get_close_matches
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import networkx as nx

from placement_service.model.errors import InputError, quoted
from placement_service.model.extras import install_command


def list_topologies() -> list[str]:
    """Return the key of every topohub map, sorted. Raises InputError if topohub is not installed."""
    folder = _data_folder()
    return sorted(
        path.relative_to(folder).as_posix().removesuffix(".json") for path in folder.rglob("*.json")
    )


def read_topohub(name: str) -> tuple["nx.Graph[Any]", list[str]]:
    """Return the graph of a topohub map, and warnings about it. Raises InputError for an unknown name."""
    key = _key(name)
    # topohub.get leaves its file open, and decodes the names of towns by the locale.
    data = json.loads((_data_folder() / f"{key}.json").read_bytes())
    graph: nx.Graph[Any] = nx.node_link_graph(data, edges="edges")
    if key.startswith("sndlib/") and any(abs(node["pos"][1]) > 90 for node in data["nodes"]):
        return graph, [f"The positions in {key} are those of a drawing, so its latencies mean nothing."]
    return graph, []


def _data_folder() -> Path:
    spec = find_spec("topohub")
    if spec is None or spec.origin is None:
        raise InputError(f"named topologies need the topohub package. Run: {install_command('topohub')}")
    return Path(spec.origin).parent / "data"


def _key(name: str) -> str:
    keys = list_topologies()
    # Case comes first, since it alone tells SNDlib's `abilene` from the Zoo's `Abilene`.
    matches = [key for key in keys if f"/{key}".endswith(f"/{name}")]
    matches = matches or [key for key in keys if f"/{key}".lower().endswith(f"/{name}".lower())]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"{quoted(name)} could mean {' or '.join(matches[:4])}. Give the whole key.")
    by_last_part = {key.rpartition("/")[2].lower(): key for key in keys}
    nearest = get_close_matches(name.rpartition("/")[2].lower()[:200], by_last_part)
    cure = (
        f"Did you mean {' or '.join(quoted(by_last_part[part]) for part in nearest)}?"
        if nearest
        else "Give a GraphML or GML file, or a key such as 'sndlib/germany50'."
    )
    raise InputError(f"{quoted(name)} is neither a file nor a known topology. {cure}")
