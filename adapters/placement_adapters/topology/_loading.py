"""Makes a substrate from a network map, given by its file or its name."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from placement_adapters.topology._conversion import convert
from placement_adapters.topology._graph_files import is_graph_file, read_graph_file
from placement_adapters.topology._topohub import read_topohub
from placement_service.descriptors.substrates import load_substrate
from placement_service.model.errors import InputError
from placement_service.model.substrate import Substrate, parse_substrate

_SUBSTRATE_SUFFIXES = (".json", ".yaml", ".yml")
_FILE_SUFFIXES = (".graphml", ".gml", ".xml", *_SUBSTRATE_SUFFIXES)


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
    A YAML or JSON file that `load_substrate` reads works too, and keeps whatever these do not set.
    `on_warning` is told of whatever was merged, dropped or assumed. Raises InputError on bad input.
    """
    host = {"capacity": capacity, "labels": labels}
    _check_options(host, bandwidth)
    name = os.fspath(source)
    if name.lower().endswith(_SUBSTRATE_SUFFIXES) and not is_graph_file(name):
        given = load_substrate(name)
        data, warnings = _amended(given, capacity or {}, bandwidth, labels), list(given.warnings)
    else:
        is_file = not isinstance(source, str) or name.lower().endswith(_FILE_SUFFIXES) or _is_on_disk(name)
        graph, caveats = (read_graph_file(name), []) if is_file else read_topohub(name)
        hosts, links, remarks = convert(graph, name)
        links = [{**one, "bandwidth": bandwidth} for one in links]
        data, warnings = {"hosts": dict.fromkeys(hosts, host), "links": links}, caveats + remarks
    substrate = parse_substrate(data, name)
    if on_warning:
        for warning in warnings:
            on_warning(warning)
    return substrate


def _amended(
    substrate: Substrate, capacity: Mapping[str, float], bandwidth: float | None, labels: Sequence[str]
) -> dict[str, Any]:
    """Return the substrate's data with the options applied. An amount that is set anew loses its total."""
    data = substrate.to_dict()
    for name, host in substrate.hosts.items():
        data["hosts"][name] |= {
            "capacity": {**host.capacity, **capacity},
            "total_capacity": {
                key: total for key, total in host.total_capacity.items() if key not in capacity
            },
            "labels": list(dict.fromkeys([*host.labels, *labels])),
        }
    if bandwidth is not None:
        for link in data.get("links", ()):
            link |= {"bandwidth": bandwidth, "total_bandwidth": None}
    return data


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
