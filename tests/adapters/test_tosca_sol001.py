"""SOL001 services: sizes, paths, links, and the choice among files."""

import pytest

from placement_service import InputError

NODES = "  node_templates:\n"
BACK = "    back: {type: tosca.nodes.nfv.NFP, requirements: [nfp_position: serve, nfp_position: scan]}\n"
ADMIN = "    admin: {type: tosca.nodes.nfv.NsVirtualLink, properties: {vl_profile: {%s}}}\n"


def warns(service, text):
    return any(text in warning for warning in service.warnings)


def fixed_links(service):
    return {frozenset(link.between): link.bandwidth for link in service.links}


def test_sizes_follow_counts_levels_volumes_inputs_and_decimal_units(sol001):
    assert {name: vnf.demand for name, vnf in sol001.read().vnfs.items()} == {
        "firewall": {"cpu": 4, "ram": 1, "disk": 26},
        "scanner_a": {"cpu": 3, "ram": 6},
        "scanner_b": {"cpu": 2, "ram": 4},
        "proxy": {"cpu": 3, "ram": 4e9 / 2**30},
    }


def test_a_balanced_position_keeps_all_its_vnfs_and_shares_the_bitrate_of_its_links(sol001, hops):
    service = sol001.read()
    assert hops(service) == [
        ("firewall", "scanner_a"),
        ("firewall", "scanner_b"),
        ("scanner_a", "proxy"),
        ("scanner_b", "proxy"),
    ]
    firewall = service.vnfs["firewall"]
    assert [firewall.rate * port.rate_ratio for port in firewall.egress.values()] == [20, 20]
    assert warns(service, "assumed equal shares")
    assert service.vnfs["scanner_b"].egress["b_out"].rate_ratio == 0.25
    assert not service.links


@pytest.mark.parametrize("size", ["4GB", "4 gb", "4000 MB", "'4.0 GB'", "4e9 B"])
def test_a_size_may_be_spelt_in_several_ways(sol001, size):
    assert sol001.edit("proxy.yaml", "4 GB", size).read().vnfs["proxy"].demand["ram"] == 4e9 / 2**30


@pytest.mark.parametrize(
    ("behaviour", "rates", "warning"),
    [
        ("lb, forwarding_behaviour_input_parameters: {algorithm_weights: '3, 1'}", [30, 10], None),
        ("lb, forwarding_behaviour_input_parameters: {weights: [1, 4]}", [8, 32], None),
        ("lb, forwarding_behaviour_input_parameters: {at_b: 1, at_a: 7}", [35, 5], None),
        ("all", [40, 40], "scan copies traffic to 2 VNFs"),
        ("ff", [40, 40], "scan fails over among 2 VNFs"),
        ("null", [40, 40], "scan spreads traffic over 2 VNFs, and does not say how"),
    ],
)
def test_the_forwarding_behaviour_decides_each_hops_part_of_the_bitrate(sol001, behaviour, rates, warning):
    service = sol001.edit("nsd.yaml", "behaviour: lb", f"behaviour: {behaviour}").read()
    firewall = service.vnfs["firewall"]
    assert [firewall.rate * port.rate_ratio for port in firewall.egress.values()] == pytest.approx(rates)
    assert warns(service, warning) if warning else not warns(service, "scan ")


def test_balanced_vnfs_on_links_of_their_own_each_get_their_links_bitrate(sol001):
    sol001.edit("nsd.yaml", NODES, NODES + ADMIN % "min_bitrate_requirements: {root: 2000000}")
    sol001.edit(
        "nsd.yaml",
        "b_out: {type: tosca.nodes.nfv.Forwarding, requirements: [virtual_link: clean",
        "b_out: {type: tosca.nodes.nfv.Forwarding, requirements: [virtual_link: admin",
    )
    assert sol001.read().vnfs["scanner_a"].egress["a_out"].rate_ratio == 10 / 20


def test_a_path_may_start_at_an_access_point(sol001, hops):
    before = hops(sol001.read())
    entry = """    door: {type: tosca.nodes.nfv.Sap}
    at_door: {type: tosca.nodes.nfv.NfpPositionElement, requirements: [profile_element: door]}
    enter: {type: tosca.nodes.nfv.NfpPosition, requirements: [element: at_door]}
"""
    sol001.edit("nsd.yaml", NODES, NODES + entry)
    sol001.edit("nsd.yaml", "- nfp_position: filter", "- nfp_position: enter\n        - nfp_position: filter")
    assert hops(sol001.read()) == before


