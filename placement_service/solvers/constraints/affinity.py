"""Affinity and anti-affinity. A domain is a host or a zone, by the group's scope."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.solvers.kernels.compiler import Flags, Ints

HostsOf = Mapping[str, Sequence[int]]  # by VNF: the host of each instance so far


class Group(NamedTuple):
    field: str
    vnfs: tuple[str, ...]
    together: bool
    domain: Ints  # by host

    def taken(self, hosts_of: HostsOf) -> list[int]:
        return [int(self.domain[host]) for vnf in self.vnfs for host in hosts_of.get(vnf, ())]

    def holds(self, hosts_of: HostsOf) -> bool:
        taken = self.taken(hosts_of)
        return len(set(taken)) <= 1 if self.together else len(set(taken)) == len(taken)

    def agrees(self, hosts: Ints, other_hosts: Ints) -> Flags:
        """For each pair of hosts, whether two of its instances may run on them."""
        agrees: Flags = np.equal.outer(self.domain[hosts], self.domain[other_hosts]) == self.together
        return agrees


def groups_of(service: Service, substrate: Substrate) -> list[Group]:
    if not (service.affinity or service.anti_affinity):
        return []
    # A zone has the number of its first host. So a host without one is a zone of its own.
    first: dict[str, int] = {}
    zones = [
        first.setdefault(host.zone, index) if host.zone else index
        for index, host in enumerate(substrate.hosts.values())
    ]
    domains = {"host": np.arange(len(zones)), "zone": np.array(zones)}
    return [
        Group(f"{key}[{index}]", tuple(dict.fromkeys(group.vnfs)), key == "affinity", domains[group.scope])
        for key, groups in (("affinity", service.affinity), ("anti_affinity", service.anti_affinity))
        for index, group in enumerate(groups)
    ]


def permitted(groups: Iterable[Group], hosts: Ints, hosts_of: HostsOf) -> Flags:
    """Which of these hosts can take one more instance of a VNF that is in all these groups."""
    mask = np.ones(len(hosts), np.bool_)
    for group in groups:
        if taken := group.taken(hosts_of):
            mask &= np.isin(group.domain[hosts], taken) == group.together
    return mask
