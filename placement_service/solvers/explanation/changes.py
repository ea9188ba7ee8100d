"""What would have to grow for a placement to be valid, and how large a change that is."""

from decimal import ROUND_CEILING, Context
from typing import NamedTuple

import numpy as np

from placement_service.model.errors import quoted
from placement_service.model.result import Reason
from placement_service.solvers.constraints.delay import Bound, Delays
from placement_service.solvers.lateness import breaches
from placement_service.solvers.problem import Problem
from placement_service.solvers.solution import Solution

_SIX_DIGITS_UP = Context(prec=6, rounding=ROUND_CEILING)


class Change(NamedTuple):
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
        self.ms = (
            max((bound.ms for bound in problem.delays.bounds()) if problem.delays else (), default=0) or 1.0
        )

    def least_size(self) -> float:
        """No change is smaller than what one single-instance VNF lacks on its best host."""
        problem = self.problem

        def lack(node: int) -> float:
            free = problem.capacity[problem.allowed[problem.graph.nodes[node].vnf]]
            return float(((problem.demand[node] - free).clip(min=0) / self.demand).sum(axis=1).min())

        return max(min(map(lack, nodes)) for nodes in problem.graph.singles.values())

    def change_for(self, solution: Solution) -> Change:
        """The solution may be of a problem that ignores capacities and delays, and of an unfolded graph."""
        parts = [*self._on_hosts(solution), *self._on_links(solution), *self._on_bounds(solution)]
        return Change(sum(size for size, _ in parts), [reason for _, reason in parts])

    def _on_hosts(self, solution: Solution) -> list[tuple[float, Reason]]:
        problem, use, parts = self.problem, solution.host_use(), []
        for host, resource in np.argwhere(use > problem.residual).tolist():
            name, kind, free = (
                problem.host_names[host],
                problem.resources[resource],
                problem.capacity[host, resource],
            )
            more = _increase(use[host, resource], free)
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
            more = _increase(use[arc], free)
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

    def _on_bounds(self, solution: Solution) -> list[tuple[float, Reason]]:
        worst: dict[Bound, float] = {}
        if self.problem.delays:
            for breach in breaches(solution, Delays(self.problem.service, solution.problem.graph)):
                worst[breach.bound] = max(breach.ms, worst.get(breach.bound, 0.0))
        parts = []
        for (field, vnf, ms), needed in worst.items():
            more = _increase(needed, ms)
            message = f"The bound {field} needs {more:g} ms more (it is {ms:g})."
            parts.append(
                (
                    more / self.ms,
                    Reason(code="delay_bound", message=message, vnf=vnf, field=field, increase=more),
                )
            )
        return parts


def _increase(needed: float, present: float) -> float:
    """Rounded up to be readable, but not for the sake of a rounding error."""
    return float(_SIX_DIGITS_UP.create_decimal_from_float(float(needed * (1 - 1e-12) - present)))
