"""Measures how the time of `auto` grows with the number of hosts and of viewers."""

from functools import partial
from random import Random

from placement_service.bench.cases import Case
from placement_service.bench.report import Progress, Report
from placement_service.bench.series import measure_series
from placement_service.descriptors.loading import load_service
from placement_service.examples import SPORTS_STREAM
from placement_service.model.service import Service
from placement_service.simulation.requests import pin_ends
from placement_service.simulation.transit_stub import transit_stub

_SIZES = ((6, 76), (6, 760), (24, 760), (6, 5000))  # viewers and hosts
_BANDWIDTH = 450


def measure_growth(count: int, seed: int, progress: Progress) -> Report:
    """Time `count` requests of each size, each on its own empty substrate."""
    rng = Random(seed)

    def case(num_viewers: int, num_hosts: int) -> Case:
        substrate = transit_stub(rng, _BANDWIDTH, num_hosts)
        name = f"{num_viewers} viewers, {len(substrate.hosts)} hosts"
        return Case(name, pin_ends(sports_for(num_viewers), substrate, rng), substrate)

    return measure_series("Growth", [partial(case, *size) for size in _SIZES], count, progress)


def sports_for(num_viewers: int) -> Service:
    """Return the sports example with its six viewers repeated. Nothing else changes, not even a fan-out."""
    data = load_service(SPORTS_STREAM).to_dict()
    vnfs = data["vnfs"]
    for number in range(7, num_viewers + 1):
        model = f"t{(number - 1) % 6 + 1}"
        vnfs[f"t{number}"] = vnfs[model]
        for egress in (egress for vnf in vnfs.values() for egress in vnf.get("egress", {}).values()):
            if f"{model}.in" in egress["to"]:
                egress["to"].append(f"t{number}.in")
    return load_service(data)
