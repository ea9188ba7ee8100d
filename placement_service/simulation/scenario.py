"""The input of a simulation: the substrates, and the requests that arrive at each."""

from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.simulation.requests import pin_ends
from placement_service.simulation.transit_stub import transit_stub

PAPER_HOSTS = 76
PAPER_BANDWIDTH = 450.0


@dataclass(frozen=True)
class Request:
    """One simulated request: a pinned service, and the times at which it arrives and departs."""

    service: Service
    seed: int  # for the algorithm
    arrival: float | None  # None offline, like the departure
    departure: float | None


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The substrates and requests that every algorithm of a simulation is given.

    The unit of time is the mean gap between arrivals, so the holding time is also the offered load.
    """

    service: Service
    network: Substrate | int = PAPER_HOSTS  # a number is that of the hosts to generate
    link_bandwidths: tuple[float, ...] = ()  # with none, a given substrate keeps its own
    num_repeats: int = 1
    num_requests: int = 100
    holding_time: float | None = None  # the mean; None is offline, where every request stays
    budget_s: float
    seed: int = 0

    def sweep(self) -> list[float | None]:
        """Return the link bandwidths to simulate, ascending. None stands for the substrate's own."""
        return [*sorted(self.link_bandwidths)] or [PAPER_BANDWIDTH if isinstance(self.network, int) else None]

    def substrate(self, repeat: int, link_bandwidth: float | None) -> Substrate:
        """Return the empty substrate of a repeat. It has the same hosts and links at every bandwidth."""
        substrate = self.network
        if isinstance(substrate, int):
            substrate = transit_stub(self._random("substrate", repeat), PAPER_BANDWIDTH, substrate)
        if link_bandwidth is None:
            return substrate
        links = tuple(link.model_copy(update={"bandwidth": link_bandwidth}) for link in substrate.links)
        return substrate.model_copy(update={"links": links})

    def requests(self, repeat: int, substrate: Substrate) -> Iterator[Request]:
        """Yield the requests of a repeat, in the order of their arrival."""
        pins, seeds, times = (self._random(purpose, repeat) for purpose in ("pins", "seeds", "times"))
        now = 0.0
        for _ in range(self.num_requests):
            service, seed = pin_ends(self.service, substrate, pins), seeds.getrandbits(31)
            if self.holding_time is None:
                yield Request(service, seed, None, None)
            else:
                now += times.expovariate(1)
                yield Request(service, seed, now, now + self.holding_time * times.expovariate(1))

    def _random(self, purpose: str, repeat: int) -> Random:
        """Return one purpose's random stream. Drawing more from it leaves the other streams as they were."""
        return Random(f"{self.seed} {purpose} {repeat}")
