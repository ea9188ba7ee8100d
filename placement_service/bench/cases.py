"""The requests that are timed."""

from dataclasses import dataclass
from itertools import cycle, islice
from random import Random

from placement_service.descriptors.loading import load_service
from placement_service.engine import place
from placement_service.examples import SPORTS_STREAM
from placement_service.model.documents import decode_text, parse_document, read_bytes
from placement_service.model.errors import InputError
from placement_service.model.service import Service, parse_service
from placement_service.model.substrate import Substrate, parse_substrate
from placement_service.simulation.network import SimulatedNetwork
from placement_service.simulation.requests import pin_ends
from placement_service.simulation.transit_stub import transit_stub

# The link bandwidth, and how many requests came before.
_LOADS = ((450, 0), (300, 25), (450, 50), (450, 75), (200, 25))


@dataclass(frozen=True)
class Case:
    """A named request to time: a service, and the substrate to place it on."""

    name: str
    service: Service
    substrate: Substrate


def generated_cases(count: int, seed: int) -> list[Case]:
    """Generate feasible sports requests on the paper's substrates, which range from empty to well filled."""
    rng, sports = Random(seed), load_service(SPORTS_STREAM)
    cases = []
    for index, (bandwidth, num_before) in enumerate(islice(cycle(_LOADS), count)):
        network = SimulatedNetwork(transit_stub(rng, bandwidth))
        for position in range(num_before + 1):
            substrate = network.residual()
            service = pin_ends(sports, substrate, rng)
            result = place(service, substrate, explain=False)
            if result.placed:
                network.add(str(position), service, result)
                last = Case(f"{index + 1}: bandwidth {bandwidth}, after {position}", service, substrate)
        cases.append(last)
    return cases


def read_cases(path: str) -> list[Case]:
    """Read a file with one JSON object a line, which has `service`, `substrate` and optionally `name`."""
    cases = []
    for number, line in enumerate(decode_text(read_bytes(path), path).split("\n"), 1):
        if line.strip():
            source = f"{path}, line {number}"
            data = parse_document(line.encode(), source)
            if not isinstance(data, dict) or not {"service", "substrate"} <= data.keys():
                raise InputError("is no case. Give it the keys `service` and `substrate`.", source=source)
            service, substrate = (
                parse_service(data["service"], source),
                parse_substrate(data["substrate"], source),
            )
            cases.append(Case(str(data.get("name", number)), service, substrate))
    if not cases:
        raise InputError("holds no case. Write one JSON object a line.", source=path)
    return cases
