"""Overlays, and the TOSCA types that say the same, judged by the placements that they lead to."""

import json
from dataclasses import replace
from itertools import pairwise, permutations
from pathlib import Path
from random import Random

import pytest
import yaml

from placement_adapters.outline.conversion import convert
from placement_adapters.outline.outline import Bounds, Function, Group, Hop, MissingValue, Network, Outline
from placement_service import InputError, load_service, load_substrate, place
from placement_service.client import Client
from placement_service.descriptors.files import gather_files
from placement_service.descriptors.overlay import Overlay, VnfOverlay, parse_overlay
from placement_service.examples import SPORTS_STREAM, SPORTS_STREAM_TOSCA, TRANSIT_STUB_76
from placement_service.model.service import parse_service
from placement_service.simulation.requests import pin_ends
from tests.server.support import running_server

WEB_SHIELD = Path(__file__).parent / "fixtures" / "web-shield"
RING = [["a", "b", "c", "a"]]
ONE_HOST = load_substrate({"hosts": {"h": {"capacity": {"cpu": 1000}}}})


def chain(names="a b c d e", rate=10.0):
    outline = Outline("chain", "nsd.yaml")
    for name in names.split():
        outline.add_function(name, Function({"cpu": 1}, model=f"vnfd-{name}"))
    order = names.split()
    outline.hops = [Hop(one, "out", other, "in", rate) for one, other in pairwise(order)]
    return outline


def service_of(outline, **overlay):
    conversion = convert(outline, [parse_overlay(overlay, "overlay.yaml", {"": "vnfplace_overlay"})])
    return parse_service(conversion.service, conversion.source, conversion.warnings)


def hops_of(result):
    vnf = {one.id: one.vnf for one in result.instances}
    return {vnf[link.source]: (vnf[link.target], link.bandwidth) for link in result.links}


def order_of(result, start="a"):
    hops, order = hops_of(result), [start]
    while order[-1] in hops:
        order.append(hops[order[-1]][0])
    return order


@pytest.mark.parametrize("seed", range(40))
def test_any_order_and_optional_give_the_best_of_the_chains_that_they_stand_for(seed):
    rng, middle = Random(seed), list("bcdef")
    cut = rng.randint(0, 4)
    groups = [group for group in (middle[:cut], middle[cut : rng.randint(cut, 5)]) if len(group) > 1]
    rng.shuffle(groups)
    optional = {name for name in middle if rng.random() < 0.3}
    ratio = {name: rng.choice([0.25, 0.5, 1, 2]) for name in middle}
    cost = {name: rng.randint(1, 9) for name in [*middle, "g"]}
    vnfs = {name: {"demand_per_rate": {"cpu": cost[name]}, "demand": {"cpu": 0}} for name in cost}
    for name in middle:
        vnfs[name] |= {"rate_ratio": ratio[name], "optional": name in optional}
    service = service_of(chain("a b c d e f g"), vnfs=vnfs | {"a": {"rate": 1}}, any_order=groups)

    def cpus(order):
        rate, total = 1, 1
        for name in [*order, "g"]:
            total, rate = total + rate * cost[name], rate * ratio.get(name, 1)
        return total

    def stage(name):
        return middle.index(next((group[0] for group in groups if name in group), name))

    allowed = [
        order
        for size in range(6)
        for order in permutations(middle, size)
        if set(middle) - optional <= set(order) and sorted(order, key=stage) == list(order)
    ]
    result = place(service, ONE_HOST)
    assert tuple(order_of(result)[1:-1]) in allowed
    assert 1000 * result.cost == pytest.approx(min(map(cpus, allowed)))


def test_traffic_is_followed_from_the_first_stated_ratio_on():
    result = place(service_of(chain(), vnfs={"c": {"rate_ratio": 0.5}}), ONE_HOST)
    assert [bandwidth for _, bandwidth in hops_of(result).values()] == [10, 10, 5, 5]


def test_a_balanced_position_shares_the_stated_rate(overlay_file):
    overlay = overlay_file({"vnfs": {"firewall": {"rate": 100, "rate_ratio": 0.5}}})
    result = place(load_service(WEB_SHIELD, overlay=overlay), ONE_HOST)
    assert [link.bandwidth for link in result.links] == [25] * 4


