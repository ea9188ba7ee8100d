"""The substrates of the paper's section V-A: a transit network, with two stub clusters at each host."""

from itertools import combinations
from random import Random

import networkx as nx

from placement_service.model.substrate import Substrate, parse_substrate

_CLUSTER_SIZE = 9
_CLUSTERS_PER_TRANSIT_HOST = 2
_HOSTS_PER_TRANSIT_HOST = 1 + _CLUSTERS_PER_TRANSIT_HOST * _CLUSTER_SIZE
_TRANSIT_LINK_CHANCE = 0.8
_STUB_LINK_CHANCE = 0.4
# The label and CPU of each 19 hosts: 12, 24, 12, 12 and 16 of the paper's 76.
_KINDS = (
    [("source", 3000)] * 3
    + [("target", 2000)] * 6
    + [("cpu", 1500), ("gpu", 1500)] * 3
    + [("switch", 1000)] * 4
)


def transit_stub(rng: Random, bandwidth: float, num_hosts: int = 76) -> Substrate:
    """Generate a connected substrate. `num_hosts` is rounded up to a multiple of 19."""
    num_transit = -(-num_hosts // _HOSTS_PER_TRANSIT_HOST)
    num_hosts = num_transit * _HOSTS_PER_TRANSIT_HOST
    pairs = _connected(rng, range(num_transit), _TRANSIT_LINK_CHANCE)
    for cluster, first in enumerate(range(num_transit, num_hosts, _CLUSTER_SIZE)):
        members = range(first, first + _CLUSTER_SIZE)
        pairs += _connected(rng, members, _STUB_LINK_CHANCE)
        pairs.append((cluster // _CLUSTERS_PER_TRANSIT_HOST, rng.choice(members)))
    kinds = rng.sample(_KINDS * num_transit, num_hosts)
    hosts = {
        f"h{index}": {"labels": [label], "capacity": {"cpu": cpu}} for index, (label, cpu) in enumerate(kinds)
    }
    links = [{"from": f"h{one}", "to": f"h{other}", "bandwidth": bandwidth} for one, other in pairs]
    return parse_substrate({"hosts": hosts, "links": links}, "transit-stub substrate")


def _connected(rng: Random, hosts: range, chance: float) -> list[tuple[int, int]]:
    while True:
        pairs = [pair for pair in combinations(hosts, 2) if rng.random() < chance]
        graph: nx.Graph[int] = nx.empty_graph(hosts)
        graph.add_edges_from(pairs)
        if nx.is_connected(graph):
            return pairs
