"""One algorithm on one substrate, from the first request to the last."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import fsum
from time import perf_counter

from placement_service.composition.builder import augment
from placement_service.model.request import SOLVER_SHARE
from placement_service.model.result import Result, Status
from placement_service.simulation.contenders import Contender
from placement_service.simulation.records import Record
from placement_service.simulation.scenario import Scenario


@dataclass(frozen=True)
class Run:
    """It shares no state with another, so runs can be played in any order and in any process."""

    scenario: Scenario
    contender: Contender
    link_bandwidth: float | None
    repeat: int


def runs_of(scenario: Scenario, contenders: Sequence[Contender]) -> list[Run]:
    return [
        Run(scenario, contender, link_bandwidth, repeat)
        for link_bandwidth in scenario.sweep()
        for repeat in range(1, scenario.num_repeats + 1)
        for contender in contenders
    ]


def play(run: Run, warn: Callable[[str], None]) -> Iterator[Record]:
    """Place each request on what the earlier ones have left. A rejected request does not come back."""
    from placement_service import engine  # a process that only hands out runs need not load the solvers
    from placement_service.simulation.tenants import Tenants

    scenario, contender = run.scenario, run.contender
    substrate = scenario.substrate(run.repeat, run.link_bandwidth)
    tenants = Tenants(substrate)
    staying: list[tuple[float, int]] = []  # a heap, by departure
    # Both happen once in a process, and would be charged to whichever algorithm came first.
    augment(scenario.service)
    engine.warm_up()

    for number, request in enumerate(scenario.requests(run.repeat, substrate), 1):
        while request.arrival is not None and staying and staying[0][0] <= request.arrival:
            tenants.leave(str(heappop(staying)[1]))
        service, free = request.service, tenants.occupancy.free()
        start = perf_counter()
        result = engine.place(
            service,
            free,
            contender.algorithm,
            scenario.budget_s,
            request.seed,
            params=contender.params,
            explain=False,
        )
        moves = 0
        if contender.max_moves and not result.placed:
            result, moves = tenants.make_room(
                str(number), service, contender.max_moves, scenario.budget_s
            ) or (result, 0)
        seconds = perf_counter() - start
        if number == 1:
            for warning in result.warnings:
                warn(warning)
            for reason in result.reasons:
                warn(f"{contender.label} rejected a request on an empty substrate. {reason.message}")
        bandwidth = cpu = None
        if result.placed:
            use = tenants.admit(str(number), service, result)
            if request.departure is not None:
                heappush(staying, (request.departure, number))
            bandwidth = fsum(use.links.values())
            cpu = fsum(amount for (_, resource), amount in use.hosts.items() if resource == "cpu")
        yield Record(
            service=service.name,
            algorithm=contender.label,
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
    """Whether more time might have given another answer. A proof stands, however late it came."""
    if result.status in (Status.OPTIMAL, Status.INFEASIBLE):
        return False
    is_stopped = seconds >= budget_s * SOLVER_SHARE
    return is_stopped or any(reason.code == "budget_exhausted" for reason in result.reasons)
