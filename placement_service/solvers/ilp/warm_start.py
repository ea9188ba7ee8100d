"""Gives the ILP a warm start from the incumbent."""

from collections import Counter
from typing import Any

from placement_service.solvers.ilp.model import OneStageModel
from placement_service.solvers.solution import Solution


def start_from(model: OneStageModel, solution: Solution) -> None:
    """Give the integer variables the solution's values, if the model has all that the solution uses."""
    if solution.problem.graph is not model.graph:
        return
    links = [(model.commodity_of.get((one.outlet, one.inlet)), one) for one in solution.connections]
    counts: list[tuple[dict[Any, Any], Counter[Any]]] = [
        (model.X, Counter(solution.nodes)),
        (model.x, Counter(zip(solution.nodes, solution.hosts, strict=True))),
        (model.sigma, Counter((psi, one.outlet, solution.hosts[one.parent]) for psi, one in links)),
        (model.tau, Counter((psi, solution.hosts[one.child]) for psi, one in links)),
        (model.y, Counter((psi, e) for psi, one in links for e in one.arcs.tolist())),
        (model.z, Counter((k, e) for k, arcs in solution.fixed.items() for e in arcs.tolist())),
    ]
    if all(used.keys() <= variables.keys() for variables, used in counts):
        for variables, used in counts:
            for index, variable in variables.items():
                variable.set_value(used[index], skip_validation=True)
