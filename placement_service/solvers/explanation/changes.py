"""What would have to grow for a placement to be valid, and how large a change that is."""

from typing import NamedTuple

import numpy as np

from placement_service.model.errors import quoted
from placement_service.model.result import Reason
from placement_service.solvers.constraints.base import ElasticConstraint
from placement_service.solvers.data.linear import rounded_increase
from placement_service.solvers.problem import Problem
from placement_service.solvers.solution import Solution


class Change(NamedTuple):
    """Increases that together would admit a request, as one reason for each, and their total size."""

    size: float
    reasons: list[Reason]


class ChangeMetric:
    """A change's size is the sum of its increases, each over the service's largest figure of that kind."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        largest = problem.demand.max(axis=0, initial=0)
        self.demand = np.where(largest > 0, largest, 1.0)  # by resource
        widths = [one.bandwidth for one in problem.graph.inlets] + [
            one.bandwidth for one in problem.service.links
        ]
        self.bandwidth = max(widths, default=0) or 1.0
        self.elastic = problem.constraints_of(ElasticConstraint)

    def least_size(self) -> float:
        """Return a lower bound on any change: what one single-instance VNF lacks on its best host."""
        problem = self.problem

        def lack(node: int) -> float:
            free = problem.capacity[problem.allowed[problem.graph.nodes[node].vnf]]
            return float(((problem.demand[node] - free).clip(min=0) / self.demand).sum(axis=1).min())

        return max(min(map(lack, nodes)) for nodes in problem.graph.singles.values())

    def change_for(self, solution: Solution) -> Change:
        """Return the change that a solution needs. It may be the solution of any variant of the problem."""
        parts = [*self._on_hosts(solution), *self._on_links(solution)]
        for constraint in self.elastic:
            parts += constraint.increases(solution)
        return Change(sum(size for size, _ in parts), [reason for _, reason in parts])

    def _on_hosts(self, solution: Solution) -> list[tuple[float, Reason]]:
        problem, use, parts = self.problem, solution.host_use(), []
        for host, resource in np.argwhere(use > problem.residual).tolist():
            name, kind, free = (
                problem.host_names[host],
                problem.resources[resource],
                problem.capacity[host, resource],
            )
            more = rounded_increase(use[host, resource], free)
            nodes = [
                node for node, where in zip(solution.nodes, solution.hosts, strict=True) if where == host
            ]
            vnf = solution.problem.graph.nodes[
                max(nodes, key=solution.problem.demand[:, resource].__getitem__)
            ].vnf
            message = f"Host {quoted(name)} needs {more:g} {kind} more ({free:g} is free), for {quoted(vnf)}."
            reason = Reason(
                code="host_capacity", message=message, vnf=vnf, host=name, resource=kind, increase=more
            )
            parts.append((more / self.demand[resource], reason))
        return parts

    def _on_links(self, solution: Solution) -> list[tuple[float, Reason]]:
        network, names, use = self.problem.network, self.problem.host_names, solution.link_use()
        # One increase serves both directions of a link, so the fuller one stands for it.
        fullest = {
            int(network.link[arc]): arc
            for arc in sorted(np.flatnonzero(use > network.residual), key=use.__getitem__)
        }
        parts = []
        for _, arc in sorted(fullest.items()):
            ends, free = (names[network.tail[arc]], names[network.head[arc]]), network.bandwidth[arc]
            more = rounded_increase(use[arc], free)
            message = (
                f"Link {quoted(ends[0])} -> {quoted(ends[1])} needs {more:g} Mbit/s more ({free:g} is free)."
            )
            parts.append(
                (
                    more / self.bandwidth,
                    Reason(code="link_bandwidth", message=message, link=ends, increase=more),
                )
            )
        return parts
