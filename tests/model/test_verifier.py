"""A valid placement, and then a break of each rule."""

from copy import deepcopy
from dataclasses import replace

import pytest

from placement_service import load_service, load_substrate
from placement_service.model.placement import Instance, Placement, VirtualLink
from placement_service.model.verifier import InvalidPlacement, verify

ANY = ["coder.in", "cache.in", "viewer.in", "archive.in"]
SERVICE = {
    "vnfs": {
        "camera": {"rate": 4, "hosts": ["a"], "egress": {"out": {"to": ANY, "max_children": 2}}},
        "coder": {
            "requires": ["gpu"],
            "demand": {"ram": 2},
            "demand_per_rate": {"cpu": 0.5},
            "ingress": {"in": {}},
            "egress": {"out": {"to": ANY, "rate_ratio": 0.5}},
        },
        "cache": {"ingress": {"in": {}}, "egress": {"out": {"to": ANY, "max_children": 2}}},
        "viewer": {"ingress": {"in": {"prev": ["coder.out"]}}},
        "archive": {"ingress": {"in": {}}},
        "manager": {"demand": {"cpu": 1, "licences": 1}},
    },
    "links": [{"between": ["manager", "camera"], "bandwidth": 1}],
}
SUBSTRATE = {
    "hosts": {"a": {}, "b": {"labels": ["gpu"], "capacity": {"cpu": 10, "ram": 8}}, "c": {}},
    "links": [{"from": "a", "to": "b", "bandwidth": 10}, {"from": "b", "to": "c", "directed": True}],
}


class Case:
    def __init__(self):
        self.service, self.substrate = deepcopy(SERVICE), deepcopy(SUBSTRATE)
        self.vnfs = self.service["vnfs"]
        hosts = {"camera": "a", "coder": "b", "viewer": "c", "archive": "a", "manager": "b"}
        self.instances = [Instance(name, name, host) for name, host in hosts.items()]
        self.links = [
            VirtualLink("camera", "out", "coder", "in", 4, ("a", "b")),
            VirtualLink("coder", "out", "viewer", "in", 2, ("b", "c")),
            VirtualLink("camera", "out", "archive", "in", 4, ("a",)),
            VirtualLink("manager", None, "camera", None, 1, ("b", "a")),
        ]

    def change(self, index, **fields):
        self.links[index] = replace(self.links[index], **fields)

    def add(self, name, vnf, parent):
        self.instances.append(Instance(name, vnf, "b"))
        self.links.append(VirtualLink(parent, "out", name, "in", 2, ("b",)))

    def verify(self):
        placement = Placement(tuple(self.instances), tuple(self.links))
        return verify(load_service(self.service), load_substrate(self.substrate), placement)


def test_the_cost_is_use_over_what_is_free():
    """The unlimited link and the untracked resource cost nothing. The fixed link pays both ways."""
    assert Case().verify() == pytest.approx((2 + 1) / 10 + 2 / 8 + (4 + 1) / 10 + 1 / 10)


def test_an_exact_fit_is_not_lost_to_rounding():
    case = Case()
    case.vnfs["coder"]["demand"], case.vnfs["manager"]["demand"] = {"ram": 0.1}, {"ram": 0.2}
    case.substrate["hosts"]["b"]["capacity"]["ram"] = 0.3
    assert case.verify() == pytest.approx(2 / 10 + 1 + 6 / 10)


def repeat_a_vnf(case):
    case.add("cache", "cache", "coder")
    case.add("coder-2", "coder", "cache")
    case.change(1, source="coder-2", bandwidth=1)


def close_a_cycle(case):
    case.add("cache", "cache", "coder")
    case.change(0, source="cache", path=("b",))
    case.change(1, source="cache")


def leave_an_instance_idle(case):
    case.vnfs["coder"]["egress"]["out"]["max_children"] = 2
    case.add("cache", "cache", "coder")


def bypass_prev_at_an_aggregator(case):
    case.vnfs["cache"]["ingress"]["side"] = {}
    case.vnfs["camera"]["egress"]["out"] = {"to": [*ANY, "cache.side"], "max_children": 3}
    case.add("cache", "cache", "coder")
    case.links.append(VirtualLink("camera", "out", "cache", "side", 4, ("a", "b")))
    case.change(1, source="cache", bandwidth=6)


def bypass_next_on_one_branch(case):
    case.vnfs["coder"]["egress"]["out"]["next"] = ["viewer.in"]
    case.add("cache", "cache", "coder")
    case.change(1, source="cache")
    case.change(2, source="cache", bandwidth=2, path=("b", "a"))


def slow_link(case, **figures):
    """The link from a to b carries the camera's traffic to the coder, and the fixed link."""
    case.substrate["links"][0].update(figures)
    return case


def pass_a_host_without_transit(case):
    case.instances[3] = Instance("archive", "archive", "c")
    case.change(2, path=("a", "b", "c"))
    case.substrate["hosts"]["b"]["transit"] = False


def add_processing_to_a_path(case):
    slow_link(case, latency_ms=2).vnfs["viewer"]["ingress"]["in"]["max_path_latency_ms"] = 3.9
    case.vnfs["camera"]["processing_ms"] = case.vnfs["coder"]["processing_ms"] = 1


def share_a_zone(case):
    case.substrate["hosts"]["a"]["zone"] = case.substrate["hosts"]["c"]["zone"] = "north"
    case.service["anti_affinity"] = [{"vnfs": ["camera", "viewer"], "scope": "zone"}]


