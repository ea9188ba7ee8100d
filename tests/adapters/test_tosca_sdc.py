"""ONAP SDC packages. What is expected was read from the templates themselves."""

import io
import json
import zipfile

import pytest
import yaml

from placement_adapters.tosca import sdc
from placement_service import InputError, load_service, load_substrate, place
from placement_service.descriptors import Package, ReadOptions
from placement_service.descriptors.loading import read_service
from tests.adapters.mutations import count_refusals

GB = 1e9 / 2**30
SERVICE, FIREWALL, FILTER, ROUTER = (
    f"Definitions/{name}.yml" for name in ("service", "firewall", "filter", "router")
)
MANIFEST = "TOSCA-Metadata/TOSCA.meta"
DEMANDS = {
    "Modem 0": {},
    # Three of m1.small, and twice the module of the logger and its volume.
    "Edge-FW 0": {"cpu": 3 + 2 * 2, "ram": 6 + 2 * 1, "disk": 60 + 2 * 55},
    "Router 0": {"cpu": 8, "ram": 16, "disk": 20},
    "Tunnel 0": {},
    "Hub proxy": {},
}
VF = "org.openecomp.resource.vf."


class Files(dict):
    def edit(self, name, old, new):
        assert old in self[name]
        self[name] = self[name].replace(old, new, 1)
        return self

    def read(self, **options):
        return read_service({name: text.encode() for name, text in self.items()}, ReadOptions(**options))


@pytest.fixture
def branch(fixtures):
    folder = fixtures / "sdc-branch"
    return Files(
        {name: (folder / name).read_text() for name in (MANIFEST, SERVICE, FIREWALL, FILTER, ROUTER)}
    )


def demands(service):
    return {name: vnf.demand for name, vnf in service.vnfs.items()}


def links(service):
    return [tuple(link.between) for link in service.links]


def warned(service, words):
    return any(words in warning for warning in service.warnings)


def template(name, label, nodes, **topology):
    metadata = {"name": name, "type": label, "invariantUUID": name}
    return json.dumps({"metadata": metadata, "topology_template": {"node_templates": nodes, **topology}})


def use(name, label="VF", **body):
    return {"type": VF + name, "metadata": {"type": label, "invariantUUID": name}, **body}


def placed(service):
    capacity = {"cpu": 10, "ram": 32, "disk": 200}
    hosts = {"a": {"capacity": capacity}, "b": {"capacity": capacity}}
    substrate = load_substrate({"hosts": hosts, "links": [{"from": "a", "to": "b", "bandwidth": 100}]})
    return {one.vnf: one.host for one in place(service, substrate).instances}


@pytest.mark.parametrize(
    ("folder", "sizes", "order", "joined"),
    [
        ("sdc-ccvpn", {"SDWANVPNResource": {"cpu": 1}, "siteResource": {"cpu": 1}}, [], 1),
        (
            "sdc-forwarding-path",
            {"NeutronPort 0": {}, "NeutronPort 1": {}},
            [("NeutronPort 0", "NeutronPort 1")],
            0,
        ),
        ("sdc-vf-service", {"Test NFOD 0": {"cpu": 1, "ram": GB, "disk": GB}}, [], 0),
    ],
)
def test_a_public_package_gives_the_service_that_it_describes(shared, hops, folder, sizes, order, joined):
    service = load_service(shared / "corpus/tosca" / folder)
    assert demands(service) == {name: pytest.approx(size) for name, size in sizes.items()}
    assert (hops(service), links(service)) == (order, [tuple(sizes)] * joined)
    assert placed(service).keys() == sizes.keys()


