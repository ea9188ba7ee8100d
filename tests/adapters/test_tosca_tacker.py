"""Tacker's forwarding graphs, and how their catalogue names find a VNFD."""

import pytest

from placement_service import InputError

CHAIN = [("deep-inspection", "NAT"), ("shaper", "deep-inspection")]
SHORT_GRAPH = """
tosca_definitions_version: tosca_simple_profile_for_nfv_1_0_0
topology_template:
  node_templates:
    only: {type: tosca.nodes.nfv.FP.Tacker, properties: {path: [{forwarder: shaper, capability: CP_shaper}]}}
"""


def test_forwarders_resolve_by_file_name_template_name_and_connection_point(tacker, hops):
    service = tacker.read()
    assert hops(service) == CHAIN
    assert {name: vnf.demand for name, vnf in service.vnfs.items()} == {
        "shaper": {"cpu": 2, "ram": 1, "disk": 8},
        "deep-inspection": {"cpu": 4, "ram": 6, "disk": 8},
        "NAT": {"cpu": 3, "ram": 0.25, "disk": 8},
    }
    middle = service.vnfs["deep-inspection"]
    assert (list(middle.ingress), list(middle.egress)) == (["CP_in"], ["CP_out"])
    guess, rate = service.warnings
    assert guess.startswith("NAT: assumed to be translator.yaml")
    assert "assumed 1 Mbit/s" in rate


def test_two_vnfds_with_the_connection_point_need_the_catalogue(tacker):
    tacker["big.yaml"] = tacker["translator.yaml"].replace("num_cpus: 3", "num_cpus: 9")
    with pytest.raises(InputError, match=r"translator.yaml or big.yaml. Choose one with --catalogue NAT="):
        tacker.read()
    assert tacker.read(catalogue={"NAT": "big.yaml"}).vnfs["NAT"].demand["cpu"] == 9


def test_a_catalogue_name_that_is_not_used_is_refused(tacker):
    with pytest.raises(InputError, match=r"no VNF called 'NATT'. Did you mean 'NAT'"):
        tacker.read(catalogue={"NATT": "translator.yaml"})


def test_of_two_graphs_the_one_that_uses_every_vnfd_is_taken_unless_told(tacker, hops):
    tacker["a-short.yaml"] = SHORT_GRAPH
    service = tacker.read()
    assert hops(service) == CHAIN
    assert service.warnings[-1].endswith("Choose another with --entry: a-short.yaml.")
    assert list(tacker.read(entry="a-short.yaml").vnfs) == ["shaper"]


def test_a_broken_graph_is_not_passed_over_for_another(tacker):
    tacker["a-short.yaml"] = SHORT_GRAPH.replace("CP_shaper", "CP_shapr")
    with pytest.raises(InputError, match=r"a-short.yaml.*CP_shapr.*--entry"):
        tacker.read()


def test_in_an_nsd_the_vnfs_have_the_names_of_its_nodes(tacker, hops):
    for file, node in (("shaper.yaml", "first"), ("dpi.yaml", "second"), ("translator.yaml", "third")):
        kind = f"tosca.nodes.nfv.{node}"
        tacker[file] += f"  substitution_mappings: {{node_type: {kind}}}\nnode_types: {{{kind}: {{}}}}"
        tacker.edit("graph.yaml", "    outbound:", f"    {node}: {{type: {kind}}}\n    outbound:")
    service = tacker.read()
    assert hops(service) == [("first", "second"), ("second", "third")]
    assert service.vnfs["third"].demand["cpu"] == 3


@pytest.mark.parametrize(
    ("flavor", "demand"), [("m1.small", {"cpu": 1, "ram": 2, "disk": 20}), ("x", {"cpu": 1})]
)
def test_a_flavor_in_place_of_sizes_is_a_warning(tacker, flavor, demand):
    tacker.edit("shaper.yaml", "capabilities:", f"properties: {{flavor: {flavor}}}\n      other:")
    service = tacker.read()
    assert service.vnfs["shaper"].demand == demand
    assert any(f"only the flavor {flavor}" in warning for warning in service.warnings)


