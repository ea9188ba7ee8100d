"""Varies a service from one request to the next, by pinning its ends to random hosts."""

from random import Random

from placement_service.model.service import Service
from placement_service.model.substrate import Substrate


def pin_ends(service: Service, substrate: Substrate, rng: Random) -> Service:
    """Return the service with each initial and terminal VNF pinned to a random host that may run it."""
    vnfs = dict(service.vnfs)
    for name, vnf in vnfs.items():
        if vnf.is_single and (vnf.ingress or vnf.egress):
            allowed = [
                host
                for host, about in substrate.hosts.items()
                if (vnf.hosts is None or host in vnf.hosts) and set(vnf.requires).issubset(about.labels)
            ]
            if allowed:
                vnfs[name] = vnf.model_copy(update={"hosts": (rng.choice(allowed),)})
    return service.model_copy(update={"vnfs": vnfs})