def test_a_package_gives_its_functions_paths_links_and_groups(branch, hops):
    service = branch.read()
    assert (service.name, demands(service)) == ("Branch", DEMANDS)
    assert hops(service) == [("Edge-FW 0", "Router 0"), ("Modem 0", "Edge-FW 0")]
    firewall = service.vnfs["Edge-FW 0"]
    assert (list(firewall.ingress), list(firewall.egress)) == (["outside"], ["inside"])
    assert (service.vnfs["Modem 0"].rate, firewall.egress["inside"].rate_ratio) == (1, 40)
    assert links(service) == [("Tunnel 0", "Hub proxy")]
    assert [(list(one.vnfs), one.scope) for one in service.anti_affinity] == [
        (["Edge-FW 0", "Router 0"], "host")
    ]
    assert warned(service, "Edge-FW 0: the policy filters_apart keeps abstract_filter apart, but")
    assert placed(service).keys() == DEMANDS.keys()


def test_a_package_reads_the_same_zipped_or_without_its_manifest(branch):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, text in branch.items():
            archive.writestr(name, text)
    expected = branch.read().model_dump()
    assert read_service({"branch.csar": stream.getvalue()}, ReadOptions()).model_dump() == expected
    del branch[MANIFEST]
    assert branch.read().model_dump() == expected


def test_a_service_template_alone_is_sized_by_what_its_nodes_show(branch):
    service = Files({SERVICE: branch[SERVICE]}).read()
    assert demands(service) == DEMANDS | {
        "Edge-FW 0": {"cpu": 1, "ram": 2, "disk": 20},
        "Router 0": {"cpu": 1},
    }
    assert warned(service, "Router 0: its template was not supplied")


def test_a_resource_alone_is_a_service_of_one_function(branch):
    service = Files({name: branch[name] for name in (FILTER, FIREWALL)}).read()
    assert demands(service) == {"Edge-FW": {"cpu": 3, "ram": 1.5, "disk": 3}}
    assert warned(service, "the module EdgeFw..extra..module-1 starts with no instance")
    assert demands(branch.read(entry=ROUTER)) == {"Router": DEMANDS["Router 0"]}


def test_a_sol001_service_is_left_to_its_own_reader(branch, sol001):
    expected = sol001.read()
    sol001["nodes.yml"] = "tosca_definitions_version: x\nnode_types: {org.openecomp.nodes.ServiceProxy: {}}"
    assert sol001.read() == expected
    both = Files({f"sdc/{name}": text for name, text in branch.items()} | sol001)
    with pytest.raises(InputError, match=r"service\.yml, nsd\.yaml\. Choose one with --entry"):
        both.read()
    assert demands(both.read(entry="service.yml")) == DEMANDS
    assert demands(both.read(entry="nsd.yaml")) == demands(expected)


def test_the_manifest_chooses_among_the_services_in_its_package(branch):
    branch["Definitions/old.yml"] = template("Old", "Service", {"x": use("router")})
    assert branch.read().name == "Branch"
    del branch[MANIFEST]
    with pytest.raises(InputError, match="several files describe a service"):
        branch.read()


def test_an_input_reaches_a_server_through_the_nested_templates(branch):
    assert branch.read(inputs={"filter_flavor": "m1.large"}).vnfs["Edge-FW 0"].demand["cpu"] == 3 * 4 + 4
    branch.edit(SERVICE, ", default: m1.small", "")
    assert branch.read().vnfs["Edge-FW 0"].demand["ram"] == 3 * 0.5 + 2  # the default of the VF
    service = branch.edit(FIREWALL, ", default: m1.tiny", "").read()
    assert warned(service, "no value is known for filter_flavor: use --input")
    assert warned(service, "filter gives no size: assumed 1 vCPU")


def test_the_inputs_of_every_template_are_named(branch):
    package = Package(documents={name: [yaml.safe_load(text)] for name, text in branch.items()})
    assert sdc.input_names(package) == {"filter_flavor", "filter_flavor_name", "vm_flavor_name"}


def test_an_input_may_be_an_item_of_a_list(branch):
    branch.edit(SERVICE, "{get_input: filter_flavor}", "{get_input: [filter_flavor, 1, name]}")
    service = branch.edit(SERVICE, "default: m1.small", "default: [{name: a}, {name: m1.medium}]").read()
    assert service.vnfs["Edge-FW 0"].demand["cpu"] == 3 * 2 + 4


