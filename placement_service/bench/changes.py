"""Measures what a change of the largest substrate costs two replicas, and the requests that follow it."""

from collections.abc import Callable
from statistics import median
from time import monotonic
from typing import Any

from placement_service.bench.replica import replica, scratch_database, scratch_substrate
from placement_service.bench.report import Cell, Progress, Report
from placement_service.client import Client
from placement_service.descriptors.loading import load_service
from placement_service.model.substrate import MAX_HOSTS, MAX_LINKS, Substrate, parse_substrate

_BUDGET_S = 1.0
_SERVICE = {"vnfs": {"router": {"demand": {"cpu": 1}}}}
_CHANGES: dict[str, Callable[[int], dict[str, Any]]] = {
    "a host fails": lambda run: {"hosts": {f"h{run}": {"state": "failed"}}},
    "a link shrinks": lambda run: {"links": [{"from": "h0", "to": "h1", "bandwidth": run + 1}]},
    "a host is added": lambda run: {"hosts": {f"new{run}": {"capacity": {"cpu": 8}}}},
}


def measure_changes(count: int, seed: int, db: str | None, progress: Progress) -> Report:
    """Make each change `count` times on one replica, and at once place a single VNF on the other."""
    rows: list[dict[str, Cell]] = []
    with scratch_database(db) as location, replica(location) as writer, replica(location) as reader:
        for num_links in (2 * MAX_HOSTS, MAX_LINKS):
            progress(f"changes of {num_links:,} links")
            substrate, started = _ring(MAX_HOSTS - count, num_links), monotonic()
            with scratch_substrate(writer.client, substrate) as name:
                runs = {"it is put": [(monotonic() - started, *_place_twice(reader.client, name))]}
                for kind, change in _CHANGES.items():
                    for run in range(count):
                        started = monotonic()
                        writer.client.update_substrate(name, change(run))
                        timed = monotonic() - started, *_place_twice(reader.client, name)
                        runs.setdefault(kind, []).append(timed)
            rows += [_row(num_links, kind, some) for kind, some in runs.items()]
    note = f"Medians, at {MAX_HOSTS:,} hosts. Each request has a budget of {_BUDGET_S:g} s."
    return Report("Changes of a substrate", rows, [], [note])


def _ring(num_hosts: int, num_links: int) -> Substrate:
    """Return a ring in which each host is linked to the next few."""
    hosts = {f"h{index}": {"capacity": {"cpu": 64, "ram": 256}} for index in range(num_hosts)}
    ends = ((index, index + 1 + index // num_hosts) for index in range(num_links))
    links = [{"from": f"h{a % num_hosts}", "to": f"h{b % num_hosts}", "bandwidth": 1000} for a, b in ends]
    return parse_substrate({"hosts": hosts, "links": links}, "the benchmark")


def _place_twice(client: Client, name: str) -> tuple[float, float, int]:
    """Return the seconds that each of two requests took, and how many of them were placed."""
    service, seconds, num_placed = load_service(_SERVICE), [], 0
    for _ in range(2):
        started = monotonic()
        num_placed += client.place(service, name, budget_s=_BUDGET_S).placed
        seconds.append(monotonic() - started)
    return seconds[0], seconds[1], num_placed


def _row(num_links: int, kind: str, runs: list[tuple[float, float, float, int]]) -> dict[str, Cell]:
    change_s, first_s, second_s, placed = zip(*runs, strict=True)
    return {
        "links": num_links,
        "change": kind,
        "change_ms": 1000 * median(change_s),
        "first_request_ms": 1000 * median(first_s),
        "second_request_ms": 1000 * median(second_s),
        "placed": f"{sum(placed)} of {2 * len(runs)}",
    }
