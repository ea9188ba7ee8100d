"""Converts a graph to the hosts and links of a substrate, with latency from distance."""

import math
import unicodedata
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx

from placement_service.model.errors import InputError, quoted

_FIBRE_KM_PER_MS = 200.0  # two thirds of the speed of light
_EARTH_RADIUS_KM = 6371.0

_NAME_KEYS = ("label", "name")
_LENGTH_KEYS = ("length_km", "dist", "distance", "length")
_LATITUDE_KEYS = ("latitude", "lat")
_LONGITUDE_KEYS = ("longitude", "lon", "lng", "long")

_Position = tuple[float, float]  # latitude and longitude, in radians


def convert(graph: "nx.Graph[Any]", source: str) -> tuple[list[str], list[dict[str, Any]], list[str]]:
    """Return the hosts' names, the links in the substrate format, and warnings."""
    if not graph:
        raise InputError("has no nodes. Check that it is the right file.", source=source)
    names = _host_names(graph)
    lengths: dict[tuple[Hashable, Hashable], list[float | None]] = {}
    for start, end, attributes in graph.edges(data=True):
        if start != end:
            try:
                length = _length_km(attributes, graph.nodes[start], graph.nodes[end])
            except ValueError as error:
                raise InputError(str(error), source=source, field=f"{names[start]} - {names[end]}") from None
            lengths.setdefault((start, end), []).append(length)

    links, merged, unmeasured = [], [], []
    for (start, end), parallel in lengths.items():
        known = [length for length in parallel if length is not None]
        latency_ms = round(min(known, default=0) / _FIBRE_KM_PER_MS, 6)
        ends = {"from": names[start], "to": names[end]}
        links.append({**ends, "latency_ms": latency_ms, "directed": graph.is_directed()})
        if len(parallel) > 1:
            merged.append(" - ".join(ends.values()))
        if not known:
            unmeasured.append(" - ".join(ends.values()))

    parts = sorted(nx.connected_components(graph.to_undirected(as_view=True)), key=len, reverse=True)
    remarks = {
        "Parallel links count as one, the shortest, with the bandwidth of one": merged,
        "Links from a host to itself are dropped": [names[node] for node in nx.nodes_with_selfloops(graph)],
        "Links with neither a length nor coordinates at both ends get a latency of 0": unmeasured,
        "Hosts cut off from the largest part": sorted(names[node] for part in parts[1:] for node in part),
    }
    warnings = [f"{remark}: {_some(cases)}." for remark, cases in remarks.items() if cases]
    return list(names.values()), links, warnings


def _some(cases: list[str]) -> str:
    return ", ".join(cases[:3]) + (f" and {len(cases) - 3} more" if len(cases) > 3 else "")


def _first_key(attributes: Mapping[str, Any], keys: tuple[str, ...]) -> str | None:
    """Return the first of the keys that has a value, as the file spells it."""
    given = {str(key).strip().lower(): key for key, value in attributes.items() if str(value).strip()}
    return next((given[key] for key in keys if key in given), None)


def _host_names(graph: "nx.Graph[Any]") -> dict[Hashable, str]:
    """Name each host by its node's label, with the id added where labels repeat, or else by its id."""
    labels = {}
    for node, attributes in graph.nodes(data=True):
        key = _first_key(attributes, _NAME_KEYS)
        label = " ".join(str(attributes[key] if key else node).split())
        labels[node] = unicodedata.normalize("NFC", label)  # as a keyboard types it
    counts = Counter(labels.values())
    names, taken = {}, set(counts)
    for node, label in labels.items():
        name = label
        while counts[label] > 1 and name in taken:
            name = f"{name}-{node}"
        names[node] = name
        taken.add(name)
    return names


def _number(attributes: Mapping[str, Any], keys: tuple[str, ...], low: float, high: float) -> float | None:
    key = _first_key(attributes, keys)
    if key is None:
        return None
    value = attributes[key]
    try:
        if low <= float(value) <= high:
            return float(value)
    except (OverflowError, TypeError, ValueError):
        pass
    raise ValueError(f"{key} is {quoted(value)}. Give a number from {low:g} to {high:g}, or remove it.")


def _position(node: Mapping[str, Any]) -> _Position | None:
    latitude = _number(node, _LATITUDE_KEYS, -90, 90)
    longitude = _number(node, _LONGITUDE_KEYS, -180, 360)
    if latitude is None or longitude is None:
        return None
    return math.radians(latitude), math.radians(longitude)


def _length_km(edge: Mapping[str, Any], start: Mapping[str, Any], end: Mapping[str, Any]) -> float | None:
    if (length := _number(edge, _LENGTH_KEYS, 0, 1e6)) is not None:
        return length
    here, there = _position(start), _position(end)
    return _great_circle_km(here, there) if here and there else None


def _great_circle_km(here: _Position, there: _Position) -> float:
    north, east = there[0] - here[0], there[1] - here[1]
    haversine = math.sin(north / 2) ** 2 + math.cos(here[0]) * math.cos(there[0]) * math.sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
