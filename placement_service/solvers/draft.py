"""A placement under construction, in the indices of a problem, with the room that it leaves."""

from collections import Counter, defaultdict
from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.model.placement import Instance, Placement, VirtualLink
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import nearest
from placement_service.solvers.problem import Problem

_NO_DEMAND = np.zeros(0)


class Connection(NamedTuple):
    """An instance of an augmented link, between two instances, along arcs."""

    parent: int
    outlet: int
    child: int
    inlet: int
    arcs: Ints


class Way(NamedTuple):
    """A host, the arcs to or from it, and the cost of both. The cost is infinite if there is no way."""

    cost: float
    host: int
    arcs: Ints


class Draft:
    """Instances are numbered in the order in which they are added.

    A `blind` draft looks for ways as if it had taken nothing yet, and so shows where its parts compete.
    """

    def __init__(self, problem: Problem, *, blind: bool = False) -> None:
        self.problem = problem
        self.nodes: list[int] = []
        self.hosts: list[int] = []
        self.connections: list[Connection] = []
        self.fixed: dict[int, Ints] = {}  # the arcs of each fixed link, from its first end to its second
        self.instances_of: dict[int, list[int]] = defaultdict(list)  # by node
        self.single: dict[str, int] = {}  # the instance of each single-instance VNF
        self.room = problem.room.copy()
        self.link_room = problem.network.room.copy()
        self.room_seen = problem.room if blind else self.room
        self._link_room_seen = problem.network.room if blind else self.link_room
        self._num_children: dict[tuple[int, int], int] = defaultdict(int)

    def add_instance(self, node: int, host: int) -> int:
        instance, about = len(self.nodes), self.problem.graph.nodes[node]
        self.nodes.append(node)
        self.hosts.append(host)
        self.instances_of[node].append(instance)
        if about.is_single:
            self.single[about.vnf] = instance
        self.room[host] -= self.problem.demand[node]
        return instance

    def connect(self, parent: int, outlet: int, child: int, inlet: int, arcs: Ints) -> None:
        self.connections.append(Connection(parent, outlet, child, inlet, arcs))
        self._num_children[parent, outlet] += 1
        self.link_room[arcs] -= self.problem.graph.inlets[inlet].bandwidth

    def add_fixed(self, link: int, arcs: Ints) -> None:
        self.fixed[link] = arcs
        self.link_room[self._both_ways(arcs)] -= self.problem.service.links[link].bandwidth

    def open_parents(self, outlet: int) -> dict[int, int]:
        """By host, an instance that can take another child at this outlet."""
        about = self.problem.graph.outlets[outlet]
        return {
            self.hosts[instance]: instance
            for instance in self.instances_of[about.node]
            if self._num_children[instance, outlet] < about.max_children
        }

    def find_way(
        self,
        origin: int,
        bandwidth: float,
        hosts: Ints,
        costs: Floats,
        *,
        node: int | None = None,
        price: Floats | None = None,
        backward: bool = False,
        fixed: bool = False,
        floor: float = -inf,
    ) -> Way:
        """The way from `origin` to one of `hosts` that is cheapest, with that host's `costs` added.

        It uses only the room that is left, and the host has room for a new instance of `node`, if given.
        `backward` looks for a way to `origin` instead. `floor` is a cost that cannot be beaten.
        """
        network = self.problem.network
        price, link_room = network.price if price is None else price, self._link_room_seen
        if fixed:
            price, link_room = network.two_way(price, link_room)
        demand = _NO_DEMAND if node is None else self.problem.demand[node]
        adjacency = network.inward if backward else network.outward
        cost, host, arcs = nearest(
            *adjacency, price, link_room, bandwidth, origin, hosts, costs, self.room_seen, demand, floor
        )
        return Way(cost, host, arcs[::-1].copy() if backward else arcs)

    def way_between(self, source: int, target: int, bandwidth: float, *, fixed: bool = False) -> Way:
        """The cheapest way between two instances."""
        return self.find_way(
            self.hosts[source], bandwidth, np.array([self.hosts[target]]), np.zeros(1), fixed=fixed
        )

    def straighten(self) -> None:
        """Route each link again on the room that the others leave: never dearer, and short where free."""
        for index, old in enumerate(self.connections):
            bandwidth = self.problem.graph.inlets[old.inlet].bandwidth
            self.link_room[old.arcs] += bandwidth
            way = self.way_between(old.parent, old.child, bandwidth)
            new = self.connections[index] = old._replace(arcs=way.arcs) if way.cost < inf else old
            self.link_room[new.arcs] -= bandwidth
        for index, arcs in self.fixed.items():
            link = self.problem.service.links[index]
            self.link_room[self._both_ways(arcs)] += link.bandwidth
            source, target = link.between
            way = self.way_between(self.single[source], self.single[target], link.bandwidth, fixed=True)
            self.add_fixed(index, way.arcs if way.cost < inf else arcs)

    @property
    def fits(self) -> bool:
        """Whether it is within every capacity, and within the graph's counts if it has any."""
        if (counts := self.problem.graph.link_counts) is not None and not self.link_counts() <= counts:
            return False
        return bool((self.room >= 0).all() and (self.link_room >= 0).all())

    def link_counts(self) -> Counter[tuple[int, int]]:
        """By outlet and inlet, the instances of each augmented link."""
        return Counter((one.outlet, one.inlet) for one in self.connections)

    def link_use(self) -> Floats:
        """The Mbit/s on each arc."""
        problem = self.problem
        paths = [one.arcs for one in self.connections] + [
            self._both_ways(arcs) for arcs in self.fixed.values()
        ]
        if not paths:
            return np.zeros(len(self.link_room))
        bandwidths = [problem.graph.inlets[one.inlet].bandwidth for one in self.connections]
        bandwidths += [problem.service.links[link].bandwidth for link in self.fixed]
        each = np.repeat(bandwidths, [len(path) for path in paths])
        return np.bincount(np.concatenate(paths), each, len(self.link_room)).astype(np.float64)

    def cost(self) -> float:
        """Equation 9."""
        prices = self.problem.prices
        return float(
            np.vdot(self.problem.demand[self.nodes], prices.host[self.hosts]) + self.link_use() @ prices.arc
        )

    def to_placement(self) -> Placement:
        """The same in names, with parents before children."""
        problem, graph, names = self.problem, self.problem.graph, self.problem.host_names
        counts: dict[str, int] = defaultdict(int)
        instances: dict[int, Instance] = {}
        for instance in sorted(range(len(self.nodes)), key=self.nodes.__getitem__):
            vnf = graph.nodes[self.nodes[instance]].vnf
            counts[vnf] += 1
            instances[instance] = Instance(f"{vnf}-{counts[vnf]}", vnf, names[self.hosts[instance]])
        head = problem.network.head

        def link(
            source: int, egress: str | None, target: int, ingress: str | None, bandwidth: float, arcs: Ints
        ) -> VirtualLink:
            path = (instances[source].host, *[names[host] for host in head[arcs].tolist()])
            return VirtualLink(instances[source].id, egress, instances[target].id, ingress, bandwidth, path)

        links = []
        for parent, outlet, child, inlet, arcs in sorted(
            self.connections, key=lambda one: (one.inlet, one.child)
        ):
            ingress = graph.inlets[inlet]
            links.append(
                link(parent, graph.outlets[outlet].port, child, ingress.port, ingress.bandwidth, arcs)
            )
        for index, fixed in enumerate(problem.service.links):
            source, target = (self.single[end] for end in fixed.between)
            links.append(link(source, None, target, None, fixed.bandwidth, self.fixed[index]))
        return Placement(tuple(instances.values()), tuple(links))

    def _both_ways(self, arcs: Ints) -> Ints:
        return np.concatenate([arcs, self.problem.network.reverse[arcs]])
