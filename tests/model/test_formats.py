"""The service and substrate formats: what they accept, and what they say of the rest."""

import pytest

from placement_service import InputError, load_service, load_substrate
from placement_service.model.service import MAX_VNFS
from tests.random_cases import random_case

SERVICE = """
vnfs:
  camera:
    rate: 4
    egress: {out: {to: [coder.in], max_children: 2}}
  coder:
    demand: {ram: 2}
    ingress: {in: {}}
    egress: {out: {to: [viewer.in]}}
  viewer:
    ingress: {in: {prev: [coder.out]}}
  manager:
links:
  - {between: [manager, camera], bandwidth: 1}
"""
SUBSTRATE = """
hosts:
  no: {labels: [gpu], capacity: {cpu: 16}}
  7:
links:
  - {from: no, to: 7, bandwidth: 1e3, latency_ms: 4}
"""


@pytest.fixture
def edited(tmp_path):
    def write(text, old="", new=""):
        assert old in text
        (tmp_path / "my.yaml").write_text(text.replace(old, new, 1))
        return tmp_path / "my.yaml"

    return write


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("rate: 4", "rate: '4.0'"),
        ("[coder.in]", "coder.in"),
        ("{in: {}}", "{in: }"),
        ("manager:", "manager: {hosts: }"),
    ],
)
def test_other_ways_to_write_a_service_mean_the_same(edited, old, new):
    assert load_service(edited(SERVICE, old, new)) == load_service(edited(SERVICE))


def test_names_that_yaml_would_take_for_something_else_stay_names(edited):
    substrate = load_substrate(edited(SUBSTRATE))
    assert list(substrate.hosts) == ["no", "7"]
    assert substrate.to_dict()["links"] == [{"from": "no", "to": "7", "bandwidth": 1000, "latency_ms": 4}]


def test_an_accent_is_the_same_however_it_is_stored():
    data = {"hosts": {"Ko\u0308ln": {}, "Bonn": {}}, "links": [{"from": "K\u00f6ln", "to": "Bonn"}]}
    assert list(load_substrate(data).hosts) == ["K\u00f6ln", "Bonn"]


def test_to_dict_loads_back_to_the_same():
    for seed in range(30):
        service, substrate = random_case(seed)
        assert (load_service(service.to_dict()), load_substrate(substrate.to_dict())) == (service, substrate)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "[coder.in]",
            "[coder.inn]",
            "vnfs.camera.egress.out.to: unknown ingress port 'coder.inn'. Did you mean 'coder.in'?",
        ),
        ("[coder.out]", "[coder.in]", "vnfs.viewer.ingress.in.prev: unknown egress port 'coder.in'"),
        (
            "max_children",
            "max_childs",
            "vnfs.camera.egress.out: unknown key 'max_childs'. Did you mean 'max_children'?",
        ),
        ("rate: 4", "rate: -4", "vnfs.camera.rate: must not be negative"),
        ("ram: 2", "ram: .nan", "vnfs.coder.demand.ram: must be a finite number, not NaN"),
        ("ram: 2", "ram: .inf", "vnfs.coder.demand.ram: must be a finite number"),
        ("ram: 2", "ram: 2 GiB", "vnfs.coder.demand.ram: must be a number, not '2 GiB'"),
        ("ram: 2", "ram: 1e99", "vnfs.coder.demand.ram: 1e+99 is out of range"),
        ("children: 2", "children: 1.5", "vnfs.camera.egress.out.max_children: must be a whole number"),
        ("children: 2", "children: 0", "vnfs.camera.egress.out.max_children: must be a whole number"),
        ("manager:", "coder:", "line 12: duplicate key 'coder'"),
        ("manager:", "' coder':", "vnfs: duplicate key 'coder'"),
        ("manager:", '"a\\nb":', "vnfs.a?b: 'a\\nb' is no name"),
        (
            "demand: {ram: 2}",
            "rate: 1",
            "vnfs.coder.rate: a VNF with an ingress gets its rate from its parents",
        ),
        ("demand: {ram: 2}", "hosts: []", "vnfs.coder.hosts: is empty"),
        ("demand: {ram: 2}", "demand: [ram]", "vnfs.coder.demand: must be a map"),
        ("{in: {}}", "{in: {}, a.b: {}}", "vnfs.coder.ingress: the port name 'a.b' has a dot"),
        (
            "[manager, camera]",
            "[manager, coder]",
            "links[0].between: 'coder' has both an ingress and an egress",
        ),
        (
            "[manager, camera]",
            "[manager, kamera]",
            "links[0].between: unknown VNF 'kamera'. Did you mean 'camera'?",
        ),
        ("[manager, camera]", "[manager]", "links[0].between: must list two different VNFs"),
        (
            "max_children: 2",
            "max_latency_ms: -2",
            "vnfs.camera.egress.out.max_latency_ms: must not be negative",
        ),
        ("rate: 4", "min_instances: 2", "vnfs.camera.min_instances: this VNF has exactly one instance"),
        ("demand: {ram: 2}", "min_instances: 3\n    max_instances: 2", "vnfs.coder.min_instances: is above"),
        ("links:", "objective: prize\nlinks:", "objective: cannot be 'prize'. Did you mean 'price'?"),
        ("links:", "affinity: [{vnfs: [codec]}]\nlinks:", "affinity[0].vnfs: unknown VNF 'codec'"),
        (
            "links:",
            "anti_affinity: [{vnfs: coder, scope: rack}]\nlinks:",
            "anti_affinity[0].scope: cannot be 'rack'",
        ),
    ],
)
def test_a_bad_service_is_explained_by_file_and_field(edited, old, new, message):
    with pytest.raises(InputError) as caught:
        load_service(edited(SERVICE, old, new))
    assert f"my.yaml: {message}" in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("to: 7", "to: 8", "links[0].to: unknown host '8'"),
        ("to: 7", "to: no", "links[0]: joins 'no' to itself"),
        ("to: 7, ", "", "links[0].to: is missing"),
        ("links:", "links:\n  - {from: 7, to: no}", "links[1]: links[0] already leads from 'no' to '7'"),
        ("bandwidth", "bandwith", "links[0]: unknown key 'bandwith'. Did you mean 'bandwidth'?"),
        ("latency_ms: 4", "directed: maybe", "links[0].directed: must be true or false"),
        ("cpu: 16", "cpu: -1", "hosts.no.capacity.cpu: must not be negative"),
        ("labels: [gpu]", "total_capacity: {cpu: 8}", "hosts.no.total_capacity.cpu: is less than `capacity`"),
        ("latency_ms: 4", "total_bandwidth: 9", "links[0].total_bandwidth: is less than `bandwidth`"),
    ],
)
def test_a_bad_substrate_is_explained_by_file_and_field(edited, old, new, message):
    with pytest.raises(InputError) as caught:
        load_substrate(edited(SUBSTRATE, old, new))
    assert f"my.yaml: {message}" in str(caught.value)


@pytest.mark.parametrize("rate", [True, float("nan"), 10**400, [1]], ids=["bool", "nan", "huge", "list"])
def test_a_dict_is_checked_like_a_file(rate):
    with pytest.raises(InputError, match=r"^service: vnfs\.a\.rate: must be"):
        load_service({"vnfs": {"a": {"rate": rate}}})


def test_too_many_vnfs_are_refused_with_the_limit():
    with pytest.raises(InputError, match=f"over the limit of {MAX_VNFS:,}"):
        load_service({"vnfs": dict.fromkeys(range(MAX_VNFS + 1))})
