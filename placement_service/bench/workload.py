"""An endless stream of sports requests, on a network that has room for them."""

from itertools import count
from random import Random

from placement_service.client import Client
from placement_service.descriptors.loading import load_service
from placement_service.descriptors.substrates import load_substrate
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from placement_service.model.service import Service
from placement_service.simulation.requests import pin_ends

_SCALE = 1000  # the example's substrate holds about 80 requests
_NUM_SERVICES = 500


class Workload:
    """A source of requests that differ in where their ends are pinned. Threads may share it."""

    def __init__(self, seed: int) -> None:
        data = load_substrate(TRANSIT_STUB_76).to_dict()
        for host in data["hosts"].values():
            host["capacity"]["cpu"] *= _SCALE
        for link in data["links"]:
            link["bandwidth"] *= _SCALE
        self.substrate = load_substrate(data)
        rng, sports = Random(seed), load_service(SPORTS_STREAM)
        self._services = [pin_ends(sports, self.substrate, rng) for _ in range(_NUM_SERVICES)]
        self._turns, self._ids = count(), count()

    def next_service(self) -> Service:
        """Return the next of the services, which repeat in a cycle."""
        return self._services[next(self._turns) % _NUM_SERVICES]

    def reserve(self, client: Client, substrate: str, service: Service | None = None) -> str:
        """Reserve a service, and return its new id.

        Raises RuntimeError if it is rejected, since a rejection is quicker and would distort the times.
        """
        id = f"{substrate}-{next(self._ids)}"
        result = client.place(service or self.next_service(), substrate, budget_s=30, reserve_as=id)
        if not result.placed:
            raise RuntimeError(f"a request of the benchmark ended as {result.status}")
        return id