def test_the_smallest_allowed_flavor_sizes_each_machine_that_has_no_size():
    flavors = {
        name: {"compute_flavor": {"num_cpus": cpus, "mem_size": "2 GiB"}}
        for name, cpus in (("big", 8), ("lean", 3))
    }
    nodes = {
        "settings": {
            "type": "org.openecomp.nodes.VnfConfiguration",
            "properties": {"allowed_flavors": flavors},
        },
        "vm": {
            "type": "org.openecomp.resource.vfc.Vm",
            "properties": {"service_template_filter": {"substitute_service_template": "vm.yaml", "count": 2}},
        },
    }
    service = Files({"vf.json": template("cache", "VF", nodes)}).read()
    assert demands(service) == {"cache": {"cpu": 6, "ram": 4}}
    assert warned(service, "2 flavors are allowed: assumed the smallest, lean")


def test_a_node_may_change_the_size_of_a_machine_inside_it(branch):
    resized = {"engine.virtual_compute": {"properties": {"num_cpus": 1, "mem_size": 512}}}
    nodes = {
        "small": use("router", capabilities=resized),
        "plain": use("router", properties={"min_instances": 2}),
    }
    service = Files({"s.json": template("s", "Service", nodes), ROUTER: branch[ROUTER]}).read()
    assert demands(service) == {
        "small": {"cpu": 2, "ram": 1, "disk": 20},
        "plain": {"cpu": 16, "ram": 32, "disk": 40},
    }
    assert warned(service, "small: engine gives its ram as 512, with no unit: assumed MiB")


def test_a_policy_of_sol001_counts_the_vdus(branch):
    branch[ROUTER] += """  policies:
  - levels: {type: tosca.policies.nfv.InstantiationLevels, properties: {levels: {a: , b: }, default_level: b}}
  - engines:
      type: tosca.policies.nfv.VduInstantiationLevels
      properties: {levels: {a: {number_of_instances: 1}, b: {number_of_instances: 5}}}
      targets: [engine]
"""
    assert branch.read().vnfs["Router 0"].demand == {"cpu": 20, "ram": 40, "disk": 50}


def test_networks_join_functions_directly_through_ports_and_by_mirroring():
    def node(type_name, **requirements):
        return {
            "type": f"org.openecomp.{type_name}",
            "requirements": [dict([one]) for one in requirements.items()],
        }

    nodes = {
        "a": node("resource.vf.A", link="net", dependency="c"),
        "b": node("resource.vf.B"),
        "c": node("resource.vf.C"),
        "vlan": node("resource.cp.Sub", binding="port", subinterface_link="net"),
        "port": node("resource.cp.Port", binding="b"),
        "net": node("resource.vl.VL"),
        "tap": node("nodes.PortMirroringConfiguration", source="b", collector="c"),
    }
    assert links(Files({"s.json": template("s", "Service", nodes)}).read()) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize(
    ("policy", "properties", "together", "apart", "warning"),
    [
        ("Colocate", "affinity: compute", ["host"], [], None),
        ("valet.Affinity", "", ["host"], [], None),
        ("Antilocate", "container_type: region", [], ["zone"], "each zone is taken for a region"),
        ("valet.Diversity", "level: rack", [], ["zone"], "each zone is taken for a rack"),
        ("Antilocate", "", [], ["host"], "gives no container_type: assumed host"),
        ("Antilocate", "container_type: moon", [], [], "the scope moon, which is not known"),
        ("valet.Exclusivity", "", [], [], "hosts that only Edge-FW 0, Router 0 may use"),
        ("Other", "", [], [], "is ignored"),
    ],
)
def test_a_policy_becomes_a_group_or_a_warning(branch, policy, properties, together, apart, warning):
    service = (
        branch.edit(SERVICE, "Antilocate", policy).edit(SERVICE, "container_type: host", properties).read()
    )
    assert [[one.scope for one in kind] for kind in (service.affinity, service.anti_affinity)] == [
        together,
        apart,
    ]
    found = [one for one in service.warnings if one.startswith("The policy Spread")]
    assert [warning in one for one in found] == ([True] if warning else [])


