from collections import Counter
from random import Random

import networkx as nx
import pytest

from placement_service import place
from placement_service.simulation.network import SimulatedNetwork
from placement_service.simulation.transit_stub import transit_stub
from tests.random_cases import random_case


def test_a_transit_stub_substrate_is_the_papers_and_follows_its_seed():
    substrate = transit_stub(Random(3), 450)
    kinds = Counter((*host.labels, host.capacity["cpu"]) for host in substrate.hosts.values())
    assert kinds == {
        ("source", 3000): 12,
        ("target", 2000): 24,
        ("cpu", 1500): 12,
        ("gpu", 1500): 12,
        ("switch", 1000): 16,
    }
    graph = nx.Graph((link.source, link.target) for link in substrate.links)
    assert len(graph) == 76
    assert nx.is_connected(graph)
    graph.remove_nodes_from(["h0", "h1", "h2", "h3"])
    assert [len(cluster) for cluster in nx.connected_components(graph)] == [9] * 8
    assert substrate == transit_stub(Random(3), 450) != transit_stub(Random(4), 450)


def test_what_a_placement_takes_adds_up_to_its_cost_and_all_comes_back():
    costs = []
    for service, substrate in map(random_case, range(40)):
        network = SimulatedNetwork(substrate)
        before = network.residual()
        if (result := place(service, before)).placed:
            network.add("only", service, result)
            after = network.residual()
            pairs = [
                (one.bandwidth, other.bandwidth) for one, other in zip(before.links, after.links, strict=True)
            ]
            pairs += [
                (free, after.hosts[name].capacity[key])
                for name, host in before.hosts.items()
                for key, free in host.capacity.items()
            ]
            assert sum(1 - left / free for free, left in pairs if free) == pytest.approx(result.cost)
            network.remove("only")
            assert network.residual() == before
            costs.append(result.cost)
    assert len(costs) > 10
