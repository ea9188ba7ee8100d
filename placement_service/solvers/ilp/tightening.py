"""Constraints that keep an optimum of equations 1 to 9, and cut off most of their fractional solutions."""

from collections import defaultdict
from math import inf

from pyomo.core import NonNegativeReals

from placement_service.composition.forest import forest_of
from placement_service.solvers.ilp.blocks import Terms
from placement_service.solvers.ilp.capacity import Capacity
from placement_service.solvers.ilp.model import Model
from placement_service.solvers.ilp.scope import Scope
from placement_service.solvers.problem import Problem


def limit_counts(model: Model) -> None:
    """Some optimum has no idle instance and no loop, which bounds every variable."""
    graph = model.graph
    most = [graph.nodes[graph.inlets[one.inlet].node].max_instances for one in model.scope.commodities]
    for theta, variable in model.X.items():
        variable.setub(graph.nodes[theta].max_instances)
    for (theta, _), variable in model.x.items():
        variable.setub(graph.nodes[theta].max_instances)
    for variables in (model.sigma, model.tau, model.y):
        for (psi, *_), variable in variables.items():
            variable.setub(most[psi])
    for variable in model.z.values():
        variable.setub(1)


def terminal_flows(problem: Problem, scope: Scope) -> list[tuple[int, int]]:
    """The pairs of a terminal and a commodity that can be on its path of main links."""
    forest = forest_of(problem.graph)
    return [
        (t, psi)
        for psi, one in enumerate(scope.commodities)
        if forest.main[node := problem.graph.inlets[one.inlet].node] == one.inlet
        for t in forest.terminal.values()
        if forest.reach[node] >> t & 1
    ]


def add_terminal_flows(model: Model) -> None:
    """One unit flows to each terminal from an initial VNF, on links and instances that exist in full.

    Equation 4 alone lets 1/M of a parent stand beside each child. With this, a whole path must be paid for.
    Needs one commodity for each inlet.
    """
    graph, scope, flows = model.graph, model.scope, terminal_flows(model.problem, model.scope)
    on_arc = model.variables(
        "on_arc", ((flow, e) for flow in flows for e in scope.commodities[flow[1]].arcs), NonNegativeReals
    )
    senders = (
        (flow, o, h)
        for flow in flows
        for o, hosts in scope.commodities[flow[1]].senders.items()
        for h in hosts
    )
    sent = model.variables("sent", senders, NonNegativeReals)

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
    if delays := model.problem.delays:
        # A terminal's flow follows one path, so its latency is within the terminal's bound.
        latency, forest = model.problem.network.latency.tolist(), forest_of(graph)
        times: Terms = defaultdict(list)
        for ((t, _), e), variable in on_arc.items():
            times[t].append((latency[e], variable))
        for ((t, _), o, _), variable in sent.items():
            times[t].append((delays.processing[graph.outlets[o].node], variable))
        limits = [
            max(
                delays.latest[inlet]
                for node in graph.singles[vnf]
                if (inlet := forest.main[node]) is not None
            )
            for vnf in graph.terminals
        ]
        # A delay far beyond the bound is cut down, which keeps the coefficients in range.
        bounds = (
            Capacity([(min(ms, 10 * limit), one) for ms, one in times[t]], limit)
            for t, limit in enumerate(limits)
            if 0 < limit < inf
        )
        model.add("terminal_flow_latency", (bound.in_whole_numbers() for bound in bounds))
