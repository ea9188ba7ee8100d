"""Equations 1 to 9 of the paper, and 14 and 15 for a given composition, in its symbols.

    theta  a node of the augmented graph      X[theta]        how many instances it has
    psi    a commodity of augmented links     x[theta, h]     how many of them run on h
    h      a host                             sigma[psi, o, h] how many links start on h, at outlet o
    e      an arc                             tau[psi, h]     how many end on h
    k      a fixed link                       y[psi, e]       how many cross e
                                              z[k, e]         whether k crosses e, and its opposite

Equation 1 is in `base`. Equation 6 holds by construction: the scope has no x outside phi.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np
from pyomo.core import Objective

from placement_service.solvers.constraints.views import Flow
from placement_service.solvers.data.linear import Term, Terms, in_whole_numbers
from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.ilp.base import PyomoModel, linear
from placement_service.solvers.ilp.capacity import Capacity
from placement_service.solvers.ilp.scope import Scope
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.problem import Problem


class OneStageModel(PyomoModel):
    """The ILP that composes and embeds at once, with the rows of each constraint."""

    def __init__(self, problem: Problem, scope: Scope, deadline: Deadline) -> None:
        super().__init__(problem.graph, deadline)
        self.problem, self.scope = problem, scope
        self.hosts, self.commodities = scope.hosts, scope.commodities
        self.tail, self.head = problem.network.tail.tolist(), problem.network.head.tolist()
        psis, inlets = list(enumerate(scope.commodities)), self.graph.inlets

        self.commodity_of = {(o, one.inlet): psi for psi, one in psis for o in one.senders}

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
        on_hosts = _capacities(self.host_uses(), problem.capacity)
        on_links = _capacities(self.link_uses(), problem.network.bandwidth)
        self.add_rows("equation_5", (in_whole_numbers(*capacity) for capacity in on_hosts))
        self.add_rows("equation_8", (in_whole_numbers(*capacity) for capacity in on_links))
        self.capacities = on_hosts + on_links
        self.pyomo.equation_9 = Objective(expr=linear(term for term in self._costs() if term[0]))
        self._keep_composition()
        for constraint in problem.constraints:
            constraint.add_rows(self)

    def _costs(self) -> Iterator[Term]:
        """(9) sum d(theta) x[theta, h] / D(h) + sum b(psi) y[psi, e] / B(e), or another objective"""
        problem, unit_costs, network = self.problem, self.problem.unit_costs, self.problem.network
        for theta, hosts in enumerate(self.hosts):
            costs = unit_costs.of_instance(
                self.graph.nodes[theta].vnf, problem.demand[theta], np.array(hosts, np.int64)
            )
            yield from zip(costs.tolist(), (self.x[theta, h] for h in hosts), strict=True)
        for psi, one in enumerate(self.commodities):
            costs = unit_costs.weights(
                network, PathRequirement(self.graph.inlets[one.inlet].bandwidth), network.residual
            )[one.arcs]
            yield from zip(costs.tolist(), (self.y[psi, e] for e in one.arcs), strict=True)
        for k, arcs in enumerate(self.scope.fixed_arcs):
            costs = unit_costs.weights(network, problem.fixed_requirement(k), network.residual)[arcs]
            yield from zip(costs.tolist(), (self.z[k, e] for e in arcs), strict=True)

    def _keep_composition(self) -> None:
        """(14) sum_h sigma[psi, h] = I[psi]. Summed over h, equation 7 then gives (15), the same of tau."""
        quotas, commodities = self.graph.quotas, self.commodities
        starts: Terms = defaultdict(list)
        for (psi, o, _), sigma in self.sigma.items() if quotas else ():
            starts[o, commodities[psi].inlet].append((1, sigma))
        rows = (
            (number, [term for link in links for term in starts[link]], number) for links, number in quotas
        )
        self.add_rows("equation_14", rows)

    def _instance_counts(self) -> Terms:
        """(2) X[theta] - sum_h x[theta, h] = 0"""
        return {
            theta: [(1, self.X[theta]), *((-1, self.x[theta, h]) for h in hosts)]
            for theta, hosts in enumerate(self.hosts)
        }

    def _one_parent_per_ingress(self) -> Terms:
        """(3) sum of tau[psi, h] over the links to an inlet of theta - x[theta, h] = 0"""
        rows = {
            (inlet, h): [(-1.0, x)]
            for (theta, h), x in self.x.items()
            for inlet in self.graph.nodes[theta].inlets
        }
        for (psi, h), tau in self.tau.items():
            rows[self.commodities[psi].inlet, h].append((1, tau))
        return rows

    def _fan_out(self) -> Terms:
        """(4) sum_psi sigma[psi, o, h] - M(o) x[theta, h] <= 0"""
        rows: Terms = defaultdict(list)
        for (_, o, h), sigma in self.sigma.items():
            rows[o, h].append((1, sigma))
        for (o, h), row in rows.items():
            row.append((-self.fan_out(o), self.x[self.graph.outlets[o].node, h]))
        return rows

    def host_uses(self) -> Terms:
        """(5) sum_theta d(theta) x[theta, h] <= D(h), for each resource"""
        demand = self.problem.demand.tolist()
        rows: Terms = defaultdict(list)
        for (theta, h), x in self.x.items():
            for resource, amount in enumerate(demand[theta]):
                if amount:
                    rows[h, resource].append((amount, x))
        return rows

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
                    for h in self.hosts[theta]:
                        rows[k, h].append((sign, self.x[theta, h]))
        return rows

    def link_uses(self) -> Terms:
        """(8) sum_psi b(psi) y[psi, e] <= B(e), with the fixed links"""
        rows: Terms = defaultdict(list)
        for e, bandwidth, variable in self._crossings():
            if bandwidth:
                rows[e].append((bandwidth, variable))
        return rows

    def _crossings(self) -> Iterator[tuple[int, float, Any]]:
        for (psi, e), y in self.y.items():
            yield e, self.graph.inlets[self.commodities[psi].inlet].bandwidth, y
        for (k, e), z in self.z.items():
            for direction in (e, int(self.problem.network.reverse[e])):
                yield direction, self.problem.service.links[k].bandwidth, z

    def flow_variables(self) -> Iterator[tuple[Flow, int, Any]]:
        """Yield each y and z, after the flow that it is part of and its arc."""
        for name, variables in (("y", self.y), ("z", self.z)):
            for (index, e), variable in variables.items():
                yield (name, index), e, variable

    def net_outflow(self, flow: dict[tuple[Any, int], Any]) -> Terms:
        """Return, by commodity and host, what leaves less what arrives."""
        rows: Terms = defaultdict(list)
        for (commodity, e), variable in flow.items():
            rows[commodity, self.tail[e]].append((1, variable))
            rows[commodity, self.head[e]].append((-1, variable))
        return rows


def _capacities(uses: Terms, free: Floats) -> list[Capacity]:
    return [Capacity(row, float(free[key])) for key, row in uses.items() if free[key] < inf]
