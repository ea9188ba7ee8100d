import random
from itertools import product

import pytest

from placement_service import InputError, load_service
from placement_service.composition.builder import MAX_NODES, augment
from placement_service.examples import SPORTS_STREAM
from tests.enumeration import compositions, wirings
from tests.random_cases import random_service


def compositions_in(service, graph):
    """What the augmented graph allows, with no look at `to`, `next` or `prev`."""

    def parents_of(node, ingress):
        (inlet,) = (
            graph.inlets[one] for one in graph.nodes[node].inlets if graph.inlets[one].port == ingress
        )
        return [(graph.outlets[one].node, graph.outlets[one].port) for one in inlet.outlets]

    return {
        composition
        for nodes in product(*graph.singles.values())
        for composition in wirings(service, nodes, parents_of, lambda node: graph.nodes[node].vnf)
    }


def test_the_graph_holds_exactly_the_compositions_of_direct_enumeration():
    num_composable = num_with_aggregators = 0
    for seed in range(300):
        size = {"max_middle": 3, "max_terminals": 1} if seed % 2 else {"max_middle": 2, "max_terminals": 2}
        service = random_service(random.Random(seed), aggregation=0.15, fixed_links=False, **size)
        expected = compositions(service)
        assert compositions_in(service, augment(service)) == expected, seed
        num_composable += bool(expected)
        num_with_aggregators += any(link[3] == "side" for _, links in expected for link in links)
    assert num_composable > 100
    assert num_with_aggregators > 20


def test_the_sports_example_has_the_graph_of_the_paper():
    graph = augment(load_service(SPORTS_STREAM))
    assert (len(graph.nodes), graph.num_links) == (17, 30)


def test_an_optional_vnf_that_changes_the_rate_gives_a_terminal_two_nodes():
    vnfs = {
        "camera": {"rate": 4, "egress": {"out": {"to": ["coder.in", "viewer.in"]}}},
        "coder": {"ingress": {"in": {}}, "egress": {"out": {"to": ["viewer.in"], "rate_ratio": 0.5}}},
        "viewer": {"ingress": {"in": {}}},
    }
    graph = augment(load_service({"vnfs": vnfs}))
    assert sorted(graph.nodes[node].rate for node in graph.singles["viewer"]) == [2, 4]


def test_services_that_differ_only_in_hosts_and_sizes_share_a_graph():
    data = load_service(SPORTS_STREAM).to_dict()
    first = augment(load_service(data))
    data["vnfs"]["s1"] |= {"hosts": ["h8"], "demand": {"ram": 1}}
    assert augment(load_service(data)) is first
    data["vnfs"]["s1"]["rate"] = 2
    assert augment(load_service(data)) is not first


def reorderable(count, **egress):
    middle = [f"f{index}" for index in range(count)]
    out = {"out": {"to": [f"{name}.in" for name in [*middle, "sink"]], **egress}}
    vnfs = {name: {"ingress": {"in": {}}, "egress": out} for name in middle}
    return {"source": {"rate": 1, "egress": out}, **vnfs, "sink": {"ingress": {"in": {}}}}


def test_too_many_reorderable_vnfs_are_refused_with_the_cap():
    with pytest.raises(InputError, match=r"service: vnfs: .*augmented graph passes the cap of [\d,]+ "):
        augment(load_service({"vnfs": reorderable(30)}))


def test_too_many_combinations_at_an_aggregator_are_refused_with_the_cap():
    ports = [f"in{index}" for index in range(40)]
    to = [f"mixer.{port}" for port in ports]
    vnfs = {f"s{rate}": {"rate": rate, "egress": {"out": {"to": to}}} for rate in (1, 2, 3)}
    with pytest.raises(InputError, match=f"cap of {MAX_NODES:,} nodes"):
        augment(load_service({"vnfs": {**vnfs, "mixer": {"ingress": dict.fromkeys(ports)}}}))


def test_a_rate_that_would_overflow_is_refused():
    with pytest.raises(InputError, match="rate_ratio"):
        augment(load_service({"vnfs": reorderable(4, rate_ratio=1e15)}))
