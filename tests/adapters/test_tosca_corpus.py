"""Other authors' descriptors, unedited. What is expected was read from the files themselves."""

import pytest

from placement_service import InputError, Status, load_service, load_substrate, place

GB = 1e9 / 2**30
ASSUMED = {"cpu": 1}
CIRROS = {"cpu": 1, "ram": 0.512 * GB, "disk": GB}
OPNFV = {"cpu": 1, "ram": 0.5 * GB, "disk": GB}
TINY_AND_MEDIUM = {"cpu": 3, "ram": 4.5, "disk": 41}
TACKER_PAIR = ({"VNFD1": CIRROS, "VNFD2": CIRROS}, [("VNFD1", "VNFD2")], [])
VCPE = ["vgw", "vgmux", "vcpe_infra", "vcpe_vbng", "vcpe_vbrgemu"]
TWO_HOSTS = {
    "hosts": {name: {"capacity": {"cpu": 16, "ram": 32, "disk": 200}} for name in ("east", "west")},
    "links": [{"from": "east", "to": "west", "bandwidth": 100}],
}

# The demand of each VNF, the hops, and the bandwidths of the fixed links.
SERVICES = {
    "onap-vcpe-ns-csar": (dict.fromkeys(VCPE, ASSUMED), [], [10] * 4),
    "opnfv-one-chain": ({"test-vnfd1": OPNFV, "test-vnfd2": OPNFV}, [("test-vnfd1", "test-vnfd2")], []),
    "opnfv-single-vnf": ({"test-vnfd1": OPNFV}, [], []),
    "opnfv-symmetric": ({"test-vnfd1": OPNFV}, [], []),
    "sol001-a11-ns-flavours": ({"VNF_1": {"cpu": 2}, "VNF_2": ASSUMED}, [], [0.001]),
    "sol001-a14-vnffg": (
        dict.fromkeys(["VNF_1", "VNF_2", "VNF_3"], ASSUMED),
        [("VNF_1", "VNF_3"), ("VNF_2", "VNF_3")],
        [],
    ),
    "sol001-a6-vnf-levels": ({"example_A.6.1-01": {"cpu": 4, "ram": 4 * GB}}, [], []),
    "sol001-free5gc-zone": ({"VNF": {"cpu": 9, "ram": 16.512 * GB, "disk": 163 * GB}}, [], []),
    "sol001-ns-qos": ({"VNF": ASSUMED, "PNF": {}}, [], [0.1]),
    "sol001-tacker-max": ({"VNF": {"cpu": 2, "ram": 1.024 * GB, "disk": 8 * GB}}, [], []),
    "tacker-nsd-plain": (dict.fromkeys(["VNF1", "VNF2"], TINY_AND_MEDIUM), [], []),
    "tacker-nsd-two-vnffgs": (dict.fromkeys(["VNF1", "VNF2"], TINY_AND_MEDIUM), [("VNF1", "VNF2")], []),
    "tacker-vnfd-anti-affinity": (
        {"sample-tosca-vnfd": {"cpu": 4, "ram": 1.024 * GB, "disk": 2 * GB}},
        [],
        [],
    ),
    "tacker-vnffgd-basic": TACKER_PAIR,
    "tacker-vnffgd-fp-v1": TACKER_PAIR,
    "tacker-vnffgd-inputs": TACKER_PAIR,
    "tacker-vnffgd-multi-classifier": TACKER_PAIR,
    "tacker-vnffgd-symmetrical": TACKER_PAIR,
}
REFUSALS = {
    "_types": "has no VNF, VDU or forwarding path",
    "tacker-vnffgd-wrong-cp-count": "number_of_endpoints: is 4, but connection_point lists 3",
}


@pytest.mark.parametrize("folder", SERVICES)
def test_a_folder_gives_the_service_that_it_describes(shared, hops, folder):
    demands, order, bandwidths = SERVICES[folder]
    service = load_service(shared / "corpus/tosca" / folder)
    expected = {name: pytest.approx(demand) for name, demand in demands.items()}
    assert {name: vnf.demand for name, vnf in service.vnfs.items()} == expected
    assert hops(service) == order
    assert [link.bandwidth for link in service.links] == bandwidths
    assert place(service, load_substrate(TWO_HOSTS)).status is Status.OPTIMAL


@pytest.mark.parametrize("folder", REFUSALS)
def test_a_folder_that_cannot_be_read_says_why(shared, folder):
    with pytest.raises(InputError, match=REFUSALS[folder]):
        load_service(shared / "corpus/tosca" / folder)


def test_the_entry_chooses_a_flavour_and_the_top_file_stands_for_the_default(shared):
    folder = shared / "corpus/tosca/sol001-a11-ns-flavours"
    assert len(load_service(folder, entry="example_A.11-MyExampleNs_big.yaml").vnfs) == 3
    assert len(load_service(folder, entry="example_A.11-MyExampleNs.yaml").vnfs) == 2


def test_the_input_flavour_id_chooses_a_flavour(shared):
    service = load_service(shared / "corpus/tosca/sol001-a11-ns-flavours", inputs={"flavour_id": "big"})
    assert list(service.vnfs) == ["VNF_1", "VNF_2", "VNF_3"]


def test_a_links_qos_bounds_its_delay(shared):
    [link] = load_service(shared / "corpus/tosca/sol001-ns-qos").links
    assert (link.max_latency_ms, link.max_jitter_ms) == (1, 1)


@pytest.mark.parametrize(
    "file",
    [
        "tacker-nsd-plain/ns_param.yaml",
        "tacker-nsd-two-vnffgs/ns_param.yaml",
        "tacker-vnffgd-inputs/vnffg-param-file.yaml",
        "opnfv-one-chain/test-vnfd-default-params.json",
    ],
)
def test_every_value_of_a_parameter_file_is_taken(shared, file):
    inputs = shared / "corpus/tosca" / file
    warnings = load_service(inputs.parent, inputs=inputs).warnings
    assert not [one for one in warnings if "input" in one.split() or "availability_zone" in one]


def test_the_standard_type_files_change_nothing(shared):
    corpus = shared / "corpus/tosca"
    for folder in (corpus / "sol001-a14-vnffg", corpus / "tacker-nsd-two-vnffgs"):
        assert load_service([folder, corpus / "_types"]) == load_service(folder)
