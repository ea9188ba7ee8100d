"""Seeded services and substrates that use every feature of the formats."""

import random
from itertools import combinations

from placement_service import load_service, load_substrate


def random_service(rng, *, num_hosts=4, max_middle=3, max_terminals=3, aggregation=0.25, fixed_links=True):
    sources = [f"s{index}" for index in range(rng.choice([1, 1, 2]))]
    middle = [f"f{index}" for index in range(rng.randint(0, max_middle))]
    terminals = [f"t{index}" for index in range(rng.randint(1, max_terminals))]
    portless = [f"m{index}" for index in range(rng.choice([0, 0, 1, 2]) if fixed_links else 0)]
    vnfs = {name: {} for name in sources + middle + terminals + portless}
    for name in middle + terminals:
        vnfs[name]["ingress"] = {"in": {}, "side": {}} if rng.random() < aggregation else {"in": {}}
    for name in sources + middle:
        vnfs[name]["egress"] = {"out": {}, "copy": {}} if rng.random() < 0.25 else {"out": {}}
    for name in sources:
        vnfs[name]["rate"] = rng.choice([0, 1, 2, 2, 3])

    def ports(names, side):
        return [f"{name}.{port}" for name in names for port in vnfs[name][side]]

    for name, vnf in vnfs.items():
        for egress in vnf.get("egress", {}).values():
            egress["to"] = [port for port in ports(middle + terminals, "ingress") if rng.random() < 0.7]
            egress["max_children"] = rng.choice([1, 2, 2, 3])
            egress["rate_ratio"] = rng.choice([0.5, 1, 1, 2])
            if middle and rng.random() < 0.15:
                egress["next"] = [rng.choice(ports(middle, "ingress"))]
        for ingress in vnf.get("ingress", {}).values():
            if middle and rng.random() < (0.5 if name in terminals else 0.1):
                ingress["prev"] = [rng.choice(ports(middle, "egress"))]
        vnf["demand"] = {"ram": rng.choice([0, 1, 4])}
        vnf["demand_per_rate"] = {"cpu": rng.choice([0, 1, 2])}
        if rng.random() < (0.15 if name in middle else 0.7):
            vnf["hosts"] = [f"h{index}" for index in rng.sample(range(num_hosts), rng.choice([1, 1, 2]))]
        elif rng.random() < 0.3:
            vnf["requires"] = ["gpu"]
    singles = sources + terminals + portless
    links = [
        {"between": rng.sample(singles, 2), "bandwidth": rng.choice([0, 1, 2])}
        for _ in range(rng.choice([0, 0, 1, 3]) if fixed_links else 0)
    ]
    return load_service({"vnfs": vnfs, "links": links})


def random_substrate(rng, *, num_hosts=4, roomy=False):
    scale = 1000 if roomy else 1
    hosts = {
        f"h{index}": {
            "labels": ["gpu"] if index % 2 else [],
            "capacity": {"cpu": scale * rng.choice([6, 12, 25, 40]), "ram": scale * rng.choice([5, 9, 16])},
        }
        for index in range(num_hosts)
    }
    pairs = [(a, b) for a, b in combinations(range(num_hosts), 2) if b == a + 1 or rng.random() < 0.3]
    links = []
    for a, b in pairs:
        directions = rng.choice([[None], [None], [None], [(a, b), (b, a)], [(b, a)]])
        for direction in directions:
            tail, head = direction or (a, b)
            bandwidth = rng.choice([None, 0, 3, 5, 8, 8, 20, 20])
            link = {"from": f"h{tail}", "to": f"h{head}", "directed": direction is not None}
            links.append({**link, "bandwidth": bandwidth and bandwidth * scale})
    return load_substrate({"hosts": hosts, "links": links})


def random_case(seed, *, num_hosts=4, roomy=False, **shape):
    rng = random.Random(seed)
    service = random_service(rng, num_hosts=num_hosts, **shape)
    return service, random_substrate(rng, num_hosts=num_hosts, roomy=roomy)


