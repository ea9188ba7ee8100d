"""Checks that need no search: warnings of likely mistakes, and proofs that it cannot run."""

from collections.abc import Iterator
from itertools import islice

from placement_service.model.errors import quoted, suggestion
from placement_service.model.result import Cause, Reason
from placement_service.solvers.problem import Problem

_MAX_MISTAKES = 10

NO_PLACEMENT = Reason(
    code="no_placement", message="No composition of the service meets all its constraints here."
)
NOT_COMPOSABLE = Reason(
    code="not_composable",
    message="The terminals cannot all be fed within `max_children` and the limits on instances.",
    cause=Cause.SERVICE,
)
OUT_OF_TIME = Reason(
    code="budget_exhausted", message="The budget was too short to find a placement. Allow more time."
)
GAVE_UP = Reason(
    code="method_exhausted",
    message="The algorithm ended without a placement, and without a proof that there is none.",
)
TOO_LARGE = Reason(
    code="method_exhausted",
    message="The request is too large for this algorithm. Allow fewer hosts, or fewer orders of the VNFs.",
)


def warnings(problem: Problem) -> tuple[str, ...]:
    """Return the warnings of a result: those from reading its files, and then the likely mistakes."""
    untracked = [
        f"No host lists the resource {quoted(name)}, so it is not tracked." for name in problem.untracked
    ]
    return (
        *problem.service.warnings,
        *problem.substrate.warnings,
        *untracked,
        *islice(_likely_mistakes(problem), _MAX_MISTAKES),
    )


def _likely_mistakes(problem: Problem) -> Iterator[str]:
    service, hosts = problem.service, problem.substrate.hosts
    if service.objective != "price" and any(vnf.prices is not None for vnf in service.vnfs.values()):
        yield f"`prices` count only under `objective: price`, and the objective is {service.objective}."
    for constraint in problem.constraints:
        yield from constraint.warnings(problem)
    for name, vnf in service.vnfs.items():
        # A price list may cover more than this substrate. A typo in it would leave some host without a price.
        priced = vnf.prices if vnf.prices and hosts.keys() - vnf.prices.keys() else ()
        for host in (*(vnf.hosts or ()), *vnf.excluded_hosts, *priced):
            if host not in hosts:
                yield f"{quoted(name)} names the unknown host {quoted(host)}. {suggestion(host, hosts)}"
        if not len(problem.allowed[name]):
            labels = sorted({label for host in hosts.values() for label in host.labels})
            for label in vnf.requires:
                if label not in labels:
                    cure = suggestion(label, labels)
                    yield f"{quoted(name)} requires {quoted(label)}, which no host has. {cure}"
        for port, egress in vnf.egress.items():
            if not egress.to:
                yield f"The egress {quoted(f'{name}.{port}')} has no `to`, so it feeds nothing."


def infeasibilities(problem: Problem) -> tuple[Reason, ...]:
    """Return a reason for each VNF that must run and cannot. Any one proves the request infeasible."""
    graph = problem.graph
    if all(map(len, problem.hosts)) and all(graph.singles.values()) and not problem.required_vnfs:
        return ()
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
    required = {
        vnf: tuple(index for index, node in enumerate(graph.nodes) if node.vnf == vnf)
        for vnf in problem.required_vnfs
    }
    for vnf, nodes in (graph.singles | required).items():
        if not nodes:
            message = (
                f"No complete chain from the initial VNFs can feed {quoted(vnf)}. Check the `to`, "
                "`next` and `prev` lists on the way to it."
            )
            reasons[Reason(code="not_composable", message=message, cause=Cause.SERVICE, vnf=vnf)] = None
        elif not any(runnable[node] for node in nodes):
            reasons |= {_no_host(problem, node): None for node in _hostless(problem, nodes, runnable)}
    return tuple(reasons)


def _hostless(problem: Problem, blocked: tuple[int, ...], runnable: list[bool]) -> list[int]:
    """Return, for each VNF without a host that blocks these nodes, its node with the lowest rate."""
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
        wants += ["is outside its `excluded_hosts`"] if vnf.excluded_hosts else []
        wants += (
            ["is among its `prices`"]
            if vnf.prices is not None and problem.service.objective == "price"
            else []
        )
        wants += ["is up"] if problem.substrate_data.down else []
        message = f"{quoted(name)} has nowhere to run: no host of the substrate {' and '.join(wants)}."
        return Reason(code="no_allowed_host", message=message, cause=Cause.SUBSTRATE, vnf=name)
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
