"""Measures whether a server's memory grows with the requests that it has answered."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import psutil

from placement_service.bench.replica import Replica, replica, scratch_database, scratch_substrate
from placement_service.bench.report import Cell, Progress, Report
from placement_service.bench.workload import Workload
from placement_service.descriptors.loading import load_service
from placement_service.model.errors import InputError

_STAGES = 10
_ROUNDS = 250  # in a stage, for each of `count`
_REQUESTS = 8  # in a round


def measure_endurance(count: int, seed: int, db: str | None, progress: Progress) -> Report:
    """Send 20,000 times `count` requests to a server, and sample its memory after each tenth of them."""
    workload, per_stage = Workload(seed), count * _ROUNDS
    samples = []
    with (
        scratch_database(db) as location,
        replica(location) as server,
        scratch_substrate(server.client, workload.substrate) as name,
        ThreadPoolExecutor(4) as threads,
    ):
        for done in range(0, _STAGES * per_stage, per_stage):
            list(threads.map(partial(_round, server, workload, name), range(done, done + per_stage)))
            samples.append({"requests": (done + per_stage) * _REQUESTS, **_memory_mb(server.process)})
            progress(f"memory after {samples[-1]['requests']:,} requests")
    first, last = samples[0], samples[-1]
    growth: dict[str, Cell] = {
        key.replace("_mb", "_growth_percent"): 100 * (last[key] / first[key] - 1)
        for key in ("server_mb", "all_mb")
    }
    note = (
        "Growth is from the first row to the last. `all` adds the memory that each other process has alone."
    )
    return Report("Endurance", [dict(sample) for sample in samples], [growth], [note])


def _round(server: Replica, workload: Workload, substrate: str, number: int) -> None:
    """Send one request of each kind. Every name is new, so that a cache without a bound would show."""
    client, service = server.client, workload.next_service()
    id = workload.reserve(client, substrate, service)
    client.place(service, substrate, reserve_as=id)
    client.get_placement(id)
    client.release(id)
    client.place(workload.next_service(), substrate, algorithm="rec")
    client.place(load_service({"vnfs": {f"leased-{number}": {}}}), substrate, reserve_as=id, lease_s=0.5)
    client.place(
        load_service({"vnfs": {f"huge-{number}": {"demand": {"cpu": 1e9}}}}), substrate, explain=False
    )
    with suppress(InputError):
        client.place_descriptors({f"bad-{number}.yaml": b"vnfs: {a: {rate: -1}}"}, substrate)


def _memory_mb(server: psutil.Process) -> dict[str, float]:
    own = total = server.memory_info().rss
    for child in server.children(recursive=True):
        with suppress(psutil.Error):
            total += child.memory_full_info().uss
    return {"server_mb": own / 1e6, "all_mb": total / 1e6}
