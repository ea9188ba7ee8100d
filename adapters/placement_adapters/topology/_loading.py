"""From the name of a network map to a substrate."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from placement_adapters.topology._conversion import convert
from placement_adapters.topology._graph_files import read_graph_file
from placement_adapters.topology._topohub import read_topohub
from placement_service.model.errors import InputError
from placement_service.model.substrate import Substrate, parse_substrate

_FILE_SUFFIXES = (".graphml", ".gml", ".xml", ".json", ".yaml", ".yml")


def load_topology(
    source: str | os.PathLike[str],
    *,
    capacity: Mapping[str, float] | None = None,
    bandwidth: float | None = None,
    labels: Sequence[str] = (),
    on_warning: Callable[[str], object] | None = None,
) -> Substrate:
    """Make a substrate from a GraphML or GML file, or a topohub key such as `sndlib/germany50`.

    Every host gets `capacity` and `labels`, and every link `bandwidth` in Mbit/s (None is unlimited).
    `on_warning` is told of whatever was merged, dropped or assumed. Raises InputError on bad input.
    """
    host = {"capacity": capacity, "labels": labels}
    _check_options(host, bandwidth)
    name = os.fspath(source)
    is_file = not isinstance(source, str) or name.lower().endswith(_FILE_SUFFIXES) or _is_on_disk(name)
    graph, caveats = (read_graph_file(name), []) if is_file else read_topohub(name)
    hosts, links, warnings = convert(graph, name)
    data = {"hosts": dict.fromkeys(hosts, host), "links": [{**one, "bandwidth": bandwidth} for one in links]}
    substrate = parse_substrate(data, name)
    if on_warning:
        for warning in caveats + warnings:
            on_warning(warning)
    return substrate


def _is_on_disk(name: str) -> bool:
    try:
        return Path(name).exists() and not Path(name).is_dir()
    except OSError:
        return False


def _check_options(host: Mapping[str, object], bandwidth: float | None) -> None:
    """Try the options on a tiny substrate, so that an error names the option and not some host."""
    trial = {"hosts": {"a": host, "b": {}}, "links": [{"from": "a", "to": "b", "bandwidth": bandwidth}]}
    try:
        parse_substrate(trial, "")
    except InputError as error:
        option = error.field.removeprefix("hosts.a.").removeprefix("links[0].")
        raise InputError(error.problem, field=option) from None
