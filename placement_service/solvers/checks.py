"""Proofs of infeasibility that need no search, and the reasons for the others."""

from placement_service.model.errors import quoted
from placement_service.model.result import Reason
from placement_service.solvers.problem import Problem

NO_PLACEMENT = Reason(
    code="no_placement",
    message="No composition of the service fits the hosts and links together, within its fan-out limits.",
)
NOT_COMPOSABLE = Reason(
    code="not_composable", message="The terminals cannot all be fed within the limits of `max_children`."
)
OUT_OF_TIME = Reason(
    code="budget_exhausted", message="The budget ran out before a placement was found. Allow more time."
)
GAVE_UP = Reason(
    code="method_exhausted",
    message="The algorithm ended without a placement, and without a proof that there is none.",
)
TOO_LARGE = Reason(
    code="method_exhausted",
    message="No placement was found, and the request is too large for the ILP. Allow fewer hosts.",
)


def obstacles(problem: Problem) -> tuple[Reason, ...]:
    """Each single-instance VNF that cannot run at all. Any one makes the request infeasible."""
    graph = problem.graph
    runnable: list[bool] = []  # by node: whether it has a host, and so has some parent at each inlet
    for node, hosts in zip(graph.nodes, problem.hosts, strict=True):
        runnable.append(
            len(hosts) > 0
            and all(
                any(runnable[graph.outlets[one].node] for one in graph.inlets[inlet].outlets)
                for inlet in node.inlets
            )
        )
    reasons: dict[Reason, None] = {}
    for vnf, nodes in graph.singles.items():
        if not nodes:
            message = (
                f"No chain from the initial VNFs can feed {quoted(vnf)}. Check the `to`, `next` and `prev` "
                "lists on the way to it."
            )
            reasons[Reason(code="not_composable", message=message, vnf=vnf)] = None
        elif not any(runnable[node] for node in nodes):
            reasons |= {_no_host(problem, node): None for node in _hostless(problem, nodes, runnable)}
    return tuple(reasons)


def _hostless(problem: Problem, blocked: tuple[int, ...], runnable: list[bool]) -> list[int]:
    """For each VNF without a host that blocks these nodes, its node with the lowest rate."""
    graph, queue, seen = problem.graph, list(blocked), set(blocked)
    causes: dict[str, list[int]] = {}
    for node in queue:  # grows while it is read
        if not len(problem.hosts[node]):
            causes.setdefault(graph.nodes[node].vnf, []).append(node)
            continue
        for inlet in graph.nodes[node].inlets:
            parents = [graph.outlets[outlet].node for outlet in graph.inlets[inlet].outlets]
            if not any(runnable[parent] for parent in parents):
                queue += [parent for parent in parents if parent not in seen]
                seen.update(parents)
    return [min(nodes, key=lambda node: graph.nodes[node].rate) for nodes in causes.values()]


def _no_host(problem: Problem, node: int) -> Reason:
    name = problem.graph.nodes[node].vnf
    vnf, allowed = problem.service.vnfs[name], problem.allowed[name]
    if not len(allowed):
        wants = [f"is among {quoted(list(vnf.hosts))}"] if vnf.hosts else []
        wants += [f"has the labels {quoted(list(vnf.requires))}"] if vnf.requires else []
        message = f"{quoted(name)} has nowhere to run: no host of the substrate {' and '.join(wants)}."
        return Reason(code="no_allowed_host", message=message, vnf=name)
    demand = problem.demand[node]
    shortfall = (demand - problem.capacity[allowed]).clip(min=0) / demand.clip(min=1e-300)
    closest = allowed[shortfall.sum(axis=1).argmin()]
    lacks = [
        f"{need:g} {resource} ({free:g} is free)"
        for resource, need, free in zip(problem.resources, demand, problem.capacity[closest], strict=True)
        if need > free
    ]
    host = problem.host_names[closest]
    which = "its only host" if len(allowed) == 1 else f"the closest of its {len(allowed)} hosts"
    message = f"{quoted(name)} does not fit on {quoted(host)}, {which}: it needs {', '.join(lacks)}."
    return Reason(code="host_too_small", message=message, vnf=name, host=host)