def test_a_path_with_endpoints_gives_a_graph_to_a_descriptor_that_has_none():
    outline = chain("fw dpi")
    outline.hops, outline.networks = [], [Network("data", ["fw", "dpi"], None, Bounds(7))]
    vnfs = {"users": {"rate": 100}, "dpi": {"rate_ratio": 0.1}, "fw": {"demand_per_rate": {"cpu": 1}}}
    service = service_of(
        outline,
        endpoints=["users", "web"],
        paths=[["users", "fw", "dpi", "web"]],
        any_order=[["fw", "dpi"]],
        vnfs=vnfs,
    )
    assert order_of(place(service, ONE_HOST), "users") == ["users", "dpi", "fw", "web"]
    assert service.vnfs["fw"].egress["out"].max_latency_ms == 7
    assert service.warnings == ()


def test_what_is_said_of_a_vnf_overrides_what_is_said_of_its_vnfd():
    vnfs = {"a": {"demand": {"cpu": 3}}, "vnfd-a": {"demand": {"cpu": 2, "ram": 5}, "hosts": "h"}}
    first = service_of(chain(), vnfs=vnfs).vnfs["a"]
    assert (first.demand, first.hosts) == ({"cpu": 3, "ram": 5}, ("h",))


def test_a_warning_goes_only_when_all_that_it_is_about_is_supplied():
    def warnings(**overlay):
        outline = chain("a b c")
        outline.warn("size", MissingValue("cpu", "a"), MissingValue("ram", "a"))
        outline.warn("rates", MissingValue("rate", "a"), MissingValue("rate", "b"))
        outline.warn("a policy is ignored")
        return service_of(outline, **overlay).warnings

    assert warnings(vnfs={"a": {"demand": {"cpu": 1}}, "b": {"rate_ratio": 2}}) == warnings()
    assert warnings(vnfs={"a": {"demand": {"cpu": 1, "ram": 1}, "rate": 5}}) == ("a policy is ignored",)
    assert warnings(accept="policy") == ("size", "rates")


def test_the_bandwidth_of_a_link_settles_the_rate_of_the_hops_over_it():
    def warnings(**links):
        outline = chain("a b c")
        outline.hops = [replace(hop, network=hop.source + hop.target) for hop in outline.hops]
        outline.networks = [Network(name, list(name), None) for name in ("ab", "bc")]
        outline.warn("from a", MissingValue("rate", "a"))
        outline.warn("from b", MissingValue("rate", "b"))
        return service_of(outline, links=links).warnings

    assert warnings(ab={"bandwidth": 5}) == ("from b",)
    assert warnings(ab={"ignore": True}) == ("from a", "from b")


def test_a_rate_that_derives_from_an_assumed_one_stays_assumed():
    outline = chain("a b c d")
    outline.warn("from c", MissingValue("rate", "c"))
    outline.warn("from a", MissingValue("rate", "a"))
    assert service_of(outline, vnfs={"b": {"rate_ratio": 2}}).warnings == ("from c", "from a")


def test_the_first_vnf_of_a_path_keeps_its_ratio_when_another_feeds_it():
    vnfs = {"users": {"rate": 100, "feeds": "a"}, "a": {"rate_ratio": 0.5}}
    result = place(service_of(chain("a b"), endpoints="users", vnfs=vnfs), ONE_HOST)
    assert hops_of(result) == {"users": ("a", 100), "a": ("b", 50)}


def test_a_ratio_is_kept_behind_an_optional_vnf_that_drops_everything():
    vnfs = {"b": {"rate_ratio": 0, "optional": True}, "c": {"rate_ratio": 0.5}}
    assert service_of(chain(), vnfs=vnfs).vnfs["c"].egress["out"].rate_ratio == 0.5


@pytest.mark.parametrize("links", [{}, {"side": {"between": ["b", "d"], "bandwidth": 1}}])
def test_a_source_is_sized_by_its_rate_with_ports_or_without(links):
    vnfs = {"a": {"rate": 100, "rate_ratio": 0.5, "demand_per_rate": {"cpu": 1}}}
    assert service_of(chain(), vnfs=vnfs, links=links).vnfs["a"].rate == 100


def test_instances_that_are_apart_do_not_multiply_a_stated_rate():
    outline = chain("a b c d")
    outline.functions["b"].count = outline.functions["c"].count = 2
    service = service_of(outline, vnfs={"a": {"rate": 7}}, anti_affinity=[{"vnfs": ["b", "c"]}])
    substrate = load_substrate(
        {"hosts": dict.fromkeys("wxyz"), "links": [{"from": a, "to": b} for a, b in pairwise("wxyz")]}
    )
    assert {link.bandwidth for link in place(service, substrate).links} == {7}


