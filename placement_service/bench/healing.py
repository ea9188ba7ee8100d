"""How often a healing plan can be applied while other reservations come and go."""

import random
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter, sleep

from placement_service.bench.replica import replica, scratch_database, scratch_substrate
from placement_service.bench.report import Cell, Progress, Report
from placement_service.bench.workload import Workload
from placement_service.client import Client, ServerError

_PLANS = 20  # for each of `count`
_STANDING = 20  # the placements that stay throughout, and that the plans heal
_RATE = 20  # other reservations a second
_LIFE_S = 0.5  # of each of those
_BUDGET_S = 1.0  # for a plan
_PAUSE_S = 0.5  # between making a plan and applying it, as for a person who reads it


def measure_healing(count: int, seed: int, db: str | None, progress: Progress) -> Report:
    """Fail one host after another under traffic, and count the plans that are applied at the first try."""
    workload, rng, is_over = Workload(seed), random.Random(seed), threading.Event()
    num_plans = num_applied = num_steps = 0
    with (
        scratch_database(db) as location,
        replica(location) as server,
        scratch_substrate(client := server.client, workload.substrate) as name,
        ThreadPoolExecutor(1) as thread,
    ):
        standing = [workload.reserve(client, name) for _ in range(_STANDING)]
        traffic = thread.submit(_reserve_and_release, workload, client, name, is_over)
        try:
            while num_plans < count * _PLANS and not traffic.done():
                progress(f"plan {num_plans + 1} of {count * _PLANS}")
                host = rng.choice(client.get_placement(rng.choice(standing)).result.instances).host
                client.update_substrate(name, {"hosts": {host: {"state": "failed"}}})
                # Traffic that the failure has hit is not unrelated: it would be released under the plan.
                while client.list_affected(name).keys() - standing and not traffic.done():
                    sleep(0.05)
                if (plan := client.plan_healing(name, budget_s=_BUDGET_S)).steps:
                    sleep(_PAUSE_S)
                    num_plans, num_steps = num_plans + 1, num_steps + len(plan.steps)
                    num_applied += _is_applied(client, plan.id)
                client.update_substrate(name, {"hosts": {host: {"state": "up"}}})
        finally:
            is_over.set()
        rate = traffic.result()
    row: dict[str, Cell] = {
        "plans": num_plans,
        "applied": num_applied,
        "mean_steps": num_steps / num_plans,
        "other_reservations_per_s": rate,
    }
    note = f"Each plan is applied {_PAUSE_S:g} s after it is made. The other reservations use the same hosts."
    return Report("Healing under traffic", [row], [], [note])


def _is_applied(client: Client, plan_id: str) -> bool:
    try:
        return client.apply_plan(plan_id)
    except ServerError as error:
        if error.reason != "LEDGER_CHANGED":
            raise
        return False


def _reserve_and_release(workload: Workload, client: Client, name: str, is_over: threading.Event) -> float:
    """Return the reservations that were made a second."""
    started, held, num_placed = perf_counter(), deque[str](), 0
    while not is_over.wait(started + num_placed / _RATE - perf_counter()):
        id = f"{name}-traffic-{num_placed}"
        if client.place(workload.next_service(), name, reserve_as=id, explain=False).placed:
            held.append(id)
            num_placed += 1
        if len(held) > _RATE * _LIFE_S:
            client.release(held.popleft())
    return num_placed / (perf_counter() - started)
