"""Services and substrates that are small enough to search exhaustively."""

import random

from placement_service import load_service, load_substrate, place
from placement_service.solvers.planning.network_state import LivePlacement
from tests.enumeration import compositions
from tests.random_cases import constrained_case, fixed_graph_case, random_case
from tests.solvers.planning.sums import less, takes, total

SMALL = {"num_hosts": 3, "max_middle": 2, "max_terminals": 2}


def box(cpu, *hosts):
    """One VNF, on any of these hosts."""
    return load_service({"vnfs": {"box": {"demand": {"cpu": cpu}, "hosts": list(hosts) or None}}})


def pipe(rate, source, target):
    camera = {"rate": rate, "hosts": [source], "egress": {"out": {"to": ["viewer.in"]}}}
    return load_service({"vnfs": {"camera": camera, "viewer": {"hosts": [target], "ingress": {"in": {}}}}})


def fan(source, viewers, rate=1, fan_out=1, **coder):
    """A camera that feeds viewers on these hosts through coders, of which there can be several."""
    names = [f"viewer{number}" for number in range(len(viewers))]
    camera = {"rate": rate, "hosts": [source], "egress": {"out": {"to": ["coder.in"], "max_children": 99}}}
    coder |= {
        "demand": {"cpu": 1},
        "demand_per_rate": {"cpu": 1},
        "ingress": {"in": {}},
        "egress": {"out": {"to": [f"{name}.in" for name in names], "max_children": fan_out}},
    }
    ends = {name: {"hosts": [host], "ingress": {"in": {}}} for name, host in zip(names, viewers, strict=True)}
    return load_service({"vnfs": {"camera": camera, "coder": coder, **ends}})


def network(cpus, links=(), down=(), state="failed"):
    """A host's name is one letter, and a link's is two. `down` names some of either."""
    states = dict.fromkeys(down, state)
    return load_substrate(
        {
            "hosts": {
                name: {"capacity": {"cpu": cpu}, "state": states.get(name, "up")}
                for name, cpu in cpus.items()
            },
            "links": [
                {"from": ends[0], "to": ends[1], "bandwidth": bandwidth, "state": states.get(ends, "up")}
                for ends, bandwidth in dict(links).items()
            ],
        }
    )


def running(id, service, substrate):
    result = place(service, substrate)
    assert result.placed
    return LivePlacement(id, service, result)


def box_on(id, host, cpu, *hosts):
    return running(id, box(cpu, *hosts), network({host: cpu}))


def mixed_case(seed, size):
    """Services with any features, of which most fit alone and some are alike, and a tight substrate."""
    rng = random.Random(seed)
    substrate = constrained_case(seed, **SMALL)[1]
    services = []
    while len(services) < size:
        own = rng.randrange(10**6)
        service = rng.choice(
            [
                lambda own: random_case(own, **SMALL),
                lambda own: constrained_case(own, **SMALL),
                lambda own: constrained_case(own, **SMALL),
                lambda own: fixed_graph_case(own, num_vnfs=3, num_hosts=3),
            ]
        )(own)[0]
        is_small = sum(len(vnf.ingress) for vnf in service.vnfs.values()) + len(service.links) <= 4
        is_small = is_small and all(len(names) <= 6 for names, _ in compositions(service))
        if is_small and (rng.random() < 0.05 or place(service, substrate, explain=False).placed):
            services += [service] * rng.choice([1, 1, 2])
    return services[:size], substrate


def ring_case(seed, size):
    """Services that are free to move, some with twin instances, on a ring of four hosts."""
    rng, hosts = random.Random(seed), "abcd"
    pairs = ["ab", "bc", "cd", "da"]
    substrate = network(
        {host: rng.choice([4, 6, 7, 9]) for host in hosts}, {pair: rng.choice([2, 3, 4, 6]) for pair in pairs}
    )
    makers = [
        lambda: box(rng.choice([1, 2, 3, 4, 5]), *rng.sample(hosts, rng.choice([1, 2, 4]))),
        lambda: pipe(rng.choice([1, 2]), *rng.sample(hosts, 2)),
        lambda: fan(rng.choice(hosts), rng.choices(hosts), rng.choice([1, 2])),
        lambda: fan(rng.choice(hosts), rng.choices(hosts, k=2), 1, rng.choice([1, 1, 2])),
    ]
    return [rng.choice(makers)() for _ in range(size)], substrate


def any_case(seed, size):
    return (ring_case if seed % 2 else mixed_case)(seed // 2, size)


def one_by_one(services, substrate):
    """Those that `place` accepts in order, with their positions for ids."""
    lives = []
    for position, service in enumerate(services):
        result = place(service, less(substrate, held_by(lives)), explain=False)
        if result.placed:
            lives.append(LivePlacement(str(position), service, result))
    return lives


def held_by(lives):
    return total(takes(live.service, live.result) for live in lives)
