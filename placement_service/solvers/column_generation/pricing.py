"""The pricing problem: the cheapest placement of one request at dual prices, which any solver can find."""

from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.composition.unfolding import with_kept_copies
from placement_service.model.params import Params
from placement_service.model.result import Reason
from placement_service.model.service import Service
from placement_service.model.use import hops_of
from placement_service.solvers import checks
from placement_service.solvers.algorithms import solve
from placement_service.solvers.column_generation.columns import (
    Column,
    JointRequest,
    column_of,
    instance_counts,
)
from placement_service.solvers.data.network import SLACK, scarcity
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.data.unit_costs import UnitCosts
from placement_service.solvers.deadline import Deadline, TooLarge
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.steiner_dp.relaxation import solve_relaxation
from placement_service.solvers.task import Task

_PARAMS = Params()


@dataclass(frozen=True)
class PricingCosts:
    """The objective of a pricing problem."""

    by_slot: Floats  # for each unit
    own: float = 0.0  # times the service's own objective, if that is price or latency
    per_start: float = 0.0  # for each instance that the request does not have yet
    per_detour: float = 0.0  # for each hop over an arc that the request does not use yet


def objective_as_pricing_costs(service: Service, free: Floats, scale: float = 1.0) -> PricingCosts:
    """Return the pricing costs at which a placement costs `scale` times the service's objective."""
    if service.objective == "scarcity":
        return PricingCosts(scale * scarcity(free))
    return PricingCosts(np.zeros(len(free)), own=scale)


class PricingResult(NamedTuple):
    """The cheapest column that was found, if any, and what is proven."""

    column: Column | None
    lower_bound: float  # of any placement at these prices. Infinite if none fits
    is_solved: bool
    reasons: tuple[Reason, ...] = ()


def cheapest(
    request: JointRequest,
    substrate_data: SubstrateData,
    pricing_costs: PricingCosts | None,
    deadline: Deadline,
    *,
    effort_s: float,
    below: float = inf,
    is_any_good: bool = False,
) -> PricingResult:
    """Find a request's cheapest column, by its own objective if no costs are given. Raises OutOfTime.

    The dynamic programme goes first. If it leaves a gap, `auto` gets `effort_s`, unless a placement `below`
    that cost is known and `is_any_good`.
    """
    deadline.check()
    problem = _problem(request, substrate_data, pricing_costs, exactly=False)
    state = SearchState(cost=below)
    try:
        if reasons := checks.infeasibilities(problem):
            return PricingResult(None, inf, True, reasons)
        solve_relaxation(problem, deadline, state)
    except TooLarge:
        return PricingResult(None, 0.0, False, (checks.TOO_LARGE,))
    column = state.incumbent and column_of(request, state.incumbent.to_placement(), substrate_data)
    bound, is_solved = state.lower_bound or 0.0, state.is_solved
    if column and pricing_costs and pricing_costs.per_start and _is_underpriced(column):
        problem, state = _problem(request, substrate_data, pricing_costs, exactly=True), SearchState()
        with suppress(TooLarge):
            solve_relaxation(problem, deadline, state)
        if state.incumbent:
            column = column_of(request, state.incumbent.to_placement(), substrate_data)
        is_solved = state.is_solved
    if (
        pricing_costs
        and pricing_costs.per_detour
        and (state.lower_bound or 0.0) > state.cost - pricing_costs.per_start / 2
    ):
        is_any_good = True  # no fewer instances can start, and the rest is left to polishing
    if not is_solved and effort_s and not (column and is_any_good):
        if pricing_costs and pricing_costs.per_start and request.old:
            problem = _problem(request, substrate_data, pricing_costs, exactly=True)
        task = Task(problem, Deadline(min(effort_s, deadline.remaining)), 0, _PARAMS)
        further = solve("auto", task)
        if further.incumbent and further.cost < state.cost:
            column = column_of(request, further.incumbent.to_placement(), substrate_data)
        bound, is_solved = max(bound, further.lower_bound or 0.0), further.is_solved
    return PricingResult(column or None, bound, is_solved, (checks.NO_PLACEMENT,) * (bound == inf))


def _is_underpriced(column: Column) -> bool:
    """Costs by VNF and host cannot tell that a second instance beside one that stays is new."""
    had = column.request.old_instances
    return any(count > had[key] > 0 for key, count in instance_counts(column.placement).items())


