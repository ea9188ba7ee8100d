"""Depth-first branch and bound over hosts, with mini-bucket elimination as its bound.

Host capacities and the constraints' host filters are checked on the way down, and links are routed at the
leaves. The search proves an optimum unless the best leaves turn out infeasible, or it has to give up.
"""

from collections import defaultdict
from math import inf

import numpy as np

from placement_service.solvers.constraints.base import PairwiseConstraint
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.fixed_graph.buckets import Bucket, eliminate
from placement_service.solvers.fixed_graph.factors import edges_of, factors_of, is_fixed_graph
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import TARGET_GAP, SearchState
from placement_service.solvers.solution import Solution

_MAX_CELLS = 10_000_000  # of all the tables of pairs
_MAX_STEPS = 20_000  # some tenths of a second. What needs more is better left to the ILP
_MAX_LEAVES = 50


def branch_and_bound(problem: Problem, deadline: Deadline, state: SearchState) -> None:
    """Improve the incumbent and the bound, if the service is a small enough fixed graph. Raises OutOfTime."""
    if not is_fixed_graph(problem.graph):
        return
    sizes = [len(hosts) for hosts in problem.hosts]
    num_sources = sum(sizes[source] for source, _, _ in edges_of(problem))
    if problem.constraints_of(PairwiseConstraint):  # which can add a table for each node
        num_sources += sum(sizes)
    if num_sources * len(problem.host_names) > _MAX_CELLS:
        return
    buckets, bound = eliminate(factors_of(problem, deadline), sizes, deadline)
    state.raise_bound(bound * (1 - 1e-12))
    if not state.is_solved:
        _Search(problem, buckets, state).run(bound, deadline)


class _Search:
    def __init__(self, problem: Problem, buckets: list[Bucket], state: SearchState) -> None:
        self.problem, self.buckets, self.state = problem, buckets, state
        self.columns = [0] * len(buckets)  # by node: which of its hosts it has
        self.chosen: list[tuple[int, int]] = []  # nodes and hosts, in the order of the buckets
        self.residual = problem.residual.copy()
        self.hosts_of: dict[str, list[int]] = defaultdict(list)

    def run(self, bound: float, deadline: Deadline) -> None:
        state = self.state
        stack = [self._branches(bound)]  # by depth: the estimate and column of each host left, best last
        least_leaf, num_leaves = inf, 0
        for _ in range(_MAX_STEPS + 2 * len(self.buckets)):
            if not stack or num_leaves > _MAX_LEAVES or deadline.passed or state.is_solved:
                break
            while len(self.chosen) >= len(stack):
                self._backtrack()
            if not stack[-1] or stack[-1][-1][0] >= state.cost * (1 - TARGET_GAP / 2):
                least_leaf = min([least_leaf, *(estimate for estimate, _ in stack.pop()[-1:])])
                continue
            estimate, column = stack[-1].pop()
            self._choose(column)
            if len(self.chosen) < len(self.buckets):
                stack.append(self._branches(estimate))
            else:
                least_leaf, num_leaves = min(least_leaf, estimate), num_leaves + 1
                state.update_incumbent(self._routed())
        state.raise_bound(min([least_leaf, *(left[-1][0] for left in stack if left)]) * (1 - 1e-12))

    def _branches(self, estimate: float) -> list[tuple[float, int]]:
        problem, columns = self.problem, self.columns
        node, tables, messages = self.buckets[len(self.chosen)]
        hosts, vnf = problem.hosts[node], problem.graph.nodes[node].vnf
        estimate -= sum(table[tuple([columns[one] for one in nodes])] for nodes, table in messages)
        estimates = np.full(len(hosts), estimate)
        for nodes, table in tables:
            estimates += table[tuple([columns[one] for one in nodes[:-1]])]
        is_open = (estimates < inf) & (problem.demand[node] <= self.residual[hosts]).all(axis=1)
        for constraint in problem.host_filters.get(vnf, ()):
            is_open &= constraint.filter_hosts(vnf, hosts, self.hosts_of)
        candidates = np.flatnonzero(is_open)
        return sorted(zip(estimates[candidates].tolist(), candidates.tolist(), strict=True), reverse=True)

    def _choose(self, column: int) -> None:
        node = self.buckets[len(self.chosen)].node
        self.columns[node], host = column, int(self.problem.hosts[node][column])
        self.chosen.append((node, host))
        self.residual[host] -= self.problem.demand[node]
        self.hosts_of[self.problem.graph.nodes[node].vnf].append(host)

    def _backtrack(self) -> None:
        node, host = self.chosen.pop()
        self.residual[host] += self.problem.demand[node]
        self.hosts_of[self.problem.graph.nodes[node].vnf].pop()

    def _routed(self) -> Solution | None:
        """Route the widest links first, each within the residual bandwidth. Return None if one fails."""
        solution, inlets = Solution(self.problem), self.problem.graph.inlets
        for node, host in sorted(self.chosen):  # so that instances are numbered as their nodes are
            solution.add_instance(node, host)
        for index, (source, target, requirement) in sorted(
            enumerate(edges_of(self.problem)), key=lambda one: -one[1][2].bandwidth
        ):
            route = solution.route_between(source, target, requirement)
            if route.cost == inf:
                return None
            if requirement.two_way:
                solution.add_fixed(index - len(inlets), route.arcs)
            else:
                solution.connect(source, inlets[index].outlets[0], target, index, route.arcs)
        return solution
