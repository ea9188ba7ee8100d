"""One algorithm on one substrate, from the first request to the last."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import fsum
from time import perf_counter

from placement_service.composition.builder import augment
from placement_service.model.request import SOLVER_SHARE
from placement_service.model.result import Result, Status
from placement_service.simulation.algorithm_configs import AlgorithmConfig
from placement_service.simulation.records import Record
from placement_service.simulation.scenario import Scenario


@dataclass(frozen=True)
class Run:
    """One algorithm on one substrate. Runs share no state, so they can go in any order and any process."""

    scenario: Scenario
    config: AlgorithmConfig
    link_bandwidth: float | None
    repeat: int


def runs_of(scenario: Scenario, configs: Sequence[AlgorithmConfig]) -> list[Run]:
    """Return a run for each combination of a link bandwidth, a repeat and an algorithm."""
    return [
        Run(scenario, config, link_bandwidth, repeat)
        for link_bandwidth in scenario.sweep()
        for repeat in range(1, scenario.num_repeats + 1)
        for config in configs
    ]


def simulate_run(run: Run, warn: Callable[[str], None]) -> Iterator[Record]:
    """Place each request on the residual substrate, and yield its record. A rejected one is not retried."""
    from placement_service import engine  # a process that only hands out runs need not load the solvers
    from placement_service.simulation.network import SimulatedNetwork

    scenario, config = run.scenario, run.config
    substrate = scenario.substrate(run.repeat, run.link_bandwidth)
    network = SimulatedNetwork(substrate)
    departures: list[tuple[float, int]] = []  # a heap, by departure
    # Both happen once in a process, and would be charged to whichever algorithm came first.
    augment(scenario.service)
    engine.warm_up()

    for number, request in enumerate(scenario.requests(run.repeat, substrate), 1):
        while request.arrival is not None and departures and departures[0][0] <= request.arrival:
            network.remove(str(heappop(departures)[1]))
        service, free = request.service, network.residual()
        start = perf_counter()
        result = engine.place(
            service,
            free,
            config.algorithm,
            scenario.budget_s,
            request.seed,
            params=config.params,
            explain=False,
        )
        moves = 0
        if config.max_moves and not result.placed:
            planned = network.defragment_for(str(number), service, config.max_moves, scenario.budget_s)
            result, moves = planned or (result, 0)
        seconds = perf_counter() - start
        if number == 1:
            for warning in result.warnings:
                warn(warning)
            for reason in result.reasons:
                warn(f"{config.label} rejected a request on an empty substrate. {reason.message}")
        bandwidth = cpu = None
        if result.placed:
            use = network.add(str(number), service, result)
            if request.departure is not None:
                heappush(departures, (request.departure, number))
            bandwidth = fsum(use.links.values())
            cpu = fsum(amount for (_, resource), amount in use.hosts.items() if resource == "cpu")
        yield Record(
            service=service.name,
            algorithm=config.label,
            link_bandwidth=run.link_bandwidth,
            repeat=run.repeat,
            request=number,
            arrival=request.arrival,
            departure=request.departure,
            status=result.status,
            out_of_budget=ran_out_of_budget(result, seconds, scenario.budget_s),
            cost=result.cost,
            bandwidth=bandwidth,
            cpu=cpu,
            time_ms=round(seconds * 1e3, 3),
            moves=moves,
        )


def ran_out_of_budget(result: Result, seconds: float, budget_s: float) -> bool:
    """Tell whether more time might have given another answer. A proof stands, however late it came."""
    if result.status in (Status.OPTIMAL, Status.INFEASIBLE):
        return False
    is_stopped = seconds >= budget_s * SOLVER_SHARE
    return is_stopped or any(reason.code == "budget_exhausted" for reason in result.reasons)
