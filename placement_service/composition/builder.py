"""Builds the augmented graph: explore from the initial VNFs, then keep what leads to a terminal."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from graphlib import TopologicalSorter
from itertools import product
from math import prod

from placement_service.composition.graph import AugmentedGraph, Inlet, Node, Outlet
from placement_service.composition.rules import Rules, Shape, Traffic, merge, shape_of
from placement_service.model.errors import InputError, quoted
from placement_service.model.service import Service

# Both are counted before pruning, since that is where the time goes.
MAX_NODES = 20_000
MAX_LINKS = 250_000
_RATES = (1e-30, 1e30)  # between these, no cost can overflow or vanish
_MANY = 10**9  # counts of instances can double with each VNF: stop where no placement could follow


def augment(service: Service) -> AugmentedGraph:
    """Return the augmented graph of a service, cached by its shape. Raises InputError past the cap."""
    try:
        return _build(shape_of(service))
    except InputError as error:
        raise InputError(error.problem, source=service._source, field=error.field) from None


@lru_cache(maxsize=32)
def _build(shape: Shape) -> AugmentedGraph:
    return _limit_instances(_prune(shape, _Exploration(shape)))


def _check_cap(count: int, cap: int, what: str) -> None:
    if count > cap:
        raise InputError(
            f"can be composed in too many ways: the augmented graph passes the cap of {cap:,} {what}. "
            "Shorten the `to` lists, so that fewer VNFs can change places or feed an aggregator.",
            field="vnfs",
        )


class _Exploration:
    """Every state that traffic can reach. A state is a VNF with the traffic at each of its ingresses."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.states: list[tuple[int, tuple[Traffic, ...], Traffic]] = [
            (index, (), Traffic(0, 0, 0, vnf.rate)) for index, vnf in enumerate(shape) if not vnf.ingresses
        ]
        # senders[vnf][ingress][traffic]: each (state, egress) that can deliver that traffic there
        self.senders: list[list[dict[Traffic, list[tuple[int, int]]]]] = [
            [{} for _ in vnf.ingresses] for vnf in shape
        ]
        num_links = sum(len(egress.to) for vnf in shape for egress in vnf.egresses)
        _check_cap(num_links, MAX_LINKS, "links")
        rules, num_links = Rules(shape), 0
        for state, (vnf, arrivals, traffic) in enumerate(self.states):  # grows while it is read
            num_links += sum(map(len, rules.steps[vnf])) + len(arrivals) // 2
            _check_cap(num_links, MAX_LINKS, "links")
            for egress, steps in enumerate(rules.steps[vnf]):
                for step in steps:
                    if arrival := rules.follow(traffic, step):
                        self._deliver(step.vnf, step.ingress, arrival).append((state, egress))

    def _deliver(self, vnf: int, ingress: int, arrival: Traffic) -> list[tuple[int, int]]:
        known = self.senders[vnf]
        if arrival not in known[ingress]:
            if arrival.rate and not _RATES[0] <= arrival.rate <= _RATES[1]:
                raise InputError(
                    f"a rate of {arrival.rate:g} Mbit/s can reach {quoted(self.shape[vnf].name)}, outside "
                    f"{_RATES[0]:g} to {_RATES[1]:g}. Check each `rate_ratio` before it.",
                    field="vnfs",
                )
            known[ingress][arrival] = []
            choices = [[arrival] if other == ingress else seen for other, seen in enumerate(known)]
            _check_cap(len(self.states) + prod(map(len, choices)), MAX_NODES, "nodes")
            self.states += [(vnf, arrivals, merge(arrivals)) for arrivals in product(*choices)]
        return known[ingress][arrival]

    def feeders(self, state: int) -> list[list[tuple[int, int]]]:
        """For each ingress of a state, the (state, egress) pairs that can feed it."""
        vnf, arrivals, _ = self.states[state]
        return [self.senders[vnf][ingress][arrival] for ingress, arrival in enumerate(arrivals)]