@pytest.mark.parametrize(
    ("overlay", "words"),
    [
        ({"vnfs": {"a": {"prices": {"h": 1}}}}, "`prices` have no effect"),
        ({"paths": [], "vnfs": {"a": {"rate": 1}}}, "a: `rate` has no effect"),
        ({"paths": [], "vnfs": {"a": {"demand_per_rate": {"cpu": 1}}}}, "a: `demand_per_rate` has no effect"),
        (
            {"paths": [list("abcb")], "vnfs": {"a": {"rate": 9}}},
            "what b sends leaves out what it gets from c",
        ),
        ({"vnfs": {"b": {"optional": True}}}, "b has no `rate_ratio`: assumed 4"),
        ({"any_order": [["b", "c"]]}, "c has no `rate_ratio`: assumed 0.25"),
    ],
)
def test_what_an_overlay_leaves_idle_or_assumed_is_a_warning(overlay, words):
    outline = chain()
    outline.hops[1] = replace(outline.hops[1], bandwidth=40)
    assert any(words in warning for warning in service_of(outline, **overlay).warnings)


@pytest.mark.parametrize("key", ["feeds", "optional"])
def test_choices_that_multiply_are_refused(key):
    names = [f"v{number}" for number in range(300)]
    outline = chain(" ".join(["a", *names, "z"]))
    vnfs = {name: {key: names if key == "feeds" else True} for name in names}
    with pytest.raises(InputError, match="Leave fewer choices"):
        service_of(outline, vnfs=vnfs)


def test_a_bound_on_a_multipoint_link_holds_between_every_pair():
    line = [{"from": "x", "to": "y", "latency_ms": 6}, {"from": "y", "to": "z", "latency_ms": 6}]
    substrate = load_substrate({"hosts": dict.fromkeys("xyz"), "links": line})

    def status(**kind):
        outline = chain("hub left right")
        outline.hops, outline.networks = [], [Network("lan", list(outline.functions), 1, Bounds(10), **kind)]
        pins = {"hub": {"hosts": "y"}, "left": {"hosts": "x"}, "right": {"hosts": "z"}}
        return place(service_of(outline, vnfs=pins), substrate, explain=False).status

    assert (status(), status(is_tree=True), status(is_management=True)) == (
        "infeasible",
        "optimal",
        "optimal",
    )


def test_parallel_links_each_pay_their_price():
    outline = chain("a b")
    outline.hops, outline.networks = [], [Network(name, ["a", "b"], None) for name in ("one", "two")]
    substrate = load_substrate(
        {"hosts": dict.fromkeys("xy"), "links": [{"from": "x", "to": "y", "price": 4}]}
    )
    service = service_of(outline, objective="price", vnfs={"a": {"hosts": "x"}, "b": {"prices": {"y": 1}}})
    assert place(service, substrate).cost == 9


def test_instances_that_must_be_apart_become_vnfs_of_their_own():
    outline = chain("a b c")
    outline.functions["b"].count = outline.functions["c"].count = 2
    outline.groups.append(Group(["b"], False, "host"))
    service = service_of(outline, vnfs={"b": {"requires": "gpu"}})
    sizes = {name: (vnf.demand["cpu"], vnf.requires) for name, vnf in service.vnfs.items()}
    assert sizes == {"a": (1, ()), "b#1": (1, ("gpu",)), "b#2": (1, ("gpu",)), "c": (2, ())}
    assert service.anti_affinity[0].vnfs == ("b#1", "b#2")


