"""From a placement to the model's counts."""

from collections import Counter
from typing import Any

from placement_service.solvers.draft import Draft
from placement_service.solvers.ilp.model import Model


def start_from(model: Model, draft: Draft) -> None:
    """Give the integer variables the draft's values, if the model has all that the draft uses."""
    if draft.problem.graph is not model.graph:
        return
    links = [(model.commodity_of.get((one.outlet, one.inlet)), one) for one in draft.connections]
    counts: list[tuple[dict[Any, Any], Counter[Any]]] = [
        (model.X, Counter(draft.nodes)),
        (model.x, Counter(zip(draft.nodes, draft.hosts, strict=True))),
        (model.sigma, Counter((psi, one.outlet, draft.hosts[one.parent]) for psi, one in links)),
        (model.tau, Counter((psi, draft.hosts[one.child]) for psi, one in links)),
        (model.y, Counter((psi, e) for psi, one in links for e in one.arcs.tolist())),
        (model.z, Counter((k, e) for k, arcs in draft.fixed.items() for e in arcs.tolist())),
    ]
    if all(used.keys() <= variables.keys() for variables, used in counts):
        for variables, used in counts:
            for index, variable in variables.items():
                variable.set_value(used[index], skip_validation=True)