def _problem(
    request: JointRequest, substrate_data: SubstrateData, pricing_costs: PricingCosts | None, *, exactly: bool
) -> Problem:
    if pricing_costs is None:
        return Problem(request.service, request.graph, substrate_data)
    graph = (
        with_kept_copies(request.graph, {vnf for vnf, _ in request.old_instances})
        if exactly
        else request.graph
    )

    def amend(problem: Problem) -> None:
        problem.unit_costs = unit_costs_at(problem, request, pricing_costs)
        if exactly:
            _count_kept(problem, request, pricing_costs.per_start)

    return Problem(request.service, graph, substrate_data, amend=amend)


def unit_costs_at(problem: Problem, request: JointRequest, pricing_costs: PricingCosts) -> UnitCosts:
    """Return the pricing costs as unit costs, for a problem that still has those of its own objective."""
    substrate_data, own = problem.substrate_data, problem.unit_costs
    host, arc = (
        substrate_data.by_host(pricing_costs.by_slot, problem.resources),
        substrate_data.by_arc(pricing_costs.by_slot, 0.0),
    )
    scale = pricing_costs.own
    if pricing_costs.per_detour:  # beside detours it only breaks ties, whatever its unit
        scale /= max(prices.max(initial=1e-300) for prices in (own.per_hop, *own.per_instance.values()))
    per_hop = scale * own.per_hop if own.per_hop.any() else own.per_hop
    per_instance = {vnf: scale * fee for vnf, fee in own.per_instance.items() if scale and fee.any()}
    if request.old and pricing_costs.per_start:
        starts = {vnf: np.full(len(host), pricing_costs.per_start) for vnf in request.service.vnfs}
        for vnf, name in request.old_instances:
            if vnf in starts and name in substrate_data.host_index:
                starts[vnf][substrate_data.host_index[name]] = 0.0
        per_instance = {vnf: fee + per_instance.get(vnf, 0.0) for vnf, fee in starts.items()}
        detours = np.full(len(arc), pricing_costs.per_detour)
        for link in request.old.links:
            detours[[substrate_data.arcs[hop] for hop in hops_of(link) if hop in substrate_data.arcs]] = 0.0
        per_hop = per_hop + detours
    return UnitCosts(host, arc, per_hop, per_instance)


def _count_kept(problem: Problem, request: JointRequest, per_start: float) -> None:
    """Add a resource for each VNF, of which a host has one for each old instance, and one for starting.

    A node's kept copy takes the first and is free. Its other copy takes the second, and pays for that.
    """
    nodes, index = problem.graph.nodes, problem.substrate_data.host_index
    vnfs = list(dict.fromkeys(node.vnf for node in nodes if node.is_kept))
    capacity, per_instance = np.zeros((len(index), len(vnfs) + 1)), dict(problem.unit_costs.per_instance)
    capacity[:, -1] = inf
    for (vnf, name), count in request.old_instances.items():
        if vnf in vnfs and name in index:
            capacity[index[name], vnfs.index(vnf)] = count
    for position, vnf in enumerate(vnfs):
        per_instance[vnf] = (per_instance[vnf] - per_start * (capacity[:, position] == 0)).clip(min=0)
    demand = np.zeros((len(nodes), len(vnfs) + 1))
    for row, node in enumerate(nodes):
        if node.vnf in vnfs:
            demand[row, vnfs.index(node.vnf) if node.is_kept else -1] = 1
    host = np.zeros_like(capacity)
    host[:, -1] = per_start
    problem.unit_costs = problem.unit_costs._replace(per_instance=per_instance)
    add_resources(problem, [*(f"old instance of {vnf}" for vnf in vnfs), "start"], demand, capacity, host)


def add_resources(
    problem: Problem, names: list[str], demand: Floats, capacity: Floats, price: Floats
) -> None:
    """Add resources to a problem. `demand` has a row for each node, and the others have one for each host."""
    problem.resources = [*problem.resources, *names]
    problem.demand, problem.capacity = (
        np.hstack([problem.demand, demand]),
        np.hstack([problem.capacity, capacity]),
    )
    problem.residual = problem.capacity * SLACK
    problem.unit_costs = problem.unit_costs._replace(host=np.hstack([problem.unit_costs.host, price]))
