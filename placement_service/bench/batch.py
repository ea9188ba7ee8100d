"""Measures what deciding requests together gains over placing them one by one."""

from random import Random
from time import perf_counter

from placement_service.bench.report import Cell, Progress, Report
from placement_service.bench.timing import peak_memory_mb, reset_peak_memory
from placement_service.descriptors.loading import load_service
from placement_service.engine import place, place_batch
from placement_service.examples import SPORTS_STREAM
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.simulation.network import SimulatedNetwork
from placement_service.simulation.requests import pin_ends
from placement_service.simulation.transit_stub import transit_stub

_SMALL = [(100, 76, bandwidth, 10.0) for bandwidth in (200, 300, 450)]  # requests, hosts, Mbit/s, budget
_LARGE = [(1000, 760, 200, 20.0), (1000, 760, 200, 60.0)]
_ALONE_S = 0.2


def measure_batch(count: int, seed: int, progress: Progress) -> Report:
    """Count the requests accepted both ways, in `count` batches of each small size and one of each large."""
    sports, rows = load_service(SPORTS_STREAM), []
    for size in [*_SMALL, *_LARGE]:
        num_requests, num_hosts, bandwidth, budget_s = size
        rng, baseline, accepted, bound, worst_s = Random(seed), 0, 0.0, 0.0, 0.0
        reset_peak_memory()
        for _ in range(repeats := count if size in _SMALL else 1):
            progress(f"a batch of {num_requests} on {num_hosts} hosts with {bandwidth} Mbit/s")
            substrate = transit_stub(rng, bandwidth, num_hosts)
            services = [pin_ends(sports, substrate, rng) for _ in range(num_requests)]
            baseline += _one_by_one(services, substrate)
            start = perf_counter()
            batch = place_batch(services, substrate, budget_s)
            worst_s = max(worst_s, perf_counter() - start)
            accepted, bound = accepted + batch.accepted, bound + batch.upper_bound
        row: dict[str, Cell] = {
            "requests": num_requests,
            "hosts": num_hosts,
            "bandwidth": bandwidth,
            "budget_s": budget_s,
        }
        row |= {
            "one_by_one": baseline / repeats,
            "together": accepted / repeats,
            "upper_bound": bound / repeats,
        }
        rows.append(row | {"worst_s": worst_s, "peak_mb": peak_memory_mb()})
    return Report(
        "Batches", rows, [], [f"Means of the requests accepted. One by one, each has {_ALONE_S:g} s."]
    )


def _one_by_one(services: list[Service], substrate: Substrate) -> int:
    network, num_placed = SimulatedNetwork(substrate), 0
    for service in services:
        if (result := place(service, network.residual(), budget_s=_ALONE_S, explain=False)).placed:
            network.add(str(num_placed), service, result)
            num_placed += 1
    return num_placed
