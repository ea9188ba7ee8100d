"""The rules of the composed graph."""

from collections import Counter
from math import inf, isclose

from placement_service.model.placement import Instance, Placement, VirtualLink
from placement_service.model.service import Service
from placement_service.model.verifier.rejection import InvalidPlacement


class InstanceGraph:
    """The composed graph of a placement. Its checks need no substrate, and raise InvalidPlacement."""

    def __init__(self, service: Service, placement: Placement) -> None:
        self.service = service
        self.instances: dict[str, Instance] = {instance.id: instance for instance in placement.instances}
        if len(self.instances) != len(placement.instances):
            raise InvalidPlacement("names", "two instances have one id")
        try:
            self.vnf = {instance.id: service.vnfs[instance.vnf] for instance in placement.instances}
        except KeyError as error:
            raise InvalidPlacement("names", f"there is no VNF {error}") from None
        self.incoming: dict[str, list[VirtualLink]] = {name: [] for name in self.instances}
        self.outgoing: dict[str, list[VirtualLink]] = {name: [] for name in self.instances}
        self.fixed: list[VirtualLink] = []
        for link in placement.links:
            if link.source not in self.instances or link.target not in self.instances:
                raise InvalidPlacement("names", f"an end of {link} is no instance")
            if link.egress is None and link.ingress is None:
                self.fixed.append(link)
                continue
            egress = self.vnf[link.source].egress.get(link.egress or "")
            if egress is None or self._ingress(link) not in egress.to:
                raise InvalidPlacement("compatibility", f"the ports of {link} cannot be connected")
            self.incoming[link.target].append(link)
            self.outgoing[link.source].append(link)

    def _ingress(self, link: VirtualLink) -> str:
        return f"{self.instances[link.target].vnf}.{link.ingress}"

    def check_counts(self) -> None:
        """Check the number of instances of each VNF, and of parents and children at each port."""
        running = Counter([instance.vnf for instance in self.instances.values()])
        for name, vnf in self.service.vnfs.items():
            least, most = (1, 1) if vnf.is_single else (vnf.min_instances, vnf.max_instances or inf)
            if not least <= running[name] <= most:
                raise InvalidPlacement("instances", f"{name} may not have {running[name]} instances")
        for name, vnf in self.vnf.items():
            fed = [link.ingress for link in self.incoming[name]]
            if len(fed) != len(vnf.ingress) or set(fed) != vnf.ingress.keys():
                raise InvalidPlacement("parents", f"{name} needs exactly one parent at each ingress")
            used = [link.egress for link in self.outgoing[name]]
            if not used and not vnf.is_single:
                raise InvalidPlacement("idle", f"{name} serves no terminal")
            for port, egress in vnf.egress.items():
                if used.count(port) > egress.max_children:
                    raise InvalidPlacement(
                        "fan_out", f"{name}.{port} has over {egress.max_children} children"
                    )

    def parents_first(self) -> list[str]:
        """Return the instances' ids in topological order. Raises InvalidPlacement if there is a cycle."""
        waiting = {name: len(links) for name, links in self.incoming.items()}
        order = [name for name, count in waiting.items() if not count]
        for name in order:  # grows while it is read
            for link in self.outgoing[name]:
                waiting[link.target] -= 1
                if not waiting[link.target]:
                    order.append(link.target)
        if len(order) != len(waiting):
            raise InvalidPlacement("cycle", "some instances feed each other")
        return order

    def check_upstream(self, order: list[str]) -> None:
        """Check that no path meets a VNF twice, and that every path to an ingress has passed its `prev`."""
        on_some_path: dict[str, set[str]] = {}
        on_every_path: dict[str, set[str]] = {}
        for name in order:
            vnfs: set[str] = set()
            common: set[str] | None = None
            for link in self.incoming[name]:
                vnfs |= on_some_path[link.source]
                egresses = {*on_every_path[link.source], f"{self.instances[link.source].vnf}.{link.egress}"}
                if not egresses.issuperset(self.vnf[name].ingress[link.ingress or ""].prev):
                    raise InvalidPlacement("prev", f"a path to {name}.{link.ingress} misses its `prev`")
                common = egresses if common is None else common & egresses
            if self.instances[name].vnf in vnfs:
                raise InvalidPlacement("repeat", f"a path to {name} has already met its VNF")
            vnfs.add(self.instances[name].vnf)
            on_some_path[name], on_every_path[name] = vnfs, common or set()

    def check_downstream(self, order: list[str]) -> None:
        """Check that every path from an egress to a terminal passes its `next`."""
        on_every_path: dict[str, set[str]] = {}
        for name in reversed(order):
            common: set[str] | None = None
            for link in self.outgoing[name]:
                ingresses = {*on_every_path[link.target], self._ingress(link)}
                if not ingresses.issuperset(self.vnf[name].egress[link.egress or ""].next):
                    raise InvalidPlacement("next", f"a path from {name}.{link.egress} misses its `next`")
                common = ingresses if common is None else common & ingresses
            on_every_path[name] = common or set()

    def check_fixed_links(self) -> None:
        """Check that the fixed links are those of the service, in its order."""
        wanted = [(*link.between, link.bandwidth) for link in self.service.links]
        given = [
            (self.instances[link.source].vnf, self.instances[link.target].vnf, link.bandwidth)
            for link in self.fixed
        ]
        if wanted != given:
            raise InvalidPlacement("fixed_links", "they are not those of the service, in its order")

    def checked_rates(self, order: list[str]) -> dict[str, float]:
        """Check the bandwidth of each link, and return each instance's rate in Mbit/s by its id."""
        rates: dict[str, float] = {}
        for name in order:
            rates[name] = self.vnf[name].rate
            for link in self.incoming[name]:
                sent = rates[link.source] * self.vnf[link.source].egress[link.egress or ""].rate_ratio
                if not isclose(link.bandwidth, sent, rel_tol=1e-10):
                    raise InvalidPlacement("rate", f"{link} should carry {sent}")
                rates[name] += sent
        return rates
