"""Descriptors placed on SNDlib's germany50 through a real gRPC server."""

from collections import Counter
from itertools import pairwise

import pytest

from placement_adapters.topology import load_topology
from placement_service import Status
from placement_service.client import Client
from placement_service.descriptors.files import gather_files
from tests.server.support import running_server

pytest.importorskip("topohub", reason="the `topologies` extra is not installed")

CIRROS = {"cpu": 1, "ram": 512e6 / 2**30, "disk": 1e9 / 2**30}

# For each case: its folder, the entry, the largest need of any VNF, and each hop with its bandwidth.
OWN = {
    "sol001": (
        "web-shield",
        None,
        {"cpu": 4, "ram": 6, "disk": 26},
        {
            ("firewall", "scanner_a"): 20,
            ("firewall", "scanner_b"): 20,
            ("scanner_a", "proxy"): 5,
            ("scanner_b", "proxy"): 5,
        },
    ),
    "tacker": (
        "tacker-chain",
        None,
        {"cpu": 4, "ram": 6, "disk": 8},
        {("shaper", "deep-inspection"): 1, ("deep-inspection", "NAT"): 1},
    ),
}
CORPUS = {
    "a14": ("sol001-a14-vnffg", None, {"cpu": 1}, {("VNF_1", "VNF_3"): 0.05, ("VNF_2", "VNF_3"): 0.05}),
    "two hops": ("tacker-vnffgd-basic", "tosca-vnffgd-sample.yaml", CIRROS, {("VNFD1", "VNFD2"): 1}),
    "no entry": ("tacker-vnffgd-basic", None, CIRROS, {("VNFD1", "VNFD2"): 1}),
    "one hop": ("tacker-vnffgd-basic", "tosca-vnffgd-sample-VNF1.yaml", CIRROS, {}),
}


@pytest.fixture(scope="module")
def client():
    with running_server() as address, Client(address) as client:
        yield client


@pytest.fixture(params=[*OWN, *CORPUS])
def case(request, fixtures):
    root = fixtures if request.param in OWN else request.getfixturevalue("shared") / "corpus/tosca"
    folder, *rest = (OWN | CORPUS)[request.param]
    return gather_files([root / folder]), *rest


@pytest.mark.parametrize("headroom", [1, 16], ids=["a VNF fills a host", "roomy hosts"])
def test_each_vnf_runs_once_and_hops_keep_their_order(client, case, headroom):
    files, entry, largest, hops = case
    capacity = {resource: headroom * amount for resource, amount in largest.items()}
    substrate = load_topology("sndlib/germany50", capacity=capacity, bandwidth=1000)
    result = client.place_descriptors(files, substrate, entry=entry, budget_s=2)

    assert result.placed
    assert result.warnings
    vnf, host = ({one.id: getattr(one, key) for one in result.instances} for key in ("vnf", "host"))
    assert Counter(vnf.values()) == Counter({name for hop in hops for name in hop} or {"VNFD1"})
    assert len(result.links) == len(hops)
    assert {(vnf[one.source], vnf[one.target]): one.bandwidth for one in result.links} == pytest.approx(hops)
    cables = {frozenset((link.source, link.target)) for link in substrate.links}
    for link in result.links:
        assert (link.path[0], link.path[-1]) == (host[link.source], host[link.target])
        assert cables.issuperset(map(frozenset, pairwise(link.path)))
    assert len(set(host.values())) == (len(host) if headroom == 1 else 1)


def test_hosts_just_too_small_in_any_resource_are_infeasible(client, case):
    files, entry, largest, _ = case
    for resource, amount in largest.items():
        substrate = load_topology("sndlib/germany50", capacity=largest | {resource: 0.99 * amount})
        assert client.place_descriptors(files, substrate, entry=entry).status is Status.INFEASIBLE, resource
