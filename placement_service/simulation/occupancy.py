"""What placements take from a substrate, and what they leave."""

from collections import defaultdict
from fractions import Fraction

from placement_service.model.substrate import Link, Substrate
from placement_service.model.use import Use


class Occupancy:
    """A substrate in use. Sums are exact, so giving everything back leaves just what there was."""

    def __init__(self, substrate: Substrate) -> None:
        self._empty = substrate
        self._offered: dict[tuple[str, str], Link] = {}
        for link in substrate.links:
            for source, target in [(link.source, link.target), (link.target, link.source)][
                : 2 - link.directed
            ]:
                one_way = {"source": source, "target": target, "directed": True}
                self._offered[source, target] = link.model_copy(update=one_way)
        self._hosts, self._links = dict(substrate.hosts), dict(self._offered)
        self._host_use: dict[tuple[str, str], Fraction] = defaultdict(Fraction)
        self._link_use: dict[tuple[str, str], Fraction] = defaultdict(Fraction)

    def free(self) -> Substrate:
        """What is left."""
        return self._empty.model_copy(
            update={"hosts": dict(self._hosts), "links": tuple(self._links.values())}
        )

    def take(self, use: Use) -> None:
        self._add(use, 1)

    def give_back(self, use: Use) -> None:
        self._add(use, -1)

    def _add(self, use: Use, sign: int) -> None:
        for (name, resource), amount in use.hosts.items():
            if (whole := self._empty.hosts[name].capacity.get(resource)) is not None:
                self._host_use[name, resource] += sign * Fraction(amount)
                left = max(0.0, whole - self._host_use[name, resource])
                host = self._hosts[name]
                self._hosts[name] = host.model_copy(update={"capacity": {**host.capacity, resource: left}})
        for hop, amount in use.links.items():
            if (whole := self._offered[hop].bandwidth) is not None:
                self._link_use[hop] += sign * Fraction(amount)
                left = max(0.0, whole - self._link_use[hop])
                self._links[hop] = self._offered[hop].model_copy(update={"bandwidth": left})
