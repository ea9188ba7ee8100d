"""Affinity and anti-affinity. A domain is a host or a zone, as the group's scope says."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.errors import quoted
from placement_service.model.result import Reason
from placement_service.solvers.constraints.base import Constraint, PairwiseConstraint
from placement_service.solvers.constraints.views import (
    DomainRule,
    EmbeddingModel,
    HostsOf,
    KernelRules,
    SolutionView,
)
from placement_service.solvers.data.linear import Terms
from placement_service.solvers.data.problem_data import ProblemData
from placement_service.solvers.kernels.compiler import Flags, Ints


class _Group(NamedTuple):
    """One entry of `affinity`, if `together`, or of `anti_affinity`."""

    field: str
    vnfs: tuple[str, ...]
    together: bool
    domain: Ints  # by host

    def domains_in_use(self, hosts_of: HostsOf) -> list[int]:
        """Return the domain of each of the group's instances."""
        return [int(self.domain[host]) for vnf in self.vnfs for host in hosts_of.get(vnf, ())]


class Affinity(PairwiseConstraint):
    """The instances of each group are all in one domain, or each in a domain of its own."""

    key = "affinity"

    def __init__(self, groups: Sequence[_Group]) -> None:
        self._groups = groups
        self._groups_of: dict[str, list[_Group]] = {}  # by VNF
        for group in groups:
            for vnf in group.vnfs:
                self._groups_of.setdefault(vnf, []).append(group)
        self.filtered_vnfs = self._groups_of.keys()

    @classmethod
    def find(cls, problem: ProblemData) -> Self | None:
        service = problem.service
        if not (service.affinity or service.anti_affinity):
            return None
        # A zone has the number of its first host. So a host without one is a zone of its own.
        first: dict[str, int] = {}
        zones = [
            first.setdefault(host.zone, index) if host.zone else index
            for index, host in enumerate(problem.substrate.hosts.values())
        ]
        domains = {"host": np.arange(len(zones)), "zone": np.array(zones)}
        groups = [
            _Group(
                f"{key}[{index}]", tuple(dict.fromkeys(group.vnfs)), key == "affinity", domains[group.scope]
            )
            for key, groups in (("affinity", service.affinity), ("anti_affinity", service.anti_affinity))
            for index, group in enumerate(groups)
        ]
        return cls(groups)

    def warnings(self, problem: ProblemData) -> Iterator[str]:
        service, hosts = problem.service, problem.substrate.hosts
        uses_zones = any(group.scope == "zone" for group in (*service.affinity, *service.anti_affinity))
        if uses_zones and (num_zoneless := sum(host.zone is None for host in hosts.values())):
            yield f"Of the hosts, {num_zoneless} have no `zone`. Each counts as a zone of its own."

    def holds(self, solution: SolutionView) -> bool:
        for group in self._groups:
            in_use = group.domains_in_use(solution.hosts_of)
            if len(set(in_use)) > 1 if group.together else len(set(in_use)) < len(in_use):
                return False
        return True

    def filter_hosts(self, vnf: str, hosts: Ints, hosts_of: HostsOf) -> Flags:
        is_allowed = np.ones(len(hosts), np.bool_)
        for group in self._groups_of[vnf]:
            if in_use := group.domains_in_use(hosts_of):
                is_allowed &= np.isin(group.domain[hosts], in_use) == group.together
        return is_allowed

    def narrow(self, problem: ProblemData, is_possible: Flags) -> None:
        """A single-instance VNF is sure to run, so the rest of its groups have to suit its hosts."""
        singles, vnfs = problem.graph.singles, np.array([node.vnf for node in problem.graph.nodes])
        for group in self._groups:
            members = np.isin(vnfs, group.vnfs)
            for single in filter(singles.__contains__, group.vnfs):
                domains = np.unique(group.domain[is_possible[list(singles[single])].any(axis=0)])
                if group.together or len(domains) == 1:
                    barred = np.isin(group.domain, domains) != group.together
                    is_possible[np.ix_(members & (vnfs != single), barred)] = False

    def coupled_nodes(self, graph: AugmentedGraph) -> Iterator[tuple[int, int]]:
        """A chain of pairs says all of an affinity. An anti-affinity would need all, and gets none."""
        for group in self._groups:
            if group.together:
                yield from pairwise(index for index, node in enumerate(graph.nodes) if node.vnf in group.vnfs)

    def filter_pairs(self, vnf: str, hosts: Ints, other: str, other_hosts: Ints, is_allowed: Flags) -> None:
        for group in self._groups_of.get(vnf, ()):
            if other in group.vnfs:
                is_allowed &= np.equal.outer(group.domain[hosts], group.domain[other_hosts]) == group.together

    def keeps_apart(self, vnf: str, other: str) -> bool:
        return any(other in group.vnfs and not group.together for group in self._groups_of.get(vnf, ()))

    def add_rows(self, model: EmbeddingModel) -> None:
        """Apart, a domain has at most one instance. Together, only the `chosen` domain has any."""
        apart: Terms = defaultdict(list)
        together: Terms = defaultdict(list)
        most: dict[str, int] = defaultdict(int)  # by VNF, how many instances it can have
        for theta, node in enumerate(model.graph.nodes):
            most[node.vnf] = 1 if node.is_single else most[node.vnf] + node.multiplicity_bound
            for index, group in enumerate(self._groups):
                if node.vnf in group.vnfs:
                    model.deadline.check()
                    for h in model.hosts[theta]:
                        key = index, int(group.domain[h])
                        row = together[key, node.vnf] if group.together else apart[key]
                        row.append((1, model.x[theta, h]))
        model.constrain("anti_affinity", apart, upper=1)

        chosen = model.variables("chosen", dict.fromkeys(key for key, _ in together))
        choices: Terms = defaultdict(list)
        for (index, _), variable in chosen.items():
            choices[index].append((1, variable))
        model.constrain("one_domain", choices, upper=1)
        rows = {(key, vnf): [*row, (-most[vnf], chosen[key])] for (key, vnf), row in together.items()}
        model.constrain("affinity", rows, upper=0)

    def encode(self, rules: KernelRules) -> None:
        rules.domains += [DomainRule(group.vnfs, group.together, group.domain) for group in self._groups]

    def parts(self) -> Sequence[Constraint]:
        return [Affinity([group]) for group in self._groups]

    def conflict(self, *, is_alone: bool) -> Reason:
        [group] = self._groups
        others = "" if is_alone else " while the other groups named here hold"
        kept = f"kept {'together' if group.together else 'apart'} on their allowed hosts{others}"
        message = f"The instances of {quoted(list(group.vnfs))} cannot be {kept}."
        return Reason(code="group_conflict", message=message, vnf=group.vnfs[0], field=group.field)