FEATURES = (
    "link_delay",
    "path_latency",
    "transit",
    "price",
    "latency",
    "affinity",
    "anti_affinity",
    "excluded_hosts",
    "counts",
)


def constrained_case(seed, features=None, **size):
    """A random case with these features, or with a random few."""
    service, substrate = (one.to_dict() for one in random_case(seed, **size))
    rng = random.Random(-seed - 1)
    features = [one for one in FEATURES if rng.random() < 0.3] if features is None else features
    vnfs, hosts = service["vnfs"], substrate["hosts"]
    for link in substrate["links"]:
        link |= {
            "latency_ms": rng.choice([0, 1, 2.5, 6]),
            "jitter_ms": rng.choice([0, 1, 3]),
            "price": rng.choice([0, 1, 5, 9]),
        }
    for host in hosts.values():
        host |= {"zone": rng.choice(["north", "north", "south", None])}
        host |= {"transit": "transit" not in features or rng.random() < 0.4}
    for objective in {"price", "latency"}.intersection(features):
        service["objective"] = max(objective, service.get("objective", ""))
    ports = [egress for vnf in vnfs.values() for egress in vnf.get("egress", {}).values()]
    for link in [*ports, *service.get("links", [])] if "link_delay" in features else []:
        link |= {
            "max_latency_ms": rng.choice([None, 0, 2.5, 3.5, 7]),
            "max_jitter_ms": rng.choice([None, None, 1, 3]),
        }
    for vnf in vnfs.values():
        vnf["processing_ms"] = rng.choice([0, 0, 0.5, 1])
        for ingress in vnf.get("ingress", {}).values() if "path_latency" in features else []:
            ingress["max_path_latency_ms"] = rng.choice([None, 2, 3.5, 5, 8])
        if "price" in features and rng.random() < 0.8:
            vnf["prices"] = {host: rng.choice([0, 2, 7, 20]) for host in hosts if rng.random() < 0.9}
        if "excluded_hosts" in features and rng.random() < 0.3:
            vnf["excluded_hosts"] = [rng.choice(list(hosts))]
        if "counts" in features and "ingress" in vnf and "egress" in vnf:
            vnf |= rng.choice([{"min_instances": 1}, {"min_instances": 2}, {"max_instances": 1}])
    for key in sorted({"affinity", "anti_affinity"}.intersection(features)):
        service[key] = [
            {"vnfs": rng.sample(list(vnfs), rng.choice([1, 2, 2])), "scope": rng.choice(["host", "zone"])}
        ]
    return load_service(service), load_substrate(substrate)


def fixed_graph_case(seed, num_vnfs=5, num_hosts=4):
    """VNFs without ports, linked with cycles, under any objective and bounds."""
    rng = random.Random(seed)
    names = [f"v{index}" for index in range(num_vnfs)]
    substrate = constrained_case(seed, ["transit"] * (seed % 3 == 0), num_hosts=num_hosts, roomy=False)[1]
    service = {
        "objective": rng.choice(["scarcity", "price", "latency"]),
        "vnfs": {
            name: {
                "demand": {"ram": rng.choice([1, 4])},
                "prices": {host: rng.randint(0, 30) for host in substrate.hosts},
                "hosts": rng.sample(list(substrate.hosts), rng.randint(2, num_hosts)),
            }
            for name in names
        },
        "links": [
            {
                "between": rng.sample(pair, 2),
                "bandwidth": rng.choice([0, 1, 1, 2]),
                "max_latency_ms": rng.choice([None, 6, 9]),
            }
            for pair in combinations(names, 2)
            if rng.random() < 0.7
        ],
        rng.choice(["affinity", "anti_affinity"]): [{"vnfs": rng.sample(names, rng.choice([1, 2, 3]))}],
    }
    return load_service(service), substrate
