"""The smallest change by elastic programming: an ILP that minimises how far limits are passed."""

from math import inf

from pyomo.core import Objective

from placement_service.solvers.data.linear import Term
from placement_service.solvers.data.problem_data import Ignore
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.explanation.changes import ChangeMetric
from placement_service.solvers.ilp import highs
from placement_service.solvers.ilp.base import linear
from placement_service.solvers.ilp.decoding import decode
from placement_service.solvers.ilp.scope import scope_below
from placement_service.solvers.ilp.search import build_model
from placement_service.solvers.ilp.tightening import limit_counts
from placement_service.solvers.solution import Solution
from placement_service.solvers.steiner_dp.fixing import FixingBounds


def solve_elastic(metric: ChangeMetric, below: float, deadline: Deadline) -> tuple[Solution | None, bool]:
    """Return a solution that needs a change smaller than `below` or None, and whether the search ended.

    Raises OutOfTime, TooLarge and NotSupported.
    """
    problem, network = metric.problem, metric.problem.network
    unlimited = problem.variant(
        graph=problem.ilp_graph(), ignore=Ignore.CAPACITY | Ignore.ELASTIC_CONSTRAINTS | Ignore.COST
    )
    model = build_model(unlimited, scope_below(unlimited, FixingBounds(), inf), deadline)
    limit_counts(model)

    rows = [
        (("host", key), uses, problem.capacity[key], metric.demand[key[1]])
        for key, uses in model.host_uses().items()
    ]
    rows += [
        (("link", int(network.link[e])), uses, network.bandwidth[e], metric.bandwidth)
        for e, uses in model.link_uses().items()
        if network.bandwidth[e] < inf
    ]
    excess = model.variables("excess", dict.fromkeys(key for key, *_ in rows), continuous=True)
    model.add_rows(
        "elastic_capacities",
        (
            (
                None,
                [*((float(amount / unit), one) for amount, one in terms), (-1, excess[key])],
                float(upper / unit),
            )
            for key, uses, free, unit in rows
            # The second row is implied, but stops a fraction from fitting where the whole does not.
            for terms, upper in (
                (uses, free),
                ([(amount - free, one) for amount, one in uses if amount > free], 0),
            )
            if terms
        ),
    )
    size: list[Term] = [(1, variable) for variable in excess.values()]
    for constraint in metric.elastic:
        size += constraint.add_elastic_rows(model, below)
    model.pyomo.equation_9.deactivate()
    model.pyomo.size = Objective(expr=linear(size))
    mip = highs.solve(model.pyomo, deadline, seed=0, at_least=below / 100, cutoff=below)
    return decode(model) if mip.found else None, mip.finished
