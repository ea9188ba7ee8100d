"""Valid inequalities: they keep an optimum of equations 1 to 9, and cut off most fractional solutions."""

from collections import defaultdict

from placement_service.composition.forest import forest_of
from placement_service.solvers.data.linear import Terms
from placement_service.solvers.ilp.model import OneStageModel
from placement_service.solvers.ilp.scope import Scope
from placement_service.solvers.problem import Problem


def limit_counts(model: OneStageModel) -> None:
    """Give every variable an upper bound, which holds since some optimum has no idle instance or loop."""
    graph = model.graph
    most = [graph.nodes[graph.inlets[one.inlet].node].multiplicity_bound for one in model.commodities]
    for theta, variable in model.X.items():
        variable.setub(graph.nodes[theta].multiplicity_bound)
    for (theta, _), variable in model.x.items():
        variable.setub(graph.nodes[theta].multiplicity_bound)
    for variables in (model.sigma, model.tau, model.y):
        for (psi, *_), variable in variables.items():
            variable.setub(most[psi])
    for variable in model.z.values():
        variable.setub(1)


def terminal_flows(problem: Problem, scope: Scope) -> list[tuple[int, int]]:
    """Return the pairs of a terminal and a commodity that can be on its path of main links."""
    forest = forest_of(problem.graph)
    return [
        (t, psi)
        for psi, one in enumerate(scope.commodities)
        if forest.main[node := problem.graph.inlets[one.inlet].node] == one.inlet
        for t in forest.terminal.values()
        if forest.reach[node] >> t & 1
    ]


def add_terminal_flows(model: OneStageModel) -> None:
    """Make one unit flow to each terminal from an initial VNF, on links and instances that exist in full.

    Equation 4 alone lets 1/M of a parent stand beside each child. With this, a whole path must be paid for.
    Needs one commodity for each inlet.
    """
    graph, scope, flows = model.graph, model.scope, terminal_flows(model.problem, model.scope)
    on_arc = model.variables(
        "on_arc", ((flow, e) for flow in flows for e in scope.commodities[flow[1]].arcs), continuous=True
    )
    senders = (
        (flow, o, h)
        for flow in flows
        for o, hosts in scope.commodities[flow[1]].senders.items()
        for h in hosts
    )
    sent = model.variables("sent", senders, continuous=True)

    balance = model.net_outflow(on_arc)
    passing: Terms = defaultdict(list)  # by terminal, node and host: the flow through those instances
    for (flow, o, h), variable in sent.items():
        balance[flow, h].append((-1, variable))
        passing[flow[0], graph.outlets[o].node, h].append((1, variable))
    for t, psi in flows:
        theta = graph.inlets[scope.commodities[psi].inlet].node
        for h in scope.hosts[theta]:
            balance[(t, psi), h] += (
                [(1, model.x[theta, h])] if graph.nodes[theta].is_terminal else passing[t, theta, h]
            )
    model.constrain("terminal_flow", balance, lower=0, upper=0)

    within: Terms = {key: [*row, (-1, model.x[key[1:]])] for key, row in passing.items() if row}
    within |= {
        (flow, e): [(1, variable), (-1, model.y[flow[1], e])] for (flow, e), variable in on_arc.items()
    }
    within |= {
        (flow, o, h): [(1, one), (-1, model.sigma[flow[1], o, h])] for (flow, o, h), one in sent.items()
    }
    model.constrain("terminal_flow_limits", within, upper=0)
    for constraint in model.problem.path_constraints:
        constraint.add_terminal_flow_rows(model, on_arc, sent)
