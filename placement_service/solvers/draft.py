"""A placement under construction, in the indices of a problem, with the room that it leaves."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.model.placement import Instance, Placement, VirtualLink
from placement_service.solvers.groups import permitted
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import goal_of
from placement_service.solvers.lane import Lane
from placement_service.solvers.lateness import breaches
from placement_service.solvers.prices import Prices
from placement_service.solvers.problem import Problem
from placement_service.solvers.routing import Way, cheapest_way


class Connection(NamedTuple):
    """An instance of an augmented link, between two instances, along arcs."""

    parent: int
    outlet: int
    child: int
    inlet: int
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
        self.hosts_of: dict[str, list[int]] = defaultdict(list)  # by VNF
        self.single: dict[str, int] = {}  # the instance of each single-instance VNF
        self.room = problem.room.copy()
        self.link_room = problem.network.room.copy()
        self._blind = blind
        self._num_children: dict[tuple[int, int], int] = defaultdict(int)

    def add_instance(self, node: int, host: int) -> int:
        instance, about = len(self.nodes), self.problem.graph.nodes[node]
        self.nodes.append(node)
        self.hosts.append(host)
        self.instances_of[node].append(instance)
        self.hosts_of[about.vnf].append(host)
        if about.is_single:
            self.single[about.vnf] = instance
        self.room[host] -= self.problem.demand[node]
        return instance

    def connect(self, parent: int, outlet: int, child: int, inlet: int, arcs: Ints) -> None:
        self.connections.append(Connection(parent, outlet, child, inlet, arcs))
        self._num_children[parent, outlet] += 1
        if len(arcs):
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

    def goal(self, node: int, costs: Floats) -> Floats:
        """By host: its entry of `costs`, which are by the node's hosts, if one can be added."""
        problem, vnf, hosts = self.problem, self.problem.graph.nodes[node].vnf, self.problem.hosts[node]
        if self._blind:
            return goal_of(hosts, costs, problem.room, problem.demand[node])
        if vnf in problem.groups_of:
            costs = np.where(permitted(problem.groups_of[vnf], hosts, self.hosts_of), costs, inf)
        if vnf in problem.counts and len(self.hosts_of[vnf]) >= problem.counts[vnf][1]:
            hosts = hosts[:0]
        return goal_of(hosts, costs, self.room, problem.demand[node])

    def goal_at(self, hosts: Iterable[int]) -> Floats:
        """By host: no cost for these, and infinity for the others."""
        goal = np.full(len(self.room), inf)
        goal[list(hosts)] = 0.0
        return goal

    def find_way(
        self,
        origin: int,
        lane: Lane,
        goal: Floats,
        prices: Prices,
        *,
        backward: bool = False,
        floor: float = -inf,
    ) -> Way:
        """The cheapest way between an instance and a goal, on the room that is left."""
        network = self.problem.network
        room = network.room if self._blind else self.link_room
        return cheapest_way(
            network, lane, prices, room, self.hosts[origin], goal, backward=backward, floor=floor
        )

    def way_between(self, source: int, target: int, lane: Lane) -> Way:
        """The cheapest way between two instances."""
        return self.find_way(source, lane, self.goal_at([self.hosts[target]]), self.problem.prices)

    def fixed_way(self, link: int) -> Way:
        """The cheapest way for a fixed link whose ends are placed."""
        source, target = self.problem.service.links[link].between
        return self.way_between(self.single[source], self.single[target], self.problem.fixed_lane(link))

    def straighten(self) -> None:
        """Route each link again on the room that the others leave: never dearer, and short where free."""
        problem = self.problem
        for index, old in enumerate(self.connections):
            lane = problem.lane(old.outlet, old.inlet)
            if problem.delays and problem.delays.on_timed_path[old.inlet]:  # others rely on its pace
                pace = float(problem.network.latency[old.arcs].sum())
                lane = lane._replace(max_latency=min(lane.max_latency, pace))
            self.link_room[old.arcs] += lane.bandwidth
            way = self.way_between(old.parent, old.child, lane)
            new = self.connections[index] = old._replace(arcs=way.arcs) if way.cost < inf else old
            self.link_room[new.arcs] -= lane.bandwidth
        for index, arcs in self.fixed.items():
            self.link_room[self._both_ways(arcs)] += problem.service.links[index].bandwidth
            way = self.fixed_way(index)
            self.add_fixed(index, way.arcs if way.cost < inf else arcs)

    @property
    def fits(self) -> bool:
        """Whether it meets every constraint that the augmented graph does not already stand for."""
        problem = self.problem
        return (
            bool((self.room >= 0).all() and (self.link_room >= 0).all())
            and all(group.holds(self.hosts_of) for group in problem.groups)
            and all(least <= len(self.hosts_of[vnf]) <= most for vnf, (least, most) in problem.counts.items())
            and not (problem.delays and any(breaches(self, problem.delays)))
            and (not problem.graph.quotas or self._is_within_quotas())
        )

    def _is_within_quotas(self) -> bool:
        used = Counter((one.outlet, one.inlet) for one in self.connections)
        return all(sum(used[link] for link in links) <= number for links, number in self.problem.graph.quotas)

    def host_use(self) -> Floats:
        """By host and resource."""
        use = np.zeros_like(self.room)
        np.add.at(use, self.hosts, self.problem.demand[self.nodes])
        return use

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
        """The value of the objective."""
        problem, prices = self.problem, self.problem.prices
        cost = np.vdot(problem.demand[self.nodes], prices.host[self.hosts]) + self.link_use() @ prices.arc
        if prices.toll.any():
            cost += sum(prices.toll[one.arcs].sum() for one in self.connections)
            two_way = problem.network.worse_way(prices.toll) if self.fixed else prices.toll
            cost += sum(two_way[arcs].sum() for arcs in self.fixed.values())
        return float(cost + sum(fee[self.hosts_of[vnf]].sum() for vnf, fee in prices.fees.items()))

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
