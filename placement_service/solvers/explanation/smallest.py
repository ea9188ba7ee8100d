"""The smallest change: first by the programme at prices that shun what is full, then by the ILP."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from placement_service.model.result import Reason
from placement_service.solvers import checks
from placement_service.solvers.deadline import Deadline, OutOfTime, TooLarge
from placement_service.solvers.draft import Draft
from placement_service.solvers.dynamic.costs import Costs
from placement_service.solvers.dynamic.improvement import Improvement
from placement_service.solvers.dynamic.relaxation import relax
from placement_service.solvers.explanation.changes import Yardstick
from placement_service.solvers.explanation.elastic import least_stretched
from placement_service.solvers.outcome import Outcome
from placement_service.solvers.prices import Prices
from placement_service.solvers.problem import Ignore, Problem

_ROUNDS = 12
_PUSH = 0.3  # how much dearer a round makes what it overbooks
_TRACE = 1e-3  # the price of what has room
_CLOSE = 1 - 1e-5  # increases are rounded up to six digits


def smallest_change(problem: Problem, start: Draft, deadline: Deadline) -> list[Reason]:
    """`start` is a placement that ignores capacities and delays, so there is always some change."""
    yardstick = Yardstick(problem)
    best, least = yardstick.change_for(start), yardstick.least_size()
    with suppress(OutOfTime, TooLarge):
        for draft in _guesses(yardstick, deadline.share(1 / 2)):
            best = min(best, yardstick.change_for(draft), key=lambda change: change.size)
            if best.size * _CLOSE <= least:
                break
    is_smallest = bool(best.size * _CLOSE <= least)
    with suppress(OutOfTime, TooLarge):
        while not is_smallest:
            before = best.size
            better, has_ended = least_stretched(yardstick, before * _CLOSE, deadline)
            if better:
                best = min(best, yardstick.change_for(better), key=lambda change: change.size)
            if not has_ended:
                break
            # The ILP's precision is relative to the change that it started from.
            is_smallest = bool(best.size >= before / 10)
    return [replace(reason, is_smallest=is_smallest) for reason in best.reasons]


def _guesses(yardstick: Yardstick, deadline: Deadline) -> Iterator[Draft]:
    problem, network = yardstick.problem, yardstick.problem.network
    on_hosts = (1 - problem.capacity / yardstick.demand).clip(min=_TRACE)
    on_arcs = (1 - network.bandwidth / yardstick.bandwidth).clip(min=_TRACE)
    ignored = (
        [Ignore.CAPACITY | Ignore.DELAYS, Ignore.CAPACITY, Ignore.DELAYS]
        if problem.delays
        else [Ignore.CAPACITY]
    )
    for round_ in range(_ROUNDS):
        varied = problem.varied(ignore=ignored[round_ % len(ignored)])
        toll = (
            network.latency + network.jitter
            if problem.delays and not varied.delays
            else np.zeros(len(on_arcs))
        )
        varied.prices = Prices(
            on_hosts / yardstick.demand, on_arcs / yardstick.bandwidth, toll / yardstick.ms + _TRACE, {}
        )
        if draft := _quick_placement(varied, deadline):
            yield draft
            on_hosts = on_hosts + _PUSH * (draft.host_use() > problem.room)
            on_arcs = on_arcs + _PUSH * (draft.link_use() > network.room)


def _quick_placement(problem: Problem, deadline: Deadline) -> Draft | None:
    outcome = Outcome()
    if not checks.obstacles(problem) and relax(problem, deadline, outcome) is None:
        Improvement(Costs(problem, problem.prices, deadline), None, 0, outcome).run(deadline, rounds=1)
    return outcome.draft