def test_a_hop_has_the_qos_of_its_link(sol001):
    sol001.edit("nsd.yaml", ", element: at_b", "").edit("nsd.yaml", "b_in, virtual_link_2: b_out", "b_in")
    sol001.edit("nsd.yaml", "- profile_element: {node: b_out, capability: forwarding}", "")
    port = "b_in: {type: tosca.nodes.nfv.Forwarding"
    sol001.edit("nsd.yaml", f"{port}, requirements: [virtual_link: dirty]", port)
    qos = "qos: {latency: 0.02 s, packet_delay_variation: 500us, packet_loss_ratio: 0.01}"
    service = sol001.edit("nsd.yaml", "vl_profile:", f"vl_profile:\n          {qos}").read()
    port = service.vnfs["firewall"].egress["firewall_out"]
    assert (port.max_latency_ms, port.max_jitter_ms) == (20, 0.5)
    assert warns(service, "dirty: its packet_loss_ratio is ignored")


def test_a_missing_import_is_named_where_it_matters(sol001):
    del sol001["firewall.yaml"]
    assert warns(sol001.read(), "nothing else. Imported by nsd.yaml, but not supplied: firewall.yaml.")
    del sol001["proxy.yaml"]
    with pytest.raises(InputError, match=r"but not supplied: firewall.yaml, proxy.yaml.$"):
        sol001.read()


def test_paths_in_a_cycle_become_fixed_links_and_opposite_hops_share_one(sol001, hops):
    service = sol001.edit("nsd.yaml", NODES, NODES + BACK).read()
    assert hops(service) == []
    assert sorted(fixed_links(service).values()) == [5, 5, 20, 20]
    assert warns(service, "they form a cycle")


@pytest.mark.parametrize(
    ("vnf", "profile", "num_hops", "bandwidth", "warning"),
    [
        ("firewall_out]", "min_bitrate_requirements: {root: 2000000}", 4, 2, "spreads traffic"),
        ("firewall_out]", "", 4, 0, "admin gives no bitrate"),
        ("b_out]", "min_bitrate_requirements: {root: 2000000}", 0, 7, "scanner_b is in the middle"),
        ("b_out]", "", 4, None, "admin gives no bitrate"),
    ],
)
def test_a_link_beside_the_path_is_reserved_too(sol001, hops, vnf, profile, num_hops, bandwidth, warning):
    for last_requirement in ("proxy_in]", vnf):
        sol001.edit("nsd.yaml", last_requirement, last_requirement[:-1] + ", virtual_link_9: admin]")
    service = sol001.edit("nsd.yaml", NODES, NODES + ADMIN % profile).read()
    peer = "scanner_b" if vnf == "b_out]" else "firewall"
    assert len(hops(service)) == num_hops
    assert fixed_links(service).get(frozenset({"proxy", peer})) == bandwidth
    assert warns(service, warning)


def test_traffic_from_a_vnf_that_receives_none_is_still_reserved(sol001):
    service = sol001.edit("nsd.yaml", "root: 40000000", "root: 0").read()
    assert sorted(fixed_links(service).values()) == [0, 0, 5, 5]