def run_a_second_coder(case):
    case.instances.append(Instance("second", "coder", "b"))
    case.links[2:3] = [
        VirtualLink("camera", "out", "second", "in", 4, ("a", "b")),
        VirtualLink("second", "out", "archive", "in", 2, ("b", "a")),
    ]
    return case


def test_the_other_objectives_pay_once_for_each_hop_of_each_link():
    case = slow_link(Case(), price=5, latency_ms=2)
    case.vnfs["coder"] |= {"prices": {"b": 30}, "processing_ms": 1}
    case.vnfs["viewer"]["ingress"]["in"]["max_path_latency_ms"] = 3
    case.service["objective"] = "price"
    assert case.verify() == 30 + 5 + 5
    case.service["objective"] = "latency"
    assert case.verify() == 1 + 2 + 2


BREAKS = [
    (
        "latency",
        lambda case: slow_link(case, latency_ms=2).vnfs["camera"]["egress"]["out"].update(max_latency_ms=1),
    ),
    ("latency", lambda case: slow_link(case, latency_ms=2).service["links"][0].update(max_latency_ms=0)),
    (
        "jitter",
        lambda case: slow_link(case, jitter_ms=2).vnfs["camera"]["egress"]["out"].update(max_jitter_ms=1),
    ),
    ("path_latency", add_processing_to_a_path),
    ("transit", pass_a_host_without_transit),
    (
        "affinity",
        lambda case: case.service.update(affinity=[{"vnfs": ["camera", "viewer"], "scope": "zone"}]),
    ),
    ("anti_affinity", share_a_zone),
    (
        "anti_affinity",
        lambda case: run_a_second_coder(case).service.update(anti_affinity=[{"vnfs": "coder"}]),
    ),
    ("instances", lambda case: run_a_second_coder(case).vnfs["coder"].update(max_instances=1)),
    ("instances", lambda case: case.vnfs["cache"].update(min_instances=1)),
    ("host", lambda case: case.vnfs["viewer"].update(excluded_hosts=["c"])),
    (
        "host",
        lambda case: (case.service.update(objective="price"), case.vnfs["viewer"].update(prices={"a": 1})),
    ),
    ("names", lambda case: case.instances.append(case.instances[0])),
    ("names", lambda case: case.instances.append(Instance("x", "unknown", "a"))),
    ("names", lambda case: case.change(0, source="nobody")),
    ("instances", lambda case: case.instances.append(Instance("second", "camera", "a"))),
    ("instances", lambda case: (case.instances.pop(3), case.links.pop(2))),
    ("instances", lambda case: (case.instances.pop(4), case.links.pop(3))),
    ("parents", lambda case: case.links.pop(2)),
    ("parents", lambda case: case.vnfs["viewer"]["ingress"].update(side={})),
    (
        "parents",
        lambda case: (case.change(2, target="coder"), case.instances.sort(key=lambda one: one.id != "coder")),
    ),
    ("compatibility", lambda case: case.vnfs["coder"]["egress"]["out"].update(to=["cache.in"])),
    ("compatibility", lambda case: case.change(0, egress="unknown")),
    ("fan_out", lambda case: case.vnfs["camera"]["egress"]["out"].update(max_children=1)),
    ("cycle", close_a_cycle),
    ("repeat", repeat_a_vnf),
    ("idle", leave_an_instance_idle),
    ("rate", lambda case: case.change(1, bandwidth=4)),
    ("prev", lambda case: case.vnfs["archive"]["ingress"]["in"].update(prev=["coder.out"])),
    ("prev", bypass_prev_at_an_aggregator),
    ("next", lambda case: case.vnfs["camera"]["egress"]["out"].update(next=["coder.in"])),
    ("next", bypass_next_on_one_branch),
    ("fixed_links", lambda case: case.links.pop(3)),
    ("fixed_links", lambda case: case.change(3, bandwidth=0)),
    ("host", lambda case: case.vnfs["camera"].update(hosts=["b"])),
    ("host", lambda case: case.vnfs["coder"].update(requires=["gpu", "fpga"])),
    ("host", lambda case: case.instances.__setitem__(4, Instance("manager", "manager", "nowhere"))),
    ("capacity", lambda case: case.substrate["hosts"]["b"]["capacity"].update(cpu=2.999999)),
    ("capacity", lambda case: case.vnfs["viewer"].update(demand={"ram": 1})),
    ("path", lambda case: case.change(0, path=("a",))),
    ("path", lambda case: case.change(0, path=())),
    ("path", lambda case: case.change(0, path=("a", "c", "b"))),
    ("path", lambda case: case.change(2, path=("a", "b", "a"))),
    ("path", lambda case: case.substrate["links"][0].update(directed=True)),
    ("path", lambda case: case.substrate["links"][1].update({"from": "c", "to": "b"})),
    ("bandwidth", lambda case: case.substrate["links"][0].update(bandwidth=4.5)),
]


@pytest.mark.parametrize(("rule", "damage"), BREAKS, ids=[rule for rule, _ in BREAKS])
def test_a_break_of_each_rule_is_rejected_under_that_rule(rule, damage):
    case = Case()
    damage(case)
    with pytest.raises(InvalidPlacement) as caught:
        case.verify()
    assert caught.value.rule == rule
