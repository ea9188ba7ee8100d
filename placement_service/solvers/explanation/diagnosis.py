"""Finds what a proven rejection is due to, by asking again with some constraints left out."""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from placement_service.model.errors import quoted
from placement_service.model.result import Cause, Reason
from placement_service.model.substrate import Substrate
from placement_service.solvers import checks
from placement_service.solvers.algorithms import solve
from placement_service.solvers.constraints.base import CompositionConstraint, Constraint
from placement_service.solvers.data.problem_data import Ignore
from placement_service.solvers.data.routing import path_costs
from placement_service.solvers.deadline import Deadline, OutOfTime, TooLarge
from placement_service.solvers.explanation.smallest import smallest_change
from placement_service.solvers.ilp.first_stage import is_composable
from placement_service.solvers.problem import Problem
from placement_service.solvers.solution import Solution
from placement_service.solvers.steiner_dp.costs import RelaxedCosts
from placement_service.solvers.steiner_dp.dual_ascent import paths_at_even_shares
from placement_service.solvers.task import Task

# A caller with a long budget wants a placement, and should not wait as long to hear that there is none.
_SECONDS = 1.0
_SHARE_OF_BUDGET = 0.1
_LIMITS = Ignore.CAPACITY | Ignore.ELASTIC_CONSTRAINTS | Ignore.COST


def explain(task: Task, known: tuple[Reason, ...]) -> tuple[Reason, ...]:
    """Return fuller reasons for an infeasible request, or the `known` ones if time runs out."""
    if hopeless := tuple(reason for reason in known if reason.cause == Cause.SERVICE and reason.vnf):
        return hopeless
    left = task.deadline.remaining
    task = replace(task, deadline=Deadline(min(left, _SECONDS + _SHARE_OF_BUDGET * left)))
    with suppress(OutOfTime, TooLarge):
        if not is_composable(
            task.problem.graph, task.problem.constraints_of(CompositionConstraint), task.deadline
        ):
            return tuple(_not_composable(task.problem, task.deadline))
        limitless = task.problem.variant(ignore=_LIMITS)
        start = _any_placement(task, limitless)
        specific = [reason for reason in known if reason != checks.NO_PLACEMENT]
        if start is None:
            return tuple(_beyond_limits(replace(task, problem=limitless)))
        cause = _cause(task)
        changes = smallest_change(task.problem, start, task.deadline)
        return tuple(replace(reason, cause=cause) for reason in specific + changes or known)
    return known


def _any_placement(task: Task, problem: Problem) -> Solution | None:
    """Return a feasible solution, or None if there is none. Raises OutOfTime if it is not known."""
    state = solve("auto", replace(task, problem=problem))
    if state.incumbent is None and not state.is_solved:
        raise OutOfTime
    return state.incumbent


def _cause(task: Task) -> Cause | None:
    problem = task.problem
    empty = _emptied(problem.substrate) or (
        None if problem.substrate_data.free is None else problem.substrate
    )
    if empty is None:
        return Cause.SUBSTRATE
    with suppress(OutOfTime):
        unused = Problem(problem.service, problem.graph, empty, Ignore.COST)
        return (
            Cause.LOAD
            if _any_placement(replace(task, deadline=task.deadline.share(1 / 2)), unused)
            else Cause.SUBSTRATE
        )
    return None


def _emptied(substrate: Substrate) -> Substrate | None:
    """Return the substrate with nothing placed on it, or None if it does not say that anything is."""
    hosts = {
        name: host.model_copy(update={"capacity": host.capacity | host.total_capacity})
        for name, host in substrate.hosts.items()
        if host.total_capacity
    }
    if not hosts and all(link.total_bandwidth is None for link in substrate.links):
        return None
    links = tuple(
        link if link.total_bandwidth is None else link.model_copy(update={"bandwidth": link.total_bandwidth})
        for link in substrate.links
    )
    return substrate.model_copy(update={"hosts": substrate.hosts | hosts, "links": links})


def _not_composable(problem: Problem, deadline: Deadline) -> list[Reason]:
    """Name each part of a constraint without which there would be a composition."""
    wholes = problem.constraints_of(CompositionConstraint)
    parts = [part for whole in wholes for part in whole.parts() if isinstance(part, CompositionConstraint)]
    return [
        part.conflict(is_alone=True)
        for part in parts
        if is_composable(problem.graph, [other for other in parts if other is not part], deadline)
    ] or [checks.NOT_COMPOSABLE]


def _beyond_limits(task: Task) -> list[Reason]:
    """Explain a request that no increase would admit: by its hosts, its paths or its constraints."""
    problem = task.problem
    reasons = (
        checks.infeasibilities(problem)
        or _unconnected(problem, task.deadline)
        or _conflicting_constraints(task)
    )
    return [replace(reason, cause=Cause.SUBSTRATE) for reason in reasons or [checks.NO_PLACEMENT]]


def _unconnected(problem: Problem, deadline: Deadline) -> list[Reason]:
    network, allowed, reasons = problem.network, problem.allowed, []
    for index, link in enumerate(problem.service.links):
        (source, target), requirement = link.between, problem.fixed_requirement(index)
        weights, seeds = (
            problem.unit_costs.weights(network, requirement, network.residual),
            np.zeros((1, len(allowed[source]))),
        )
        if (
            path_costs(network, requirement, weights, allowed[source], seeds, deadline)[
                0, allowed[target]
            ].min()
            == inf
        ):
            message = (
                f"No path leads both ways between a host of {quoted(source)} and one of {quoted(target)}."
            )
            reasons.append(Reason(code="no_route", message=message, vnf=source, field=f"links[{index}]"))
    if not reasons and (costs := RelaxedCosts(problem, problem.unit_costs, deadline)).base < inf:
        for vnf, cost in zip(problem.graph.terminals, paths_at_even_shares(costs), strict=True):
            if cost == inf:
                message = f"No path leads to a host of {quoted(vnf)} through hosts for the VNFs that feed it."
                reasons.append(Reason(code="no_route", message=message, vnf=vnf))
    return reasons


def _conflicting_constraints(task: Task) -> list[Reason]:
    """Name parts of constraints that cannot all hold, though any fewer of them can, by a deletion filter."""
    kept, candidates = [], list[Constraint]()
    for constraint in task.problem.constraints:
        if not isinstance(constraint, CompositionConstraint) and (parts := constraint.parts()):
            candidates += parts
        else:
            kept.append(constraint)
    needed = candidates
    for part in candidates:
        fewer = [other for other in needed if other is not part]
        if _any_placement(task, task.problem.variant(constraints=kept + fewer)) is None:
            needed = fewer
    return [part.conflict(is_alone=len(needed) == 1) for part in needed]
