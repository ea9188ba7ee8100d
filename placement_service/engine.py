"""The main job: compose, solve, verify."""

from collections.abc import Mapping

from placement_service.composition.builder import augment
from placement_service.model.errors import InputError
from placement_service.model.params import parse_params
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S, SOLVER_SHARE, check_request
from placement_service.model.result import OPTIMALITY_GAP, Result, Status
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.model.verifier import verify
from placement_service.solvers import checks
from placement_service.solvers.algorithms import solve
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.explanation import diagnosis
from placement_service.solvers.problem import Problem
from placement_service.solvers.task import Task
from placement_service.solvers.warm_up import warm_up

__all__ = ["place", "warm_up"]


def place(
    service: Service,
    substrate: Substrate,
    algorithm: str = DEFAULT_ALGORITHM,
    budget_s: float = DEFAULT_BUDGET_S,
    seed: int = 0,
    *,
    params: Mapping[str, float] | None = None,
    explain: bool = True,
) -> Result:
    """Compose a service and embed it in what is free on a substrate, at the least cost. Nothing is reserved.

    `params` sets a heuristic's settings by name, as in {"beta": 8}. Without `explain`, an infeasible request
    is answered as soon as that is proven, with no search for its cause or for a change that admits it.

    The first call in a process loads the solver, and that is not counted in `budget_s`. Equal arguments give
    equal results unless the budget ends the search. Safe to call from several threads.

    Raises InputError for a bad argument, or a service whose augmented graph is past the cap.
    A request that does not fit is a result, not an error.
    """
    for name, value, kind in (("service", service, Service), ("substrate", substrate, Substrate)):
        if not isinstance(value, kind):
            raise InputError(f"must be a {kind.__name__}. Make one with load_{name}.", field=name)
    check_request(algorithm, budget_s, seed)
    settings = parse_params(algorithm, params)
    warm_up()
    deadline = Deadline(float(budget_s) * SOLVER_SHARE)
    problem = Problem(service, augment(service), substrate)
    task = Task(problem, deadline, int(seed), settings)
    outcome = solve(algorithm, task)
    warnings = checks.warnings(problem)
    if outcome.draft is None:
        return Result(
            status=Status.INFEASIBLE if outcome.settled else Status.NOT_FOUND,
            algorithm=algorithm,
            lower_bound=None if outcome.settled else outcome.lower_bound,
            reasons=diagnosis.explain(task, outcome.reasons)
            if explain and outcome.settled
            else outcome.reasons,
            warnings=warnings,
        )
    placement = outcome.draft.to_placement()
    cost = verify(service, substrate, placement)
    is_proven = (outcome.lower_bound or 0.0) >= cost * (1 - OPTIMALITY_GAP)
    return Result(
        status=Status.OPTIMAL if is_proven else Status.FEASIBLE,
        algorithm=algorithm,
        cost=cost,
        lower_bound=None if outcome.lower_bound is None else min(outcome.lower_bound, cost),
        warnings=warnings,
        instances=placement.instances,
        links=placement.links,
    )