def test_without_a_path_a_shared_link_is_a_star(sol001):
    sol001["nsd.yaml"] = sol001["nsd.yaml"].partition("    at_firewall:")[0]
    service = sol001.edit("nsd.yaml", "root: 40000000", "root: 40000000, leaf: 5000000").read()
    assert {link.between: link.bandwidth for link in service.links} == {
        ("firewall", "scanner_a"): 5,
        ("firewall", "scanner_b"): 5,
        ("proxy", "scanner_a"): 10,
        ("proxy", "scanner_b"): 10,
    }
    assert warns(service, "a star around firewall")


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        ("nsd.yaml", "fw-7", "fw-8", "firewall: no VNFD with VDUs was found for it: assumed 1 vCPU"),
        ("nsd.yaml", "fw-7", "fw-8", "not used: firewall.yaml"),
        ("nsd.yaml", "min_bitrate_requirements: {root: 40000000}", "", "assumed 1 Mbit/s from firewall"),
        ("nsd.yaml", "vl_profile:", "vl_profile:\n          qos: {latency: 2}", "assumed ms"),
        ("nsd.yaml", "busy}", "busy, min_number_of_instances: 2}", "2 instances are placed as one"),
        (
            "nsd.yaml",
            NODES,
            "  policies: [far: {type: tosca.policies.nfv.NsAntiAffinityRule}]\n" + NODES,
            "far",
        ),
        ("nsd.yaml", NODES, NODES + "    radio: {type: tosca.nodes.nfv.PNF}\n", "radio is a physical"),
        ("proxy.yaml", "virtual_memory: {virtual_mem_size: 4 GB}", "", "gives no memory size"),
        (
            "firewall.yaml",
            "vdu_profile:",
            "nfvi_constraints: [gpu]\n        vdu_profile:",
            "nfvi_constraints",
        ),
    ],
)
def test_what_is_assumed_or_ignored_is_a_warning(sol001, file, old, new, warning):
    assert not warns(sol001.read(), warning)
    assert warns(sol001.edit(file, old, new).read(), warning)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("proxy.yaml", "4 GB", "4096", r"virtual_mem_size: '4096' is no size"),
        ("proxy.yaml", "4 GB", "-4 GB", r"virtual_mem_size: must be a number from 0"),
        (
            "proxy.yaml",
            ", default: 3",
            "",
            r"num_virtual_cpu: the input 'cores' has no default.*--input cores=",
        ),
        ("proxy.yaml", "tosca.nodes.nfv.VNF", "acme.Proxy", r"derived_from: leads in a circle"),
        ("proxy.yaml", "server:", "server: [", r"line \d+.*not valid YAML"),
        ("nsd.yaml", "acme.Proxy", "acme.Cache", r"no file supplied defines the type 'acme.Cache'"),
        ("nsd.yaml", "behaviour: lb", "behaviour: lbb", r"unknown behaviour 'lbb'. Did you mean 'lb'"),
        ("nsd.yaml", ": lb", ": lb, forwarding_behaviour_input_parameters: {weights: 1}", r"be 2 weights"),
        ("nsd.yaml", "vl_profile:", "vl_profile:\n          qos: {latency: soon}", r"'soon' is no time"),
        ("nsd.yaml", "position: scan", "position: scam", r"unknown node 'scam'. Did you mean 'scan'"),
        ("nsd.yaml", "position: scan", "position: proxy", r"cannot be its `nfp_position`"),
        ("nsd.yaml", "element: a_out", "element: b_out", r"of scanner_a and scanner_b"),
        ("nsd.yaml", "level: busy", "level: bust", r"no instantiation level 'bust'. Did you mean 'busy'"),
        ("nsd.yaml", "flavour_id: simple", "flavour_id: large", r"has no flavour 'large'"),
    ],
)
def test_a_wrong_descriptor_is_refused_by_file_and_cause(sol001, file, old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        sol001.edit(file, old, new).read()
    assert caught.value.source == file


def test_the_flavour_selects_the_vnfd(sol001):
    sol001["large.yaml"] = sol001["firewall.yaml"].replace("simple", "large").replace("cpu: 2", "cpu: 8")
    assert sol001.read().vnfs["firewall"].demand["cpu"] == 4
    assert sol001.edit("nsd.yaml", "simple}", "large}").read().vnfs["firewall"].demand["cpu"] == 16


def test_the_catalogue_overrides_the_descriptor_id(sol001):
    assert sol001.read(catalogue={"firewall": "proxy.yaml"}).vnfs["firewall"].demand["cpu"] == 3


def test_imports_decide_between_two_types_of_one_name_and_may_be_cyclic(sol001):
    sol001["other/scanner.yaml"] = "tosca_definitions_version: x\nnode_types: {acme.Scanner: {}}"
    sol001.edit("scanner.yaml", "node_types:", "imports: [{service: {file: nsd.yaml}}]\nnode_types:")
    assert sol001.read().vnfs["scanner_a"].demand["cpu"] == 3


def test_an_import_is_never_read_from_the_disk(sol001, fixtures):
    del sol001["proxy.yaml"]
    with pytest.raises(InputError, match="no file supplied defines the type"):
        sol001.edit("nsd.yaml", "proxy.yaml", str(fixtures / "web-shield/proxy.yaml")).read()


def test_a_manifest_chooses_the_service_of_its_package(sol001):
    sol001["draft.yaml"] = sol001["nsd.yaml"].replace("web-shield", "draft")
    with pytest.raises(InputError, match=r"nsd.yaml, draft.yaml. Choose one with --entry"):
        sol001.read()
    sol001["TOSCA-Metadata/TOSCA.meta"] = "Entry-Definitions: draft.yaml\r\n\r\nName: a\r\n\r\nName: b\r\n"
    assert sol001.read().name == "draft"


def test_a_vnfd_alone_is_a_service_of_one_vnf(sol001):
    assert {name: vnf.demand["cpu"] for name, vnf in sol001.read(entry="proxy.yaml").vnfs.items()} == {
        "proxy": 3
    }


def test_a_path_of_too_many_hops_is_refused(sol001):
    step = "        - nfp_position: scan\n"
    with pytest.raises(InputError, match="over 5,000 hops"):
        sol001.edit("nsd.yaml", step, step * 1300).read()
