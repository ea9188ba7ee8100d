"""Fixed graphs with prices and bounds on delay, on fully meshed sites, as in OSM's placement module."""

from collections.abc import Callable
from functools import partial
from itertools import combinations, pairwise
from random import Random

from placement_service.bench.cases import Case
from placement_service.bench.report import Progress, Report
from placement_service.bench.series import measure_series
from placement_service.model.service import parse_service
from placement_service.model.substrate import parse_substrate

Shape = Callable[[Random, int], list[tuple[int, int]]]


def chain(rng: Random, count: int) -> list[tuple[int, int]]:
    """Return the links that join `count` VNFs in a line."""
    return list(pairwise(range(count)))


def ring(rng: Random, count: int) -> list[tuple[int, int]]:
    """Return the links that join `count` VNFs in a cycle."""
    return [*chain(rng, count), (0, count - 1)]


def mesh(rng: Random, count: int) -> list[tuple[int, int]]:
    """Return the links of a ring with half as many random chords as VNFs."""
    links = ring(rng, count)
    return links + rng.sample(sorted(set(combinations(range(count), 2)).difference(links)), count // 2)


# The shape, VNFs, sites, and whether sites forward traffic.
_KINDS = (
    (chain, 20, 20, False),
    (chain, 20, 20, True),
    (chain, 100, 50, False),
    (chain, 100, 50, True),
    (ring, 20, 20, True),
    (mesh, 20, 20, True),
    (ring, 100, 50, True),
    (mesh, 100, 50, True),
)


def measure_graphs(count: int, seed: int, progress: Progress) -> Report:
    """Time `auto` on `count` random cases of each shape and size."""
    rng = Random(seed)
    return measure_series(
        "Fixed graphs", [partial(priced_case, rng, *kind) for kind in _KINDS], count, progress
    )


def priced_case(rng: Random, shape: Shape, num_vnfs: int, num_sites: int, transit: bool) -> Case:
    """Generate a fixed graph with random prices, on fully meshed sites.

    A third of the links between sites have too much latency for a virtual link, and a third too much jitter.
    """
    sites = [f"site{index}" for index in range(num_sites)]
    between_sites = [
        {
            "from": one,
            "to": other,
            "price": rng.randint(5, 50),
            "latency_ms": rng.randint(5, 150),
            "jitter_ms": rng.randint(1, 30),
        }
        for one, other in combinations(sites, 2)
    ]
    service = {
        "objective": "price",
        "vnfs": {
            str(index): {"prices": {site: rng.randint(5, 100) for site in sites}} for index in range(num_vnfs)
        },
        "links": [
            {"between": ends, "max_latency_ms": 100, "max_jitter_ms": 20} for ends in shape(rng, num_vnfs)
        ],
    }
    substrate = {"hosts": {site: {"transit": transit} for site in sites}, "links": between_sites}
    name = f"{shape.__name__} of {num_vnfs}, {num_sites} sites, {'any path' if transit else 'direct links'}"
    return Case(name, parse_service(service, name), parse_substrate(substrate, name))
