"""Encodes a problem as the tables of `kernels/records.py`."""

from functools import lru_cache
from random import Random
from typing import NamedTuple

import numpy as np

from placement_service.composition.graph import AugmentedGraph
from placement_service.solvers.constraints.views import KernelRules
from placement_service.solvers.heuristics.kernels.records import NEED, NODE, OPTION, OUTLET, Records, Tables
from placement_service.solvers.kernels.compiler import Ints
from placement_service.solvers.problem import Problem

# Both bound the memory of a search. Aggregators can double the number of instances with each VNF.
_MAX_LINKS = 50_000
_MAX_ARCS = 1_000_000
_KEYS = 2**64
_NO_ARCS = np.zeros(0, np.int64)


class EncodedGraph(NamedTuple):
    """The part of the tables that depends only on the augmented graph."""

    nodes: Records
    outlets: Records
    needs: Records
    options: Records
    vnfs: list[str]
    spare: Ints  # by outlet, in the empty mapping
    key: int  # of the empty mapping
    max_links: int


def encode_tables(problem: Problem, rules: KernelRules, kappa: int) -> Tables:
    """Return the tables for searches that try the `kappa` closest hosts at each step."""
    graph, network, links = encode_graph(problem.graph), problem.network, problem.service.links
    allowed = np.zeros((len(graph.vnfs), len(problem.host_names)), np.bool_)
    for row, vnf in enumerate(graph.vnfs):
        allowed[row, problem.allowed[vnf]] = True
    nodes = graph.nodes.copy()
    nodes["num_hosts"] = [
        len(problem.allowed[node.vnf]) if len(hosts) else 0
        for node, hosts in zip(problem.graph.nodes, problem.hosts, strict=True)
    ]
    spare = np.concatenate([graph.spare, _add_quotas(rules, graph, nodes)])
    # Terminals first, and those with the least choice before the others, which can then adapt to them.
    terminals = set(problem.graph.terminals)
    ranks = [(vnf not in terminals, len(problem.allowed[vnf])) for vnf in problem.graph.singles]
    max_waiting = graph.max_links + len(links)
    return Tables(
        nodes,
        graph.outlets,
        _with_fixed_links(graph.needs, problem) if links else graph.needs,
        graph.options,
        np.array(sorted(range(len(ranks)), key=ranks.__getitem__), np.int64),
        spare,
        allowed,
        problem.demand,
        problem.unit_costs.host,
        problem.unit_costs.arc,
        network.reverse if links else _NO_ARCS,
        *network.inward[:3],
        kappa,
        max_waiting,
        min(max_waiting * len(problem.host_names), _MAX_ARCS),
    )


def _add_quotas(rules: KernelRules, graph: EncodedGraph, nodes: Records) -> list[int]:
    """Give `nodes` their VNFs' least and most instances. Return the rows that this adds to `spare`."""
    rows: list[int] = []
    for vnf, (least, most) in rules.counts.items():
        if vnf in graph.vnfs:
            own, limit = nodes["vnf"] == graph.vnfs.index(vnf), int(min(most, _MAX_LINKS))
            nodes["quota"][own] = len(graph.spare) + len(rows)
            nodes["leeway"][own] = limit - min(least, limit)
            nodes["key"][own] += np.uint64(Random(vnf).getrandbits(64))
            rows.append(limit)
    return [*rows, sum(min(least, _MAX_LINKS + 1) for least, _ in rules.counts.values())]


def _with_fixed_links(needs: Records, problem: Problem) -> Records:
    """A fixed link has the options of its far end."""
    single_of = {vnf: single for single, vnf in enumerate(problem.graph.singles)}
    rows = needs.tolist()
    links_at: list[list[tuple[float, ...]]] = [[] for _ in single_of]
    for index, link in enumerate(problem.service.links):
        one, other = (single_of[end] for end in link.between)
        for near, far in ((one, other), (other, one)):
            links_at[near].append((*rows[far][:2], 0, 0, index, far, link.bandwidth))
    for single, links in enumerate(links_at):
        rows[single] = (*rows[single][:2], len(rows), len(rows) + len(links), *rows[single][4:])
        rows += links
    return np.array(rows, NEED)


@lru_cache(maxsize=32)
def encode_graph(graph: AugmentedGraph) -> EncodedGraph:
    """Encode an augmented graph. The result is cached, as the graph itself is."""
    max_links = min(sum(node.multiplicity_bound * len(node.inlets) for node in graph.nodes), _MAX_LINKS)
    limits = [min(outlet.max_children, max_links) for outlet in graph.outlets]
    grouped = [outlet for node in graph.nodes for outlet in node.outlets]
    row_of = {outlet: row for row, outlet in enumerate(grouped)}
    single_of = {vnf: single for single, vnf in enumerate(graph.singles)}
    vnfs = {vnf: row for row, vnf in enumerate(dict.fromkeys(node.vnf for node in graph.nodes))}
    heights = _heights(graph)
    random = Random(0)  # the keys only have to be unrelated to one another
    inlet_keys = [random.getrandbits(64) for _ in graph.inlets]
    outlet_keys = [random.getrandbits(64) for _ in graph.outlets]
    terminal_keys = {vnf: random.getrandbits(64) for vnf in graph.terminals}

    nodes, end_outlet = [], 0
    for node, height in zip(graph.nodes, heights, strict=True):
        key = 0
        if node.inlets:
            key += sum(inlet_keys[inlet] for inlet in node.inlets) - terminal_keys.get(node.vnf, 0)
            key += sum(limits[outlet] * outlet_keys[outlet] for outlet in node.outlets)
        first_inlet = len(single_of) + min(node.inlets, default=0)
        first_outlet, end_outlet = end_outlet, end_outlet + len(node.outlets)
        ports = (first_inlet, first_inlet + len(node.inlets), first_outlet, end_outlet)
        nodes.append((vnfs[node.vnf], single_of.get(node.vnf, -1), height, *ports, 0, -1, 0, key % _KEYS))

    choices = [([(node, -1, 0) for node in own], 0.0) for own in graph.singles.values()]
    for inlet, key in zip(graph.inlets, inlet_keys, strict=True):
        parents = [
            (graph.outlets[one].node, row_of[one], (-key - outlet_keys[one]) % _KEYS) for one in inlet.outlets
        ]
        choices.append((parents, inlet.bandwidth))
    needs: list[tuple[float, ...]] = []
    options: list[tuple[int, int, int]] = []
    for own, bandwidth in choices:
        needs.append((len(options), len(options) + len(own), 0, 0, -1, -1, bandwidth))
        options += sorted(own, key=lambda option: heights[option[0]])  # the look-ahead tries them in order

    spare = [0 if graph.nodes[graph.outlets[one].node].inlets else limits[one] for one in grouped]
    return EncodedGraph(
        np.array(nodes, NODE),
        np.array([(one, limits[one]) for one in grouped], OUTLET),
        np.array(needs, NEED),
        np.array(options, OPTION),
        list(vnfs),
        np.array(spare, np.int64),
        random.getrandbits(64),
        max_links,
    )


def _heights(graph: AugmentedGraph) -> list[int]:
    heights: list[int] = []
    for node in graph.nodes:
        lowest = [
            min(heights[graph.outlets[outlet].node] for outlet in graph.inlets[inlet].outlets)
            for inlet in node.inlets
        ]
        heights.append(1 + max(lowest, default=-1))
    return heights
