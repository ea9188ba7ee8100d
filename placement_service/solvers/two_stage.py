"""The paper's two-stage methods: compose first, then embed that composition as cheaply as it can be."""

from collections.abc import Callable
from dataclasses import replace

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.result import Reason
from placement_service.model.service import Service
from placement_service.solvers import checks, exact
from placement_service.solvers.ilp.first_stage import Weights, compose
from placement_service.solvers.outcome import Outcome
from placement_service.solvers.task import Task

_NO_EMBEDDING = Reason(
    code="method_exhausted",
    message="The composition of the first stage does not fit. Another one may: try the algorithm 'auto'.",
)


def ilp2stage(weigh: Callable[[Service, AugmentedGraph], Weights], task: Task, outcome: Outcome) -> None:
    """What the second stage proves holds for one composition only, so just its placement is passed on."""
    service, graph = task.problem.service, task.problem.graph
    chosen = compose(graph, weigh(service, graph), task.problem.counts, task.deadline.share(1 / 2))
    if chosen is None:
        outcome.refute(checks.NOT_COMPOSABLE)
        return
    problem, second = task.problem.varied(graph=chosen), Outcome(onlooker=outcome.onlooker)
    try:
        if not checks.obstacles(problem):
            exact.auto(replace(task, problem=problem), second)
    finally:
        outcome.offer(second.draft)
    if second.draft is None:
        outcome.reasons = (_NO_EMBEDDING,)
