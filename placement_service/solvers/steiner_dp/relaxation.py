"""Solves the relaxation by the dynamic programme, where its tables fit in memory and in the time left."""

from functools import partial
from math import inf

from placement_service.composition.forest import forest_of
from placement_service.solvers.data.unit_costs import UnitCosts
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.steiner_dp.families import MAX_EXACT_TERMINALS, subsets
from placement_service.solvers.steiner_dp.tables import SteinerTables
from placement_service.solvers.steiner_dp.traceback import trace_back

_MAX_CELLS = 20_000_000  # 160 MB of tables
_STEPS_PER_SECOND = 5e8  # a cautious guess: one step is one addition and comparison in a kernel
_STEPS_PER_TIMED_ARC = 200
_TIE_BREAK = 1e-11  # of the total cost: above its rounding error, and far below the optimality gap


def solve_relaxation(problem: Problem, deadline: Deadline, state: SearchState) -> SteinerTables | None:
    """Improve the bound and the incumbent.

    Return the tables, or None if they would be too large. Path constraints enter the tables only if the
    solution without them is not optimal.
    """
    tables = None
    for timed in (False, True) if problem.path_constraints else (False,):
        if _within_reach(problem, deadline, timed):
            tables = _run(problem, deadline, state, timed)
            if state.is_solved:
                break
    return tables


def _run(problem: Problem, deadline: Deadline, state: SearchState, timed: bool) -> SteinerTables:
    fill = partial(
        SteinerTables, problem, subsets(len(problem.graph.terminals)), deadline=deadline, timed=timed
    )
    tables = fill(problem.unit_costs)
    state.raise_bound(tables.value)
    if state.is_solved:
        return tables
    unit_costs = with_tie_breaks(problem, problem.unit_costs, tables.value)
    state.update_incumbent(trace_back(fill(unit_costs) if unit_costs.tie_break else tables))
    if not state.is_solved and tables.forest.has_shared_supply:
        state.update_incumbent(trace_back(fill(unit_costs, unshared=True)))
    return tables


def with_tie_breaks(problem: Problem, unit_costs: UnitCosts, total: float) -> UnitCosts:
    """Return unit costs under which nothing is quite free, for a solution that costs about `total`."""
    return (
        unit_costs._replace(tie_break=_TIE_BREAK * (total or _TIE_BREAK))
        if _something_is_free(problem)
        else unit_costs
    )


def _something_is_free(problem: Problem) -> bool:
    graph = problem.graph
    if problem.service.objective != "scarcity":
        return not (problem.unit_costs.per_hop.all() and all(node.is_single for node in graph.nodes))
    return (
        inf in problem.network.bandwidth
        or not all(inlet.bandwidth for inlet in graph.inlets)
        or not all(link.bandwidth for link in problem.service.links)
        or not all(
            node.is_single or any(need)
            for node, need in zip(graph.nodes, problem.demand.tolist(), strict=True)
        )
    )


def _within_reach(problem: Problem, deadline: Deadline, timed: bool) -> bool:
    """Whether the tables fit in memory, and can likely be filled in the time left."""
    num_terminals = len(problem.graph.terminals)
    if num_terminals > MAX_EXACT_TERMINALS:
        return False
    forest, num_hosts, num_arcs = forest_of(problem.graph), len(problem.host_names), len(problem.network.tail)
    cells = steps = 0
    for node, hosts in enumerate(problem.hosts):
        reach, num_rows = forest.reach[node].bit_count(), forest.num_sets[node]
        cells += num_rows * (num_hosts + len(hosts)) + num_arcs
        cells += num_terminals * num_hosts * timed
        steps += num_rows * num_arcs * (_STEPS_PER_TIMED_ARC if timed else 4)
        for outlet in forest.branches[node]:
            rounds = 1 if forest.unlimited[outlet] else forest.max_parts[outlet] - 1
            cells += 3 * 2**num_terminals * len(hosts)
            steps += rounds * (3**num_terminals + 3**reach * len(hosts) // 8)
    return cells <= _MAX_CELLS and steps <= max(deadline.remaining, 0.1) * _STEPS_PER_SECOND