@pytest.mark.parametrize(
    ("overlay", "field", "words"),
    [
        ({"vnfs": {"cc": {}}}, "vnfs", "no VNF 'cc'. Did you mean 'c'?"),
        ({"vnfs": {"a": {"demnd": {}}}}, "vnfs.a", "Did you mean 'demand'?"),
        ({"vnfs": {"a": {"optional": True}}}, "vnfs.a.optional", "one way in, and it has 0"),
        ({"vnfs": {"b": {"rate": 3}}}, "vnfs.b.rate", "Give it a `rate_ratio`"),
        ({"vnfs": {"e": {"rate_ratio": 3}}}, "vnfs.e.rate_ratio", "does not apply"),
        ({"vnfs": {"a": {"after": "b"}}}, "vnfs.a.after", "nothing leads to a"),
        ({"any_order": [["b", "d"]]}, "any_order[0]", "follow one another"),
        ({"endpoints": ["a"]}, "endpoints[0]", "already"),
        ({"endpoints": "x", "vnfs": {"x": {"feeds": "b"}}}, "vnfs.x.feeds", "has no `rate`"),
        ({"vnfs": {"b": {"feeds": "b"}}}, "vnfs.b.feeds", "cannot feed itself"),
        ({"links": {"lan": {"between": "a"}}}, "links.lan.between", "two or more"),
        ({"links": {"lan": {"ignore": True, "max_latency_ms": 0}}}, "links.lan.max_latency_ms", "no effect"),
        ({"paths": RING, "vnfs": {"b": {"max_path_latency_ms": 0}}}, "vnfs.b.max_path_latency_ms", "cycle"),
        ({"paths": [list("abac")], "vnfs": {"c": {"max_latency_ms": 1}}}, "vnfs.c.max_latency_ms", "apply"),
        ({"paths": [["a"]]}, "paths[0]", "two or more"),
        ({"links": {"lan": {"bandwidth": 1}}}, "links.lan", "needs `between`"),
        ({"paths": [["a", "b", "a"]], "vnfs": {"b": {"optional": True}}}, "vnfs.b.optional", "form a cycle"),
        ({"any_order": [list(map(str, range(40)))]}, "any_order[0]", "limit of 32"),
    ],
)
def test_a_mistake_names_the_overlay_and_its_field(overlay, field, words):
    with pytest.raises(InputError) as caught:
        service_of(chain(), **overlay)
    assert (caught.value.source, caught.value.field) == ("overlay.yaml", f"vnfplace_overlay.{field}")
    assert words in caught.value.problem


@pytest.mark.parametrize("seed", range(3))
def test_random_overlays_give_a_service_or_a_clean_error(seed):
    rng, outcomes = Random(seed), set()

    def names():
        return rng.choices([*"abcde", "x", "vnfd-b"], k=rng.randint(0, 3))

    def value(key):
        if key in ("feeds", "after", "hosts", "excluded_hosts", "requires"):
            return names()
        return {"cpu": 1} if key.startswith(("demand", "prices")) else rng.choice([0, 1, 1, 2])

    for _ in range(400):
        outline = chain(rate=rng.choice([0, 5]))
        outline.functions["c"].count = rng.randint(1, 2)
        outline.networks.append(Network("lan", rng.sample("abcde", 3), rng.choice([None, None, 1])))
        keys = list(VnfOverlay.model_fields)
        overlay = {
            "endpoints": "x",
            "vnfs": {name: {key: value(key) for key in rng.sample(keys, 2)} for name in names()},
            "paths": [names(), names()],
            "any_order": [names()],
            "anti_affinity": [{"vnfs": names()}],
            "links": {rng.choice(["lan", "new"]): {"between": names(), "ignore": rng.random() < 0.5}},
        }
        try:
            service_of(outline, **{key: overlay[key] for key in rng.sample(list(overlay), 3)})
            outcomes.add("service")
        except InputError:
            outcomes.add("error")
    assert outcomes == {"service", "error"}


@pytest.fixture
def overlay_file(tmp_path):
    def write(content, name="overlay.yaml"):
        (tmp_path / name).write_text(json.dumps({"vnfplace_overlay": content}))
        return tmp_path / name

    return write


def test_an_overlay_is_found_by_content_or_by_name(overlay_file):
    one, other = overlay_file({"name": "one"}), overlay_file({"name": "other"}, "other.yaml")
    assert load_service([WEB_SHIELD, one]).name == "one"
    assert load_service([WEB_SHIELD, one], overlay=other).name == "other"
    with pytest.raises(InputError, match="several overlays"):
        load_service([WEB_SHIELD, one, other])


def test_an_overlay_that_cannot_apply_is_never_dropped(overlay_file, tmp_path):
    with pytest.raises(InputError, match="Edit that itself"):
        load_service(SPORTS_STREAM, overlay=overlay_file({}))
    with pytest.raises(InputError, match="is no overlay"):
        load_service(WEB_SHIELD, overlay=TRANSIT_STUB_76)
    (tmp_path / "broken.yaml").write_text("vnfplace_overlay:\n  vnfs: [")
    with pytest.raises(InputError, match="not valid YAML"):
        load_service([WEB_SHIELD, tmp_path / "broken.yaml"])


