"""Valid inequalities for hosts that are too small to hold a VNF with all its neighbours.

Equation 5 lets a small fraction of the whole service stand on every host, with no link between hosts at all.
Here `stay` counts the links that have both ends on one host. All others must leave it, and an instance has
no more staying links than neighbours fit beside it.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from placement_service.solvers.constraints.base import PairwiseConstraint
from placement_service.solvers.constraints.views import Flow
from placement_service.solvers.data.linear import Terms
from placement_service.solvers.ilp.model import OneStageModel
from placement_service.solvers.problem import Problem

_MAX_NEIGHBOURS = 10_000


class _Pair(NamedTuple):
    """Links from one node to another, routed by a flow of y or of z."""

    flow: Flow
    outlet: int | None
    source: int
    target: int


def add_crowding_cuts(model: OneStageModel) -> None:
    """Make links leave each host that cannot hold both of their ends."""
    problem, pairs = model.problem, _pairs(model)
    # Only one pair counts between two nodes, since a second could join the same two instances again.
    neighbours: dict[int, dict[int, _Pair]] = defaultdict(dict)
    for pair in pairs:
        neighbours[pair.source].setdefault(pair.target, pair)
        neighbours[pair.target].setdefault(pair.source, pair)
    places = {
        (theta, h): count
        for theta, others in neighbours.items()
        for h, count in _places_beside(problem, theta, list(others), model.hosts[theta]).items()
    }
    crowded = {(pair.flow, h) for theta, h in places for pair in neighbours[theta].values()}
    for pair in pairs:
        if _are_apart(problem, model.graph.nodes[pair.source].vnf, model.graph.nodes[pair.target].vnf):
            crowded.update((pair.flow, h) for h in _start_hosts(model, pair))

    starts = {
        (pair, h): model.x[pair.source, h]
        if pair.outlet is None
        else model.sigma[pair.flow[1], pair.outlet, h]
        for pair in pairs
        for h in _start_hosts(model, pair)
        if (pair.flow, h) in crowded
    }
    stay = model.variables("stay", (key for key in starts if _can_share(model, *key)), continuous=True)
    leaving: Terms = defaultdict(list)
    for (pair, h), start in starts.items():
        leaving[pair.flow, h] += [(1, start), (-1, stay[pair, h])] if (pair, h) in stay else [(1, start)]
    for flow, e, variable in model.flow_variables():
        if (key := (flow, model.tail[e])) in leaving:
            leaving[key].append((-1, variable))
    model.constrain("links_that_leave", leaving, upper=0)

    staying: Terms = {}
    for (theta, h), count in places.items():
        if row := [(1.0, stay[pair, h]) for pair in neighbours[theta].values() if (pair, h) in stay]:
            staying[theta, h] = [*row, (-count, model.x[theta, h])]
    model.constrain("links_that_stay", staying, upper=0)


def _pairs(model: OneStageModel) -> list[_Pair]:
    graph = model.graph
    pairs = [
        _Pair(("y", psi), o, graph.outlets[o].node, graph.inlets[one.inlet].node)
        for psi, one in enumerate(model.commodities)
        for o, hosts in one.senders.items()
        if hosts
    ]
    for k, link in enumerate(model.problem.service.links):
        sources, targets = (graph.singles[end] for end in link.between)
        if len(sources) == len(targets) == 1:
            pairs.append(_Pair(("z", k), None, sources[0], targets[0]))
    return pairs


def _start_hosts(model: OneStageModel, pair: _Pair) -> list[int]:
    if pair.outlet is None:
        return model.hosts[pair.source]
    return model.commodities[pair.flow[1]].senders[pair.outlet]


def _can_share(model: OneStageModel, pair: _Pair, h: int) -> bool:
    problem, source, target = (
        model.problem,
        *(model.graph.nodes[end].vnf for end in (pair.source, pair.target)),
    )
    return (
        (pair.target, h) in model.x
        and (problem.demand[pair.source] + problem.demand[pair.target] <= problem.residual[h]).all()
        and not _are_apart(problem, source, target)
    )


def _are_apart(problem: Problem, one: str, other: str) -> bool:
    return any(
        constraint.keeps_apart(one, other) for constraint in problem.constraints_of(PairwiseConstraint)
    )


def _places_beside(problem: Problem, node: int, others: list[int], hosts: list[int]) -> dict[int, int]:
    """Return, by host, how many instances of `others` can fit beside one of `node`, if not all of them."""
    copies = [problem.graph.nodes[other].multiplicity_bound for other in others]
    if sum(copies) > _MAX_NEIGHBOURS:
        return {}
    smallest_first = np.sort(np.repeat(problem.demand[others], copies, axis=0), axis=0).cumsum(axis=0)
    left = problem.residual[hosts] - problem.demand[node]
    counts = np.full(len(hosts), len(smallest_first))
    for resource in range(len(problem.resources)):
        counts = np.minimum(counts, smallest_first[:, resource].searchsorted(left[:, resource], side="right"))
    return {h: count for h, count in zip(hosts, counts.tolist(), strict=True) if count < len(smallest_first)}
