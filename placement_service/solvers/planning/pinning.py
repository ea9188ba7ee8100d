"""Embeds a given composition, of which some instances keep their hosts and some links keep their paths."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.composition.graph import AugmentedGraph, Inlet, Node, Outlet
from placement_service.model.continuity import with_paths
from placement_service.model.params import Params
from placement_service.model.placement import Placement
from placement_service.model.use import hops_of, rates_of
from placement_service.solvers.algorithms import solve
from placement_service.solvers.column_generation.columns import JointRequest, sparse
from placement_service.solvers.column_generation.pricing import PricingCosts, add_resources, unit_costs_at
from placement_service.solvers.data.network import SLACK
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.problem import Problem
from placement_service.solvers.task import Task


class Pins(NamedTuple):
    """The parts of a composition that may not change. Both ends of a pinned link are pinned too."""

    composition: Placement  # its own hosts and paths do not count
    hosts: Mapping[str, str]  # by the id of an instance
    paths: dict[int, tuple[str, ...]]  # by the position of a link


def cheapest_with(
    pins: Pins,
    request: JointRequest,
    substrate_data: SubstrateData,
    pricing_costs: PricingCosts,
    deadline: Deadline,
) -> Placement | None:
    """Return the cheapest placement that is found with these pins. The caller must verify it.

    The solvers cannot be given a path. So a pinned link's bandwidth is reserved beforehand, and
    they route a link without bandwidth in its place. They do not see the delay of the pinned path.
    """
    composition = with_paths(pins.composition, pins.paths)
    if (left := _left_beside(composition, pins, substrate_data)) is None:
        return None
    links = [
        replace(link, bandwidth=0.0) if at in pins.paths else link
        for at, link in enumerate(composition.links)
    ]
    fixed = zip(request.service.links, (link for link in links if link.ingress is None), strict=True)
    fixed_links = tuple(one.model_copy(update={"bandwidth": link.bandwidth}) for one, link in fixed)
    counts = Counter(instance.vnf for instance in composition.instances)
    vnfs = {
        name: vnf.model_copy(update={"min_instances": 0, "max_instances": counts.get(name)})
        for name, vnf in request.service.vnfs.items()
    }
    service = request.service.model_copy(update={"vnfs": vnfs, "links": fixed_links})
    rates = rates_of(service, composition)
    graph = _graph_of(replace(composition, links=tuple(links)), rates, request.graph.terminals)

    def amend(problem: Problem) -> None:
        problem.unit_costs = unit_costs_at(problem, request, pricing_costs)
        _pin_hosts(problem, [pins.hosts.get(instance.id) for instance in composition.instances])

    solution = solve(
        "auto", Task(Problem(service, graph, left, amend=amend), deadline, 0, Params())
    ).incumbent
    if solution is None or len(solution.nodes) != len(graph.nodes):
        return None
    found = solution.to_placement()
    routed = (
        replace(new, bandwidth=link.bandwidth)
        for new, link in zip(found.links, composition.links, strict=True)
    )
    return with_paths(replace(found, links=tuple(routed)), pins.paths)


def _left_beside(composition: Placement, pins: Pins, substrate_data: SubstrateData) -> SubstrateData | None:
    """Return the substrate data less the bandwidth of the pinned links, or None if they do not fit."""
    assert substrate_data.free is not None
    taken = np.zeros(len(substrate_data.free))
    for link in (composition.links[at] for at in pins.paths):
        slots, amounts = sparse(((("links", *hop), link.bandwidth) for hop in hops_of(link)), substrate_data)
        taken[slots] += amounts
    return (
        substrate_data.with_residual((substrate_data.free - taken).clip(min=0))
        if (taken <= substrate_data.free * SLACK).all()
        else None
    )


def _graph_of(
    composition: Placement, rates: Mapping[str, float], terminals: tuple[str, ...]
) -> AugmentedGraph:
    """Build a graph with a node for each instance, and an outlet and an inlet for each link with ports."""
    index = {instance.id: at for at, instance in enumerate(composition.instances)}
    inlets: list[Inlet] = []
    outlets: list[Outlet] = []
    for at, link in enumerate(composition.links):
        if link.egress is not None and link.ingress is not None:
            inlets.append(Inlet(index[link.target], link.ingress, link.bandwidth, (at,)))
            outlets.append(Outlet(index[link.source], link.egress, 1, (at,)))
    nodes = tuple(
        Node(
            vnf=instance.vnf,
            rate=rates[instance.id],
            inlets=tuple(at for at, one in enumerate(inlets) if one.node == node),
            outlets=tuple(at for at, one in enumerate(outlets) if one.node == node),
            is_terminal=instance.vnf in terminals,
            multiplicity_bound=1,
        )
        for node, instance in enumerate(composition.instances)
    )
    singles: dict[str, tuple[int, ...]] = {one.vnf: (at,) for at, one in enumerate(nodes) if one.is_single}
    return AugmentedGraph(nodes, tuple(inlets), tuple(outlets), singles, terminals)


def _pin_hosts(problem: Problem, hosts: list[str | None]) -> None:
    """Give each pinned node a demand for a resource that only its host has."""
    names = list(dict.fromkeys(name for name in hosts if name is not None))
    capacity = np.zeros((len(problem.host_names), len(names)))
    capacity[[problem.host_index[name] for name in names], np.arange(len(names))] = inf
    demand = np.array([[float(host == name) for name in names] for host in hosts])
    add_resources(problem, [f"pin to {name}" for name in names], demand, capacity, np.zeros_like(capacity))
