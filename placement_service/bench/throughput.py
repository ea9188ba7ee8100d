"""Measures reservations per second, through one replica and through two on the same ledger."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median, quantiles
from time import perf_counter

from placement_service.bench.replica import replica, scratch_database, scratch_substrate
from placement_service.bench.report import Cell, Progress, Report
from placement_service.bench.workload import Workload
from placement_service.client import Client

_CLIENTS = (4, 16)
_SECONDS = 1.0  # for each of `count`


def measure_throughput(count: int, seed: int, db: str | None, progress: Progress) -> Report:
    """Reserve and release for `count` seconds with each number of clients and replicas."""
    workload = Workload(seed)
    rows: list[dict[str, Cell]] = []
    with (
        scratch_database(db) as location,
        replica(location) as first,
        replica(location) as second,
        scratch_substrate(first.client, workload.substrate) as name,
    ):
        for num_clients in _CLIENTS:
            for clients in ([first.client], [first.client, second.client]):
                progress(f"{num_clients} clients on {len(clients)} of the replicas")
                start = perf_counter()
                keep_busy = partial(_keep_busy, workload, name, start + count * _SECONDS)
                with ThreadPoolExecutor(num_clients) as threads:
                    by_client = threads.map(keep_busy, clients * (num_clients // len(clients)))
                    times = [seconds for some in by_client for seconds in some]
                rate = len(times) / (perf_counter() - start)
                rows.append(
                    {
                        "replicas": len(clients),
                        "clients": num_clients,
                        "requests_per_s": 2 * rate,
                        "reservations_per_s": rate,
                        "median_ms": 1e3 * median(times),
                        "p99_ms": 1e3 * quantiles(times, n=100, method="inclusive")[-1],
                    }
                )
    note = "Each client reserves and releases in turn, without a pause. The times are of reserving."
    return Report("Throughput", rows, [], [note])


def _keep_busy(workload: Workload, substrate: str, until: float, client: Client) -> list[float]:
    times = []
    while (start := perf_counter()) < until:
        id = workload.reserve(client, substrate)
        times.append(perf_counter() - start)
        client.release(id)
    return times
