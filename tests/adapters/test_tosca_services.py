"""Nested services, levels, flavours, inputs, rules and containers."""

import io
import json
import zipfile

import pytest

from placement_service import InputError
from placement_service.descriptors import ReadOptions
from placement_service.descriptors.loading import read_service

NS = "tosca.nodes.nfv.NS"
STORE = {"cpu": 1.75, "ram": 2, "disk": 3}
HOLIDAYS = {"instantiation_level": "holidays"}


def warns(service, text):
    return any(text in warning for warning in service.warnings)


def links(service):
    return {link.between: (link.bandwidth, link.max_latency_ms) for link in service.links}


def apart(service):
    return sorted(sorted(group.vnfs) for group in service.anti_affinity)


def csar(entry, files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("TOSCA-Metadata/TOSCA.meta", f"Entry-Definitions: {entry}\n")
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def nesting(number, *inner):
    """Return the service with this number, which nests those with the other numbers."""
    nodes = {
        f"n{index}": {"type": NS, "properties": {"descriptor_id": f"s{one}", "ns_profile": {}}}
        for index, one in enumerate(inner)
    }
    mappings = {"node_type": NS, "properties": {"descriptor_id": f"s{number}"}}
    nodes = nodes or {"link": {"type": "tosca.nodes.nfv.NsVirtualLink"}}
    return json.dumps({"topology_template": {"substitution_mappings": mappings, "node_templates": nodes}})


def test_a_nested_service_brings_its_vnfs_and_joins_the_outer_link(campus):
    service = campus.read()
    assert {name: vnf.demand for name, vnf in service.vnfs.items()} == {
        "gateway": {"cpu": 4, "ram": 2},
        "spare": {"cpu": 1, "ram": 2},
        "core/mail": STORE,
        "core/files": STORE,
    }
    assert links(service) == {
        ("core/mail", "core/files"): (5, None),
        ("gateway", "core/mail"): (40, 30),
        ("gateway", "core/files"): (40, 30),
    }
    assert apart(service) == [["gateway", "spare"]]
    assert service.warnings == (
        "campus: no instantiation level is asked for: assumed term. "
        "Choose another with --input instantiation_level=NAME: holidays.",
    )


def test_the_input_chooses_the_level_and_a_vnf_without_instances_is_left_out(campus):
    service = campus.read(inputs=HOLIDAYS)
    assert list(service.vnfs) == ["gateway", "core/mail", "core/files"]
    assert links(service)["gateway", "core/mail"] == (4, 30)
    assert not service.anti_affinity
    assert not service.warnings


def test_a_level_that_nothing_offers_is_refused(campus):
    with pytest.raises(InputError, match=r"instantiation_level: .*'holiday'. Did you mean 'holidays'"):
        campus.read(inputs={"instantiation_level": "holiday"})


def test_the_level_says_how_often_a_service_is_nested(campus):
    campus["campus.yaml"] += """    - cores:
        type: tosca.policies.nfv.NsToInstantiationLevelMapping
        properties: {number_of_instances: {term: 2, holidays: 0}}
        targets: [core]"""
    assert list(campus.read().vnfs)[2:] == ["core#1/mail", "core#1/files", "core#2/mail", "core#2/files"]
    assert list(campus.read(inputs=HOLIDAYS).vnfs) == ["gateway"]


def test_a_mapping_may_expose_one_vnf(campus):
    service = campus.edit("core.yaml", "[door, external_virtual_link]", "[files, virtual_link_2]").read()
    assert links(service) == {("core/mail", "core/files"): (5, None), ("gateway", "core/files"): (80, 30)}


def test_a_requirement_that_is_not_mapped_is_a_warning(campus):
    assert warns(campus.edit("core.yaml", "uplink", "other").read(), "does not map the requirement uplink")


def test_a_nested_service_needs_no_profile(campus):
    campus.edit("campus.yaml", "ns_profile: {min_number_of_instances: 1}", "name: core")
    assert "core/mail" in campus.read().vnfs


def test_a_nested_service_that_was_not_supplied_is_a_placeholder_that_an_overlay_can_size(campus):
    del campus["core.yaml"], campus["store.yaml"]
    service = campus.edit("campus.yaml", "acme.Core", NS).read(inputs=HOLIDAYS)
    assert links(service) == {("gateway", "core"): (8, 30)}
    assert warns(
        service, "placed as one VNF of 1 vCPU. Imported by campus.yaml, but not supplied: core.yaml."
    )
    campus["overlay.yaml"] = "vnfplace_overlay: {vnfs: {core: {demand: {cpu: 6}}}}"
    assert not campus.read(inputs=HOLIDAYS).warnings


def test_a_path_enters_a_nested_service_at_the_vnf_that_it_exposes(campus, hops):
    campus.edit("core.yaml", "[door, external_virtual_link]", "[files, virtual_link_2]")
    campus.edit("campus.yaml", "link: backbone]", "link: out]").edit(
        "campus.yaml", "link: backbone]", "link: in]"
    )
    path = "".join(
        f"""    {port}: {{type: tosca.nodes.nfv.Forwarding, requirements: [virtual_link: backbone]}}
    at_{port}: {{type: tosca.nodes.nfv.NfpPositionElement, requirements: [profile_element: {port}]}}
    step_{port}: {{type: tosca.nodes.nfv.NfpPosition, requirements: [element: at_{port}]}}
"""
        for port in ("out", "in")
    )
    steps = "[nfp_position: step_out, nfp_position: step_in]"
    path += f"    way: {{type: tosca.nodes.nfv.NFP, requirements: {steps}}}\n"
    assert hops(campus.edit("campus.yaml", "  groups:", path + "  groups:").read()) == [
        ("gateway", "core/files")
    ]


def test_a_nested_service_may_come_in_a_package_of_its_own(campus):
    expected = campus.read().to_dict()
    inner = csar("core.yaml", {name: campus.pop(name) for name in ("core.yaml", "store.yaml")})
    outer = csar("campus.yaml", {**campus, "Files/core.csar": inner})
    assert read_service({"campus.csar": outer}, ReadOptions()).to_dict() == expected


@pytest.mark.parametrize("entry", [None, "0.json"])
@pytest.mark.parametrize("length", [1, 3])
def test_a_circle_of_nested_services_is_refused(campus, entry, length):
    campus.clear()
    campus.update({f"{number}.json": nesting(number, (number + 1) % length) for number in range(length)})
    with pytest.raises(InputError, match=r"nested in a circle: \d.json -> \d.json"):
        campus.read(entry=entry)


@pytest.mark.parametrize(("depth", "width"), [(12, 8), (40, 1)])
def test_nesting_that_blows_up_is_refused(campus, depth, width):
    campus.clear()
    campus.update({f"{number}.json": nesting(number, *[number + 1] * width) for number in range(depth)})
    campus["last.json"] = nesting(depth)
    with pytest.raises(InputError, match="nests over 1,000 services, or over 16 deep"):
        campus.read()


def test_anti_affinity_keeps_a_nested_service_from_a_vnf_but_not_from_itself(campus):
    service = campus.edit("campus.yaml", "[gateways]", "[core, spare]").read()
    assert apart(service) == [["core/files", "spare"], ["core/mail", "spare"]]


def test_affinity_holds_every_vnf_of_a_nested_service_and_passes_over_links(campus):
    campus.edit("campus.yaml", "[gateways]", "[core, backbone]").edit("campus.yaml", "NsAnti", "Ns")
    service = campus.edit("campus.yaml", "nfvi_node", "zone").read()
    assert [(group.vnfs, group.scope) for group in service.affinity] == [
        (("core/mail", "core/files"), "zone")
    ]
    assert warns(service, "it is ignored for backbone")


def test_anti_affinity_of_one_vnf_parts_its_instances(campus):
    campus.edit("campus.yaml", "[gateways]", "[spare]").edit("campus.yaml", "term: 1,", "term: 2,")
    assert apart(campus.read()) == [["spare#1", "spare#2"]]


def test_a_tree_without_a_marked_root_is_a_warning(campus):
    assert warns(
        campus.edit("gateway.yaml", "role: root", "role: leaf").read(), "assumed that gateway is the root"
    )


def test_a_link_of_management_ports_ties_nothing_together(campus):
    campus.edit("gateway.yaml", "role: root", "management: true")
    campus.edit("campus.yaml", "{workers: 1}", "{workers: 1}\n      requirements: [virtual_link: backbone]")
    assert ("gateway", "spare") in links(campus.read())
    service = campus.edit("campus.yaml", "[uplink: backbone]", "[]").read()
    assert list(links(service)) == [("core/mail", "core/files")]
    assert warns(service, "backbone is a management network")


def test_an_input_overrides_a_default_but_not_the_property_of_a_node(campus):
    service = campus.read(inputs={"workers": "6", "sizes": {"memory": ["3 GiB"]}, "worker": "1"})
    assert [service.vnfs[name].demand for name in ("gateway", "spare")] == [
        {"cpu": 6, "ram": 3},
        {"cpu": 1, "ram": 3},
    ]
    assert service.warnings[1:] == ("No descriptor takes the input 'worker'. Did you mean 'workers'?",)


def test_an_input_may_be_undeclared_and_hold_a_whole_map(campus):
    campus.edit("core.yaml", "{root: 5000000}", "{get_input: lan}")
    assert links(campus.read(inputs={"lan": {"root": "7000000"}}))["core/mail", "core/files"] == (7, None)
    with pytest.raises(InputError, match=r"core.yaml: .*min_bitrate_requirements: .* --input lan=VALUE"):
        campus.read()
    # With one VNF on it, placement does not need the link's bitrate.
    assert campus.edit("core.yaml", "[virtual_link: lan]", "[]").read().vnfs


def test_an_input_without_the_part_asked_for_is_refused(campus):
    with pytest.raises(InputError, match="the input 'sizes' has no part"):
        campus.read(inputs={"sizes": {"memory": []}})


def test_properties_that_refer_to_each_other_are_refused(campus):
    circle = "requested_memory_resources: {get_property: [SELF, requested_memory_resources]}"
    with pytest.raises(InputError, match="found no property"):
        campus.edit("store.yaml", "requested_memory_resources: 1 GiB", circle).read()


@pytest.mark.parametrize(("file", "vnf"), [("gateway.yaml", "gateway"), ("core.yaml", "core/mail")])
def test_the_input_chooses_a_flavour_that_the_descriptor_leaves_open(campus, file, vnf):
    default = "properties: {flavour_id: {default: small}}, derived_from"
    text = campus[file].replace("derived_from", default)
    stated = "substitution_mappings:\n    properties: {flavour_id: %s}"
    campus[file] = text.replace("substitution_mappings:", stated % "small")
    large = text.replace("default: 4", "default: 9").replace(
        "mail: {type: acme.Store", "mail: {type: acme.Gateway"
    )
    campus["large.yaml"] = large.replace("substitution_mappings:", stated % "large")
    before, after = campus.read(), campus.read(inputs={"flavour_id": "large", **HOLIDAYS})
    assert warns(before, "assumed small. Choose another with --input flavour_id=NAME: large.")
    assert after.vnfs[vnf].demand["cpu"] > before.vnfs[vnf].demand["cpu"]
    assert not warns(after, "flavour")
    with pytest.raises(InputError, match=r"no descriptor offers 'larg'. Did you mean 'large'"):
        campus.read(inputs={"flavour_id": "larg"})


def test_the_input_chooses_the_level_of_a_lone_vnfd(sol001):
    service = sol001.read(entry="scanner.yaml", inputs={"instantiation_level": "busy"})
    assert service.vnfs["scanner"].demand["cpu"] == 3


def test_an_early_onap_service_finds_its_vnfd_by_the_id_in_its_metadata(campus):
    campus.clear()
    campus["ns.yaml"] = """
tosca_definitions_version: tosca_simple_yaml_1_0
topology_template:
  node_templates:
    left: {type: tosca.nodes.nfv.VNF, properties: {descriptor_id: 17}, requirements: [virtual_link: net]}
    right: {type: tosca.nodes.nfv.VNF, properties: {descriptor_id: 17}, requirements: [virtual_link: net]}
    net:
      type: tosca.nodes.nfv.NsVirtualLink
      properties:
        connectivity_type: {layer_protocol: ipv4, flow_pattern: Line}
        vl_profile: {min_bit_rate_requirements: {root: 3000000}}
        qos: {latency: 12}
"""
    campus["vnf.yaml"] = """
tosca_definitions_version: tosca_simple_yaml_1_0
metadata: {vnfd_id: 17}
topology_template:
  node_templates:
    vm:
      type: tosca.nodes.nfv.VDU.Compute
      capabilities:
        virtual_compute:
          properties: {virtual_cpu: {num_virtual_cpu: 2}, virtual_memory: {virtual_mem_size: 4 GiB}}
      requirements: [virtual_storage: {node: disk}]
    disk: {type: tosca.nodes.nfv.VDU.VirtualStorage, properties: {size_of_storage: 40 GiB}}
    port: {type: tosca.nodes.nfv.VduCpd, requirements: [virtual_binding: vm]}
"""
    service = campus.read()
    assert service.vnfs["left"].demand == {"cpu": 2, "ram": 4, "disk": 40}
    assert links(service) == {("left", "right"): (3, 12)}
    assert service.warnings == ("net: its latency has no unit: assumed ms.",)
