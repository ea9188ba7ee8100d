"""Measures whether replies come on time when a request is too hard to finish."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import cycle, islice, product
from random import Random
from time import perf_counter
from typing import NamedTuple

from placement_service.bench.cases import Case
from placement_service.bench.growth import sports_for
from placement_service.bench.replica import replica, scratch_database, scratch_substrate
from placement_service.bench.report import Cell, Progress, Report
from placement_service.client import Client
from placement_service.descriptors.loading import load_service
from placement_service.descriptors.substrates import load_substrate
from placement_service.model.request import ALGORITHMS
from placement_service.model.service import Service
from placement_service.simulation.requests import pin_ends
from placement_service.simulation.transit_stub import transit_stub

_BUDGETS_S = (0.02, 0.05, 0.1, 0.3, 1.0)
_REQUESTS = 20  # for each of `count`
_AT_ONCE = 2
_ENDLESS: dict[str, dict[str, float]] = {"rec": {"alpha": 1e15}, "mcts": {"rounds": 1000}}


class _Reply(NamedTuple):
    budget_s: float
    seconds: float
    placed: bool

    @property
    def spare_s(self) -> float:
        """The seconds by which the reply was earlier than it had to be.

        A late reply has a negative number.
        """
        return 1.1 * self.budget_s + 0.05 - self.seconds


def measure_budgets(count: int, seed: int, db: str | None, progress: Progress) -> Report:
    """Send hard requests to a server with each algorithm, and report how many replies are on time."""
    rng = Random(seed)
    cases = [_audience(rng), _packing(rng, 12), _packing(rng, 30)]
    rows: list[dict[str, Cell]] = []
    with scratch_database(db) as location, replica(location) as server, ExitStack() as substrates:
        named = [
            (case.service, substrates.enter_context(scratch_substrate(server.client, case.substrate)))
            for case in cases
        ]
        for algorithm in ALGORITHMS:
            progress(f"{algorithm} against its budget")
            ask = partial(_ask, server.client, algorithm)
            # A request that an algorithm finishes early would be on time for nothing.
            hard = [request for request in named if ask(request, 0.3).seconds > 0.25] or named
            with ThreadPoolExecutor(_AT_ONCE) as threads:
                requests = islice(cycle(product(hard, _BUDGETS_S)), count * _REQUESTS)
                replies = list(threads.map(ask, *zip(*requests, strict=True)))
            rows.append(
                {
                    "algorithm": algorithm,
                    "requests": len(replies),
                    "used_the_budget": sum(one.seconds > 0.9 * one.budget_s for one in replies),
                    "placed": sum(one.placed for one in replies),
                    "on_time_percent": 100 * sum(one.spare_s >= 0 for one in replies) / len(replies),
                    "least_spare_ms": 1e3 * min(one.spare_s for one in replies),
                }
            )
    note = (
        f"Budgets are {_BUDGETS_S[0]:g} to {_BUDGETS_S[-1]:g} s, and {_AT_ONCE} requests run at once. "
        "On time is within the budget + 10% + 50 ms, on the client's clock."
    )
    return Report("Budgets", rows, [], [note])


def _ask(client: Client, algorithm: str, request: tuple[Service, str], budget_s: float) -> _Reply:
    start = perf_counter()
    result = client.place(*request, algorithm=algorithm, budget_s=budget_s, params=_ENDLESS.get(algorithm))
    return _Reply(budget_s, perf_counter() - start, result.placed)


def _audience(rng: Random) -> Case:
    """Return a case with many viewers, which is easy to place and hard to prove optimal."""
    substrate = transit_stub(rng, 450, 760)
    return Case("audience", pin_ends(sports_for(24), substrate, rng), substrate)


def _packing(rng: Random, num_hosts: int) -> Case:
    """Return a case of 3-partition, which fits only if every host gets three VNFs that fill it exactly."""
    sizes: list[int] = []
    for _ in range(num_hosts):
        two = [rng.randint(2600, 3600) for _ in range(2)]
        sizes += [*two, 10_000 - sum(two)]
    rng.shuffle(sizes)
    service = {"vnfs": {f"v{index}": {"demand": {"cpu": size}} for index, size in enumerate(sizes)}}
    substrate = {"hosts": {f"h{index}": {"capacity": {"cpu": 10_000}} for index in range(num_hosts)}}
    return Case("packing", load_service(service), load_substrate(substrate))