def test_a_scaling_policy_multiplies_its_vdu(tacker):
    tacker["shaper.yaml"] += """  policies:
    - grow: {type: tosca.policies.tacker.Scaling, targets: [VDU1], properties: {default_instances: 3}}"""
    assert tacker.read().vnfs["shaper"].demand["cpu"] == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capability: CP_out", "capability: CP_uot", "no connection point 'CP_uot'. Did you mean 'CP_out'"),
        ("capability: CP_inside", "capability: CP_x", "no VNFD is called 'NAT'.*--catalogue NAT=FILE"),
        ("NAT, capability: CP_inside", "deep-inspection, capability: CP_in", "no VNFD is called 'NAT'"),
        ("shaper, capability: CP_shaper", "deep-inspection, capability: CP_in", "3 times in a row"),
        ("number_of_endpoints: 4", "number_of_endpoints: 3", "is 3, but connection_point lists 4"),
        ("FP.TackerV2", "FP", "lists no `forwarder`"),
    ],
)
def test_a_wrong_graph_is_refused(tacker, old, new, message):
    with pytest.raises(InputError, match=f"graph.yaml: .*{message}"):
        tacker.edit("graph.yaml", old, new).read()


def test_a_parameter_file_has_values_for_the_service_and_for_each_vnf(tacker):
    tacker.edit("shaper.yaml", "num_cpus: 2", "num_cpus: {get_input: cpus}")
    tacker.edit("translator.yaml", "num_cpus: 3", "num_cpus: {get_input: cpus}")
    service = tacker.read(
        inputs={"nsd": {"cpus": "5", "cpu": "1"}, "vnfs": {"NAT": {"cpus": "7"}, "NAP": {}}}
    )
    assert [service.vnfs[name].demand["cpu"] for name in ("shaper", "NAT")] == [5, 7]
    assert service.warnings[2:] == (
        "No descriptor takes the input 'cpu'. Did you mean 'cpus'?",
        "The inputs under `vnfs` for 'NAP' are for no VNF. Did you mean 'NAT'?",
    )


@pytest.mark.parametrize(("policy", "num_warnings"), [("affinity", 0), ("anti-affinity", 1)])
def test_only_anti_affinity_among_vdus_is_left_to_the_vim(tacker, policy, num_warnings):
    tacker["shaper.yaml"] += f"""  policies:
    - spread: {{type: tosca.policies.tacker.Placement, targets: [VDU1], properties: {{policy: {policy}}}}}"""
    about = [warning for warning in tacker.read().warnings if "spread" in warning]
    assert len(about) == num_warnings
    assert all("VDU1 apart" in warning and "left to the VIM" in warning for warning in about)


def test_a_path_of_the_base_profile_lists_ports_as_requirements(tacker, hops):
    tacker.clear()
    tacker["nsd.yaml"] = """
tosca_definitions_version: tosca_simple_profile_for_nfv_1_0_0
topology_template:
  node_templates:
    last: {type: tosca.nodes.nfv.VNF}
    middle: {type: tosca.nodes.nfv.VNF.Middle}
    first: {type: tosca.nodes.nfv.VNF}
    door: {type: tosca.nodes.nfv.CP}
    last_in: {type: tosca.nodes.nfv.CP, requirements: [virtualBinding: last]}
    way:
      type: tosca.nodes.nfv.FP
      requirements:
        - forwarder: door
        - forwarder: {node: first, capability: both}
        - forwarder: {node: middle, capability: left}
        - forwarder: {node: middle, capability: right}
        - forwarder: last_in
"""
    service = tacker.read()
    assert hops(service) == [("first", "middle"), ("middle", "last")]
    assert (list(service.vnfs["middle"].ingress), list(service.vnfs["middle"].egress)) == (
        ["left"],
        ["right"],
    )
