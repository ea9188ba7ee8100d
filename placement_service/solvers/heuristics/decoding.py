"""Turns a finished mapping into a solution."""

from placement_service.solvers.heuristics.kernels.records import Records, Tables
from placement_service.solvers.kernels.compiler import Ints
from placement_service.solvers.problem import Problem
from placement_service.solvers.solution import Solution

_FIELDS = ("need", "origin", "node", "outlet", "host", "instance", "hops", "num_arcs")


def decode(problem: Problem, tables: Tables, steps: Records, arcs: Ints) -> Solution:
    """Return the solution of a mapping's `steps`, the first of which stands for the empty mapping."""
    solution = Solution(problem)
    links, outlets = tables.needs["link"].tolist(), tables.outlets["index"].tolist()
    made = [-1]  # by step: the instance that meets its need
    for need, origin, node, outlet, host, instance, hops, end in zip(
        *[steps[field][1:].tolist() for field in _FIELDS], strict=True
    ):
        made.append(solution.add_instance(node, host) if instance == len(made) else made[instance])
        path = arcs[end - hops : end].copy()
        if outlet >= 0:
            solution.connect(made[-1], outlets[outlet], made[origin], need - len(tables.singles), path)
        elif origin:
            is_reversed = problem.service.links[links[need]].between[0] != problem.graph.nodes[node].vnf
            solution.add_fixed(links[need], problem.network.reverse[path[::-1]] if is_reversed else path)
    return solution
