"""Equations 1 to 9 of the paper, and 14 and 15 for a given composition, in its symbols.

    theta  a node of the augmented graph      X[theta]        how many instances it has
    psi    a commodity of augmented links     x[theta, h]     how many of them run on h
    h      a host                             sigma[psi, o, h] how many links start on h, at outlet o
    e      an arc                             tau[psi, h]     how many end on h
    k      a fixed link                       y[psi, e]       how many cross e
                                              z[k, e]         whether k crosses e, and its opposite

Equation 1 is in `blocks`. Equation 6 holds by construction: the scope has no x outside phi.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from math import inf
from typing import Any

from pyomo.core import Objective

from placement_service.solvers.deadline import Deadline
from placement_service.solvers.ilp.blocks import Blocks, Terms, linear
from placement_service.solvers.ilp.capacity import Capacity
from placement_service.solvers.ilp.scope import Scope
from placement_service.solvers.problem import Problem


class Model(Blocks):
    """Composition and embedding in one."""

    def __init__(self, problem: Problem, scope: Scope, deadline: Deadline) -> None:
        super().__init__(problem.graph, deadline)
        self.problem, self.scope = problem, scope
        self.tail, self.head = problem.network.tail.tolist(), problem.network.head.tolist()
        psis, inlets = list(enumerate(scope.commodities)), self.graph.inlets

        self.x = self.variables("x", ((theta, h) for theta, hosts in enumerate(scope.hosts) for h in hosts))
        self.sigma = self.variables(
            "sigma", ((psi, o, h) for psi, one in psis for o, hosts in one.senders.items() for h in hosts)
        )
        self.tau = self.variables(
            "tau", ((psi, h) for psi, one in psis for h in scope.hosts[inlets[one.inlet].node])
        )
        self.y = self.variables("y", ((psi, e) for psi, one in psis for e in one.arcs))
        self.z = self.variables("z", ((k, e) for k, arcs in enumerate(scope.fixed_arcs) for e in arcs))

        self.constrain("equation_2", self._instance_counts(), lower=0, upper=0)
        self.constrain("equation_3", self._one_parent_per_ingress(), lower=0, upper=0)
        self.constrain("equation_4", self._fan_out(), upper=0)
        self.constrain("equation_7", self._flow_conservation(), lower=0, upper=0)
        self.constrain("fixed_link_paths", self._fixed_link_paths(), lower=0, upper=0)
        hosts, links = self._host_capacities(), self._link_capacities()
        self.add("equation_5", (one.in_whole_numbers() for one in hosts))
        self.add("equation_8", (one.in_whole_numbers() for one in links))
        self.capacities = hosts + links
        self.pyomo.equation_9 = Objective(
            expr=linear(term for one in self.capacities for term in one.shares())
        )
        if self.graph.link_counts is not None:
            self._keep_composition(self.graph.link_counts)

    def _keep_composition(self, counts: Counter[tuple[int, int]]) -> None:
        """(14) sum_h sigma[psi, h] / I[psi] = 1, and (15) the same of tau"""
        commodities = self.scope.commodities
        starts: Terms = {link: [] for link in counts}
        ends: Terms = defaultdict(list)
        for (psi, o, _), sigma in self.sigma.items():
            link = o, commodities[psi].inlet
            starts[link].append((1 / counts[link], sigma))
        for (psi, _), tau in self.tau.items():
            ends[psi].append(
                (1 / sum(counts[o, commodities[psi].inlet] for o in commodities[psi].senders), tau)
            )
        self.constrain("equation_14", starts, lower=1, upper=1)
        self.constrain("equation_15", ends, lower=1, upper=1)

    def _instance_counts(self) -> Terms:
        """(2) X[theta] - sum_h x[theta, h] = 0"""
        return {
            theta: [(1, self.X[theta]), *((-1, self.x[theta, h]) for h in hosts)]
            for theta, hosts in enumerate(self.scope.hosts)
        }

    def _one_parent_per_ingress(self) -> Terms:
        """(3) sum of tau[psi, h] over the links to an inlet of theta - x[theta, h] = 0"""
        rows = {
            (inlet, h): [(-1.0, x)]
            for (theta, h), x in self.x.items()
            for inlet in self.graph.nodes[theta].inlets
        }
        for (psi, h), tau in self.tau.items():
            rows[self.scope.commodities[psi].inlet, h].append((1, tau))
        return rows

    def _fan_out(self) -> Terms:
        """(4) sum_psi sigma[psi, o, h] - M(o) x[theta, h] <= 0"""
        rows: Terms = defaultdict(list)
        for (_, o, h), sigma in self.sigma.items():
            rows[o, h].append((1, sigma))
        for (o, h), row in rows.items():
            row.append((-self.fan_out(o), self.x[self.graph.outlets[o].node, h]))
        return rows

    def _host_capacities(self) -> list[Capacity]:
        """(5) sum_theta d(theta) x[theta, h] <= D(h), for each resource"""
        demand = self.problem.demand.tolist()
        rows: Terms = defaultdict(list)
        for (theta, h), x in self.x.items():
            for resource, amount in enumerate(demand[theta]):
                if amount:
                    rows[h, resource].append((amount, x))
        return [Capacity(row, float(self.problem.capacity[key])) for key, row in rows.items()]

    def _flow_conservation(self) -> Terms:
        """(7) y[psi, out of h] - y[psi, into h] - sigma[psi, h] + tau[psi, h] = 0"""
        rows = self.net_outflow(self.y)
        for (psi, _, h), sigma in self.sigma.items():
            rows[psi, h].append((-1, sigma))
        for (psi, h), tau in self.tau.items():
            rows[psi, h].append((1, tau))
        return rows

    def _fixed_link_paths(self) -> Terms:
        """As (7): z[k, out of h] - z[k, into h] - x[first end, h] + x[second end, h] = 0"""
        rows = self.net_outflow(self.z)
        for k, link in enumerate(self.problem.service.links):
            for sign, end in zip((-1, 1), link.between, strict=True):
                for theta in self.graph.singles[end]:
                    for h in self.scope.hosts[theta]:
                        rows[k, h].append((sign, self.x[theta, h]))
        return rows

    def _link_capacities(self) -> list[Capacity]:
        """(8) sum_psi b(psi) y[psi, e] <= B(e), with the fixed links"""
        free = self.problem.network.bandwidth.tolist()
        rows: Terms = defaultdict(list)
        for e, bandwidth, variable in self._crossings():
            if bandwidth and free[e] < inf:
                rows[e].append((bandwidth, variable))
        return [Capacity(row, free[e]) for e, row in rows.items()]

    def _crossings(self) -> Iterator[tuple[int, float, Any]]:
        for (psi, e), y in self.y.items():
            yield e, self.graph.inlets[self.scope.commodities[psi].inlet].bandwidth, y
        for (k, e), z in self.z.items():
            for direction in (e, int(self.problem.network.reverse[e])):
                yield direction, self.problem.service.links[k].bandwidth, z

    def net_outflow(self, flow: dict[tuple[Any, int], Any]) -> Terms:
        """By commodity and host, what leaves less what arrives."""
        rows: Terms = defaultdict(list)
        for (commodity, e), variable in flow.items():
            rows[commodity, self.tail[e]].append((1, variable))
            rows[commodity, self.head[e]].append((-1, variable))
        return rows
