"""From the model's counts to instances and paths.

Links are pulled from the terminals up, so what the solution has but no terminal needs is dropped:
idle instances and circling flow, both of which a solver may leave in where they are free.
"""

from collections import Counter, defaultdict
from collections.abc import Container
from typing import Any

import numpy as np

from placement_service.solvers.ilp.model import OneStageModel
from placement_service.solvers.kernels.compiler import Ints
from placement_service.solvers.solution import Solution


def decode(model: OneStageModel) -> Solution:
    """Return the solution that a solved model holds, by flow decomposition."""
    graph, solution = model.graph, Solution(model.problem)
    unmade = _counts(model.x)
    for theta, h in unmade:
        if graph.nodes[theta].is_single:
            solution.add_instance(theta, h)
            unmade[theta, h] = 0
    endings: dict[tuple[int, int], list[int]] = defaultdict(list)  # by inlet and host: each link's commodity
    for psi, h in _counts(model.tau).elements():
        endings[model.commodities[psi].inlet, h].append(psi)
    starts: dict[int, dict[int, list[int]]] = defaultdict(dict)  # by commodity and host: each link's outlet
    for psi, o, h in _counts(model.sigma).elements():
        starts[psi].setdefault(h, []).append(o)

    flows = _Flows(model, model.y)
    for child, node in enumerate(solution.nodes):  # grows while it is read
        for inlet in graph.nodes[node].inlets:
            psi = endings[inlet, solution.hosts[child]].pop()
            host, arcs = flows.take_path(
                psi, {h for h, left in starts[psi].items() if left}, solution.hosts[child]
            )
            outlet = starts[psi][host].pop()
            parent = solution.open_parents(outlet).get(host)
            theta = graph.outlets[outlet].node
            if parent is None or (model.problem.required_vnfs and unmade[theta, host] > 0):
                parent = solution.add_instance(theta, host)
                unmade[theta, host] -= 1
            solution.connect(parent, outlet, child, inlet, arcs)

    flows = _Flows(model, model.z)
    for k, link in enumerate(model.problem.service.links):
        source, target = (solution.hosts[solution.single[end]] for end in link.between)
        solution.add_fixed(k, flows.take_path(k, {source}, target)[1])
    return solution


def _counts(variables: dict[Any, Any]) -> Counter[Any]:
    return +Counter({index: round(variable.value or 0) for index, variable in variables.items()})


class _Flows:
    """Integer flows. Taking a path out of one leaves a flow for the remaining links."""

    def __init__(self, model: OneStageModel, variables: dict[Any, Any]) -> None:
        self.tail, self.transit = model.tail, model.problem.network.transit
        self.arriving: dict[tuple[int, int], list[int]] = defaultdict(list)  # an arc once for each unit
        for commodity, arc in _counts(variables).elements():
            self.arriving[commodity, model.head[arc]].append(arc)

    def take_path(self, commodity: int, sources: Container[int], target: int) -> tuple[int, Ints]:
        """Return the nearest of `sources`, by a breadth-first search against the flow, and the path.

        What arrives at a host without transit must end there, so it goes before a link within that host.
        """
        onward: dict[int, list[tuple[int, int]]] = {target: []}
        queue = [target]
        for host in queue:  # grows while it is read
            if host in sources and (host != target or self.transit[host]):
                for arc, head in onward[host]:
                    self.arriving[commodity, head].remove(arc)
                return host, np.array([arc for arc, _ in onward[host]], np.int64)
            for arc in self.arriving[commodity, host] if host == target or self.transit[host] else ():
                if self.tail[arc] not in onward:
                    onward[self.tail[arc]] = [(arc, host), *onward[host]]
                    queue.append(self.tail[arc])
        assert target in sources, "equation 7 does not hold"
        return target, np.zeros(0, np.int64)
