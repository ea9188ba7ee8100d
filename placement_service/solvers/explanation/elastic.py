"""The smallest change as an ILP: any capacity and any bound may be passed, and that is all that costs."""

from math import inf

from pyomo.core import NonNegativeReals, Objective

from placement_service.solvers.constraints.delay import Delays
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.explanation.changes import ChangeMetric
from placement_service.solvers.ilp import highs
from placement_service.solvers.ilp.blocks import Term, linear
from placement_service.solvers.ilp.decoding import decode
from placement_service.solvers.ilp.scope import scope_below
from placement_service.solvers.ilp.search import build_model
from placement_service.solvers.ilp.tightening import limit_counts
from placement_service.solvers.ilp.timing import Stretch, Timing, unfolded
from placement_service.solvers.problem import Ignore
from placement_service.solvers.solution import Solution
from placement_service.solvers.steiner_dp.fixing import FixingBounds


def least_stretched(metric: ChangeMetric, below: float, deadline: Deadline) -> tuple[Solution | None, bool]:
    """A placement that needs a change smaller than `below`, if one is found, and whether the search ended.

    Raises OutOfTime or TooLarge.
    """
    problem, network = metric.problem, metric.problem.network
    graph = unfolded(problem.delays) if problem.delays else problem.graph
    roomy = problem.varied(graph=graph, ignore=Ignore.CAPACITY | Ignore.DELAYS | Ignore.COST)
    model = build_model(roomy, scope_below(roomy, FixingBounds(), inf), deadline)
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
    excess = model.variables("excess", dict.fromkeys(key for key, *_ in rows), NonNegativeReals)
    model.add(
        "stretched_capacities",
        (
            (
                None,
                linear([*((float(amount / unit), one) for amount, one in terms), (-1, excess[key])]),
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
    if problem.delays:
        delays = Delays(problem.service, graph)
        stretch = model.variables("stretch", delays.bounds(), NonNegativeReals)
        Timing(model, delays, Stretch(stretch, below * metric.ms))
        size += [(1 / metric.ms, variable) for variable in stretch.values()]
    model.pyomo.equation_9.deactivate()
    model.pyomo.size = Objective(expr=linear(size))
    mip = highs.solve(model.pyomo, deadline, seed=0, at_least=below / 100, cutoff=below)
    return decode(model) if mip.found else None, mip.finished
