"""Dual ascent, which gives a lower bound for any number of terminals.

Let each terminal have a share of the cost of each instance and each hop, such that no set of terminals that
could use it together pays more than it costs. Then the cheapest paths from the initial VNFs to the terminals,
each at its own shares, sum to no more than any placement costs.
"""

from math import inf

import numpy as np

from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.ascent import grow
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import adjacency
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.steiner_dp.costs import RelaxedCosts

_MAX_EDGES = 3_000_000
_MAX_SHARES = 20_000_000
_ROUNDS = 24


def dual_ascent(costs: RelaxedCosts, deadline: Deadline, state: SearchState) -> None:
    """Raise the lower bound until no dual variable can increase. Raises OutOfTime."""
    forest, num_arcs = costs.forest, len(costs.problem.network.tail)
    even = paths_at_even_shares(costs)
    state.raise_bound(costs.base + even.sum())
    nodes = [node for node in range(len(costs.instance_costs)) if _can_serve(costs, node)]
    size = num_arcs + 2 * len(costs.problem.host_names)
    num_shares = sum(forest.most[node] > 1 for node in nodes) * size * len(even)
    if state.is_solved or not len(even) or len(nodes) * size > _MAX_EDGES or num_shares > _MAX_SHARES:
        return
    layers = _Layers(costs, nodes, deadline)
    paid = np.zeros(len(even))
    alone = [layers.grow(terminal, inf, keep=False) for terminal in range(len(even))]
    # The duals rise in turn and in small steps, so that no terminal saturates a shared arc on its own.
    step = (max(alone - even)) / _ROUNDS / 2
    growing = list(range(len(even)))
    for round_ in range(-_ROUNDS, 2 * _ROUNDS + 2):
        for terminal in list(growing):
            radius = max(0, even[terminal] + round_ * step)
            paid[terminal] = layers.grow(terminal, radius)
            if paid[terminal] < radius:
                growing.remove(terminal)
        state.raise_bound(costs.base + paid.sum())


def _can_serve(costs: RelaxedCosts, node: int) -> bool:
    return costs.forest.most[node] >= max(1, costs.forest.required[node].bit_count())


def paths_at_even_shares(costs: RelaxedCosts) -> Floats:
    """Return the cost of each terminal's cheapest path, if it pays 1/n of whatever can serve n terminals."""
    forest = costs.forest
    paths = np.full(len(forest.terminal), inf)
    so_far: dict[int, Floats] = {}
    for node, main in enumerate(forest.main):
        most, vnf = forest.most[node], costs.graph.nodes[node].vnf
        if not _can_serve(costs, node):
            so_far[node] = np.full(len(costs.instance_costs[node]), inf)
        elif main is None:
            so_far[node] = costs.instance_costs[node] / most
        else:
            scaled = {parent: so_far[parent] * most for parent in forest.parents(main)}
            so_far[node] = (costs.instance_costs[node] + costs.feed(main, scaled)) / most
        if vnf in forest.terminal:
            paths[forest.terminal[vnf]] = so_far[node].min(initial=paths[forest.terminal[vnf]])
    return paths


class _Layers:
    """A graph that leads from the terminals, its first vertices, up to one root.

    Each node has a vertex for an instance on each of its hosts, and a copy of the network for its main inlet.
    """

    def __init__(self, costs: RelaxedCosts, nodes: list[int], deadline: Deadline) -> None:
        problem, forest, network = costs.problem, costs.forest, costs.problem.network
        self.deadline, self.root = deadline, len(forest.terminal)
        num_hosts = len(problem.host_names)
        layer = {node: self.root + 1 + 2 * num_hosts * position for position, node in enumerate(nodes)}
        instances = {node: layer[node] + num_hosts + problem.hosts[node] for node in nodes}

        blocks: list[tuple[Ints | int, Ints | int, Floats | float, int]] = []  # tails, heads, costs, limit
        for node in nodes:
            main, most, vnf = forest.main[node], forest.most[node], costs.graph.nodes[node].vnf
            if vnf in forest.terminal:
                blocks.append((forest.terminal[vnf], instances[node], 0.0, 1))
            if main is None:
                blocks.append((instances[node], self.root, costs.instance_costs[node], most))
                continue
            blocks.append(
                (instances[node], layer[node] + problem.hosts[node], costs.instance_costs[node], most)
            )
            blocks.append(
                (
                    layer[node] + network.head,
                    layer[node] + network.tail,
                    costs.weights(costs.bandwidth_requirement(main)),
                    most,
                )
            )
            parents = layer.keys() & set(forest.parents(main))
            blocks += [(layer[node] + problem.hosts[one], instances[one], 0.0, 1) for one in sorted(parents)]
        blocks.sort(key=lambda block: block[3] == 1)
        columns = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        tail, head, self.cost, self.limit = map(np.concatenate, columns)
        self.graph = adjacency(tail, head, self.root + 1 + 2 * num_hosts * len(nodes))
        self.shares = np.zeros(((self.limit > 1).sum(), self.root))

    def grow(self, terminal: int, radius: float, *, keep: bool = True) -> float:
        self.deadline.check()
        paid = grow(*self.graph, self.cost, self.limit, self.shares, terminal, self.root, float(radius))
        if not keep:
            self.shares[:, terminal] = 0.0
        return paid