def test_an_overlay_calls_a_function_by_its_invariant_uuid_and_settles_warnings(branch):
    before = branch.read()
    branch["overlay.yaml"] = """vnfplace_overlay:
      vnfs: {modem: {hosts: [a], rate: 5}, firewall: {demand: {cpu: 2, ram: 2, disk: 2}}}"""
    service = branch.read()
    assert service.vnfs["Edge-FW 0"].demand == {"cpu": 2, "ram": 2, "disk": 2}
    for words in ("physical function", "gives no rate", "m1.small"):
        assert warned(before, words)
        assert not warned(service, words)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (SERVICE, "node: Core net", "node: Core nett", "unknown node 'Core nett'. Did you mean 'Core net'"),
        (SERVICE, "[Guards]", "[Gards]", r"targets\[0\]: unknown node"),
        (SERVICE, "forwarder: {node: Router port", "forwarder: {node: Upstream", "cannot forward traffic"),
        (SERVICE, "forwarder: {node: Modem", "forwader: {node: Modem", "Write `forwarder`"),
        (SERVICE, "initial_count: 2", "initial_count: many", "initial_count: must be a number"),
        (SERVICE, "  groups:", " groups: [", "service.yml"),
        (FIREWALL, "1 GiB", "1 GiBs", "mem_size: '1 GiBs' is no size"),
        (FIREWALL, "num_cpus", "num_cpu", "Did you mean 'num_cpus'"),
        (FILTER, "nodes.heat.nova.Server", "edgefw.heat.filter", "leads in a circle"),
        (MANIFEST, "service.yml", "gone.yml", "'Definitions/gone.yml' is not in the package"),
    ],
)
def test_a_wrong_package_is_refused_by_file_and_cause(branch, file, old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        branch.edit(file, old, new).read()
    assert caught.value.source == file


def test_a_broken_type_file_is_done_without(branch):
    before = branch.read().warnings
    for name in ("data", "node"):
        branch[f"Definitions/{name}.yml"] = f"tosca_definitions_version: x\n{name}_types: {{a: 1, a: 2}}"
    [warning] = set(branch.read().warnings) - set(before)
    assert warning.startswith("Skipped Definitions/node.yml")


def nested(depth, width, last, **topology):
    files = Files({"s.json": template("s", "Service", {"top": use("0")})})
    for level in range(depth):
        nodes = {f"n{index}": use(str(level + 1), "CVFC") for index in range(width)}
        files[f"{level}.json"] = template(str(level), "VF", nodes)
    files["last.json"] = template(str(depth), "VF", last, **topology)
    return files


def test_repeated_nesting_is_summed_without_visiting_every_copy():
    service = nested(12, 10, {"vm": {"type": "tosca.nodes.Compute"}}).read()
    assert demands(service) == {"top": {"cpu": 1e12}}


def test_a_template_that_contains_itself_is_refused():
    with pytest.raises(InputError, match="contains itself"):
        nested(2, 1, {"again": use("0")}).read()


def test_too_many_different_uses_of_a_template_are_refused():
    ports = {f"port{index}": {"type": "org.openecomp.resource.cp.Port"} for index in range(500)}
    nodes = {f"n{index}": use("vf", properties={"name": index}) for index in range(100)}
    files = Files(
        {
            "s.json": template("s", "Service", nodes),
            "vf.json": template("vf", "VF", ports, inputs={"name": {}}),
        }
    )
    with pytest.raises(InputError, match="the limit"):
        files.read()


def test_random_damage_gives_a_result_or_a_clean_error(branch):
    junk = [
        None,
        "",
        "x",
        "-1",
        "1e999",
        "1e15",
        True,
        [],
        {},
        [[]],
        [None],
        {"x": None},
        {"get_input": [{}]},
    ]
    assert 30 < count_refusals(branch, junk, 300, spared=[MANIFEST]) < 270