def _useful_states(shape: Shape, found: _Exploration) -> list[int]:
    """The single-instance states and all their ancestors, parents first."""
    queue = [
        state
        for state, (vnf, arrivals, _) in enumerate(found.states)
        if not (arrivals and shape[vnf].egresses)
    ]
    parents: dict[int, list[int]] = {}
    num_links = 0
    for state in queue:  # grows while it is read
        if state not in parents:
            parents[state] = [parent for feeders in found.feeders(state) for parent, _ in feeders]
            queue += parents[state]
            num_links += len(parents[state])
            _check_cap(num_links, MAX_LINKS, "links")
    return list(TopologicalSorter(parents).static_order())


def _prune(shape: Shape, found: _Exploration) -> AugmentedGraph:
    node_of = {state: node for node, state in enumerate(_useful_states(shape, found))}
    outlet_of: dict[tuple[int, int], int] = {}
    fed: dict[int, list[int]] = defaultdict(list)
    inlets: list[Inlet] = []
    inlets_of: dict[int, range] = {}
    for state, node in node_of.items():
        vnf, arrivals, _ = found.states[state]
        inlets_of[state] = range(len(inlets), len(inlets) + len(arrivals))
        for ingress, arrival, feeders in zip(
            shape[vnf].ingresses, arrivals, found.feeders(state), strict=True
        ):
            feeding = tuple(outlet_of.setdefault(feeder, len(outlet_of)) for feeder in feeders)
            for outlet in feeding:
                fed[outlet].append(len(inlets))
            inlets.append(Inlet(node, ingress.port, arrival.rate, feeding))

    outlets: list[Outlet] = []
    outlets_of: dict[int, list[int]] = defaultdict(list)
    for (state, position), outlet in outlet_of.items():
        egress = shape[found.states[state][0]].egresses[position]
        outlets.append(Outlet(node_of[state], egress.port, egress.max_children, tuple(fed[outlet])))
        outlets_of[state].append(outlet)

    terminals = {vnf.name: None for vnf in shape if vnf.ingresses and not vnf.egresses}
    singles: dict[str, tuple[int, ...]] = {
        vnf.name: () for vnf in shape if not (vnf.ingresses and vnf.egresses)
    }
    nodes = []
    for state, node in node_of.items():
        vnf, _, traffic = found.states[state]
        name = shape[vnf].name
        nodes.append(
            Node(name, traffic.rate, tuple(inlets_of[state]), tuple(outlets_of[state]), name in terminals, 1)
        )
        if name in singles:
            singles[name] += (node,)
    return AugmentedGraph(tuple(nodes), tuple(inlets), tuple(outlets), singles, tuple(terminals))


def _limit_instances(graph: AugmentedGraph) -> AugmentedGraph:
    """A node has no more instances than paths lead from it to terminals, nor than its parents can feed."""
    bit = {name: 1 << index for index, name in enumerate(graph.terminals)}
    reach = [bit.get(node.vnf, 0) for node in graph.nodes]
    merges = [False] * len(graph.nodes)  # whether two paths from the node can meet again
    most = [1] * len(graph.nodes)
    for index, node in reversed(list(enumerate(graph.nodes))):
        children = [
            graph.inlets[inlet].node for outlet in node.outlets for inlet in graph.outlets[outlet].inlets
        ]
        for child in children:
            reach[index] |= reach[child]
            merges[index] |= merges[child] or len(graph.nodes[child].inlets) > 1
        if not node.is_single:
            wanted = sum(most[child] for child in children)
            most[index] = min(wanted, _MANY if merges[index] else reach[index].bit_count())
    for index, node in enumerate(graph.nodes):
        for inlet in node.inlets:
            feeders = [graph.outlets[outlet] for outlet in graph.inlets[inlet].outlets]
            most[index] = min(most[index], sum(most[one.node] * one.max_children for one in feeders))
    nodes = tuple(
        replace(node, multiplicity_bound=count) for node, count in zip(graph.nodes, most, strict=True)
    )
    return replace(graph, nodes=nodes)
