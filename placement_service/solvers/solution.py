"""A complete or partial solution, in the indices of a problem, with the residual capacity that it leaves."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from math import inf

import numpy as np

from placement_service.model.placement import Instance, Placement, VirtualLink
from placement_service.solvers.constraints.views import Connection
from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.data.routing import Route, cheapest_route
from placement_service.solvers.data.unit_costs import UnitCosts
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import target_costs_of
from placement_service.solvers.problem import Problem


class Solution:
    """Instances on hosts, and links along arcs. Instances are numbered in the order in which they are added.

    A `relaxed` solution chooses hosts and paths as if it had taken nothing yet. It may overbook, and so shows
    where the parts of a request compete.
    """

    def __init__(self, problem: Problem, *, relaxed: bool = False) -> None:
        self.problem = problem
        self.nodes: list[int] = []
        self.hosts: list[int] = []
        self.connections: list[Connection] = []
        self.fixed: dict[int, Ints] = {}  # the arcs of each fixed link, from its first end to its second
        self.instances_of: dict[int, list[int]] = defaultdict(list)  # by node
        self.hosts_of: dict[str, list[int]] = defaultdict(list)  # by VNF
        self.single: dict[str, int] = {}  # the instance of each single-instance VNF
        self.residual = problem.residual.copy()
        self.link_residual = problem.network.residual.copy()
        self._is_relaxed = relaxed
        self._num_children: dict[tuple[int, int], int] = defaultdict(int)

    def add_instance(self, node: int, host: int) -> int:
        """Run an instance of a node on a host, and return its number."""
        instance, about = len(self.nodes), self.problem.graph.nodes[node]
        self.nodes.append(node)
        self.hosts.append(host)
        self.instances_of[node].append(instance)
        self.hosts_of[about.vnf].append(host)
        if about.is_single:
            self.single[about.vnf] = instance
        self.residual[host] -= self.problem.demand[node]
        return instance

    def connect(self, parent: int, outlet: int, child: int, inlet: int, arcs: Ints) -> None:
        """Link an outlet of one instance to an inlet of another, along these arcs."""
        self.connections.append(Connection(parent, outlet, child, inlet, arcs))
        self._num_children[parent, outlet] += 1
        if len(arcs):
            self.link_residual[arcs] -= self.problem.graph.inlets[inlet].bandwidth

    def add_fixed(self, link: int, arcs: Ints) -> None:
        """Route a fixed link along these arcs, and along their opposites."""
        self.fixed[link] = arcs
        self.link_residual[self._both_ways(arcs)] -= self.problem.service.links[link].bandwidth

    def open_parents(self, outlet: int) -> dict[int, int]:
        """Return, by host, an instance that can take another child at this outlet."""
        about = self.problem.graph.outlets[outlet]
        return {
            self.hosts[instance]: instance
            for instance in self.instances_of[about.node]
            if self._num_children[instance, outlet] < about.max_children
        }

    def target_costs(self, node: int, costs: Floats) -> Floats:
        """Return for every host what adding an instance of a node there costs: infinity if it cannot be.

        `costs` has an entry for each of `problem.hosts[node]`.
        """
        problem, vnf, hosts = self.problem, self.problem.graph.nodes[node].vnf, self.problem.hosts[node]
        if self._is_relaxed:
            return target_costs_of(hosts, costs, problem.residual, problem.demand[node])
        for constraint in problem.host_filters.get(vnf, ()):
            costs = np.where(constraint.filter_hosts(vnf, hosts, self.hosts_of), costs, inf)
        return target_costs_of(hosts, costs, self.residual, problem.demand[node])

    def targets_at(self, hosts: Iterable[int]) -> Floats:
        """Return target costs that are 0 for these hosts, and infinite for all others."""
        target_costs = np.full(len(self.residual), inf)
        target_costs[list(hosts)] = 0.0
        return target_costs

    def find_route(
        self,
        origin: int,
        requirement: PathRequirement,
        target_costs: Floats,
        unit_costs: UnitCosts,
        *,
        backward: bool = False,
        lower_bound: float = -inf,
    ) -> Route:
        """Find the cheapest route between an instance and any target, within the residual bandwidth."""
        network = self.problem.network
        residual = network.residual if self._is_relaxed else self.link_residual
        return cheapest_route(
            network,
            requirement,
            unit_costs,
            residual,
            self.hosts[origin],
            target_costs,
            backward=backward,
            lower_bound=lower_bound,
        )

    def route_between(self, source: int, target: int, requirement: PathRequirement) -> Route:
        """Find the cheapest route from one instance to another."""
        return self.find_route(
            source, requirement, self.targets_at([self.hosts[target]]), self.problem.unit_costs
        )

    def fixed_route(self, link: int) -> Route:
        """Find the cheapest route for a fixed link whose ends are placed."""
        source, target = self.problem.service.links[link].between
        return self.route_between(
            self.single[source], self.single[target], self.problem.fixed_requirement(link)
        )

    def reroute(self) -> None:
        """Route each link again within what the others leave. That costs no more, and shortens free paths."""
        before = self.connections.copy(), self.fixed.copy(), self.link_residual.copy()
        self._reroute_each()
        if not self._meets_constraints():  # the path searches do not know them all
            self.connections, self.fixed, self.link_residual = before

    def _reroute_each(self) -> None:
        problem = self.problem
        for index, old in enumerate(self.connections):
            requirement = problem.requirement(old.outlet, old.inlet)
            for constraint in problem.path_constraints:
                requirement = constraint.restrict_rerouting(requirement, problem, old)
            self.link_residual[old.arcs] += requirement.bandwidth
            route = self.route_between(old.parent, old.child, requirement)
            new = self.connections[index] = old._replace(arcs=route.arcs) if route.cost < inf else old
            self.link_residual[new.arcs] -= requirement.bandwidth
        for index, arcs in self.fixed.items():
            self.link_residual[self._both_ways(arcs)] += problem.service.links[index].bandwidth
            route = self.fixed_route(index)
            self.add_fixed(index, route.arcs if route.cost < inf else arcs)

    @property
    def is_feasible(self) -> bool:
        """Whether this complete solution fits, and meets every constraint of its problem."""
        return (
            bool((self.residual >= 0).all() and (self.link_residual >= 0).all())
            and self._meets_constraints()
            and (not self.problem.graph.quotas or self._is_within_quotas())
        )

    def _meets_constraints(self) -> bool:
        return all(constraint.holds(self) for constraint in self.problem.constraints)

    def _is_within_quotas(self) -> bool:
        used = Counter((one.outlet, one.inlet) for one in self.connections)
        return all(sum(used[link] for link in links) <= number for links, number in self.problem.graph.quotas)

    def host_use(self) -> Floats:
        """Return what the instances take, by host and resource."""
        use = np.zeros_like(self.residual)
        np.add.at(use, self.hosts, self.problem.demand[self.nodes])
        return use

    def link_use(self) -> Floats:
        """Return the Mbit/s that the links take on each arc."""
        problem = self.problem
        paths = [one.arcs for one in self.connections] + [
            self._both_ways(arcs) for arcs in self.fixed.values()
        ]
        if not paths:
            return np.zeros(len(self.link_residual))
        bandwidths = [problem.graph.inlets[one.inlet].bandwidth for one in self.connections]
        bandwidths += [problem.service.links[link].bandwidth for link in self.fixed]
        each = np.repeat(bandwidths, [len(path) for path in paths])
        return np.bincount(np.concatenate(paths), each, len(self.link_residual)).astype(np.float64)

    def cost(self) -> float:
        """Return the value of the objective."""
        problem, unit_costs = self.problem, self.problem.unit_costs
        cost = (
            np.vdot(problem.demand[self.nodes], unit_costs.host[self.hosts])
            + self.link_use() @ unit_costs.arc
        )
        if unit_costs.per_hop.any():
            cost += sum(unit_costs.per_hop[one.arcs].sum() for one in self.connections)
            two_way = (
                problem.network.max_of_both_directions(unit_costs.per_hop)
                if self.fixed
                else unit_costs.per_hop
            )
            cost += sum(two_way[arcs].sum() for arcs in self.fixed.values())
        return float(
            cost + sum(by_host[self.hosts_of[vnf]].sum() for vnf, by_host in unit_costs.per_instance.items())
        )

    def to_placement(self) -> Placement:
        """Return the solution in the names of the service and the substrate, parents before children."""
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