def test_strict_refuses_before_anything_is_reserved_until_an_overlay_settles_it(overlay_file):
    plain = load_service(WEB_SHIELD)
    assert plain.warnings
    with pytest.raises(InputError, match="nothing may be assumed"):
        load_service(WEB_SHIELD, strict=True)
    settled = [WEB_SHIELD, overlay_file({"accept": [text[:40] for text in plain.warnings]})]
    roomy = load_substrate({"hosts": {"h": {"capacity": {"cpu": 99, "ram": 99, "disk": 999}}}})
    with running_server(roomy) as address, Client(address) as client:
        for files, substrate in ((WEB_SHIELD, None), (settled, ONE_HOST)):  # which tracks no memory
            with pytest.raises(InputError, match="nothing may be assumed"):
                client.place_descriptors(
                    gather_files(files), substrate, strict=True, reserve_as=None if substrate else "a"
                )
        assert not list(client.list_placements())
        assert client.place_descriptors(gather_files(settled), strict=True).placed


@pytest.mark.parametrize("seed", range(5))
def test_the_sports_example_in_tosca_has_the_optimum_of_the_native_one(seed):
    substrate = load_substrate(TRANSIT_STUB_76)
    native, tosca = (
        place(pin_ends(load_service(path, strict=True), substrate, Random(seed)), substrate)
        for path in (SPORTS_STREAM, SPORTS_STREAM_TOSCA)
    )
    assert (tosca.status, tosca.cost) == ("optimal", pytest.approx(native.cost))


def tosca_with(policies, tmp_path, **options):
    nodes = {name: {"type": "vnfplace.nodes.Function"} for name in "abcd"}
    topology = {"inputs": {"mbps": {"default": 1}}, "node_templates": nodes, "policies": policies}
    document = {"tosca_definitions_version": "tosca_simple_yaml_1_3", "topology_template": topology}
    (tmp_path / "nsd.yaml").write_text(json.dumps(document))
    return load_service(tmp_path / "nsd.yaml", **options)


def policy(kind, targets, **properties):
    return {"p": {"type": f"vnfplace.policies.{kind}", "targets": list(targets), "properties": properties}}


def test_policies_say_any_order_optional_and_halves_the_traffic(tmp_path):
    policies = [
        policy("Path", "abcd"),
        policy("AnyOrder", "bc"),
        policy("Function", "a", rate={"get_input": "mbps"}),
        policy("Function", "b", demand_per_rate={"cpu": 5}),
        policy("Function", "c", rate_ratio=0.5, demand={"cpu": 10}),
        policy("Optional", "c"),
    ]
    slow, fast = (tosca_with(policies, tmp_path, inputs=inputs, strict=True) for inputs in ({}, {"mbps": 40}))
    assert order_of(place(slow, ONE_HOST)) == list("abd")
    assert hops_of(place(fast, ONE_HOST)) == {"a": ("c", 40), "c": ("b", 20), "b": ("d", 20)}


@pytest.mark.parametrize(
    ("wrong", "field", "words"),
    [
        (policy("Function", "a", rate=-1), "p.properties.rate", "negative"),
        (policy("Function", "a", rat=1), "p.properties.rat", "Did you mean 'rate'?"),
        (policy("Optional", "a"), "p.targets", "one way in"),
        (policy("Anyorder", "ab"), "p.type", "AnyOrder"),
    ],
)
def test_a_mistake_in_a_policy_is_named_where_it_stands(tmp_path, wrong, field, words):
    with pytest.raises(InputError) as caught:
        tosca_with([wrong], tmp_path)
    assert caught.value.field == f"topology_template.policies[0].{field}"
    assert words in caught.value.problem


def test_the_shipped_types_declare_what_is_read():
    types = yaml.safe_load((SPORTS_STREAM_TOSCA / "vnfplace_types.yaml").read_text())
    function = types["node_types"]["vnfplace.nodes.Function"]
    relations = {name for requirement in function["requirements"] for name in requirement}
    assert function["properties"].keys() | relations == VnfOverlay.model_fields.keys()
    assert (
        types["policy_types"]["vnfplace.policies.Service"]["properties"].keys() < Overlay.model_fields.keys()
    )
