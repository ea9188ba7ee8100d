"""Policies and candidate lists, without a server: what is left for each demand, or why nothing is."""

import json
import random
from itertools import product

import pytest

from placement_adapters.onap.aai import AaiFiles
from placement_adapters.onap.catalogue import find_entry, read_catalogue
from placement_adapters.onap.folders import Watched
from placement_adapters.onap.policies import read_policies
from placement_adapters.onap.request import parse_request
from placement_adapters.onap.rules import apply_policies
from placement_adapters.onap.search import best_assignment
from placement_adapters.onap.sites import sites_of_aai, sites_of_ledger
from placement_adapters.onap.translation import Translation
from placement_service import InputError, load_substrate, place
from tests.adapters.onap_hook import samples
from tests.adapters.onap_hook.samples import (
    INVENTORY,
    demand,
    fit,
    listed,
    minimise,
    policy,
    request,
    sources,
    within,
    zone,
)

ALL = ["far", "mid", "near", "twin"]


@pytest.fixture
def problem_of(tmp_path):
    def problem_of(asked, *policies, inventory=INVENTORY, capacities=None):
        (tmp_path / "aai.json").write_text(json.dumps(inventory))
        (tmp_path / "policies.json").write_text(json.dumps({f"p{n}": one for n, one in enumerate(policies)}))
        aai = AaiFiles(str(tmp_path / "aai.json"))
        sites = sites_of_aai(aai.regions(True), capacities or {})
        found = read_policies(tmp_path / "policies.json")
        return apply_policies(parse_request(json.dumps(asked).encode()), found, sites, aai.running)

    return problem_of


def left(domain):
    return [one.reused.service_instance_id if one.reused else one.region.id for one in domain.candidates]


def labelled(candidate):
    attributes = candidate.directives[0]["directives"][0]["attributes"]
    return {one["attribute_name"]: one["attribute_value"] for one in attributes}


def feature(name, *attributes, **more):
    keys = ("hpa-attribute-key", "operator", "hpa-attribute-value", "unit")
    given = [dict(zip(keys, one, strict=False)) for one in attributes]
    return {"hpa-feature": name, "hpa-feature-attributes": given, **more}


def hpa(*features, labels=("x",)):
    attributes = [{"attribute_name": label, "attribute_value": ""} for label in labels]
    directives = [{"type": "flavor_directives", "attributes": attributes}]
    component = {"id": "vm", "directives": directives, "flavorProperties": features}
    return policy("HpaPolicy", flavorFeatures=[component])


def attribute(**properties):
    return policy("AttributePolicy", attributeProperties=properties)


def threshold(name, operator, value):
    properties = [{"attribute": name, "operator": operator, "threshold": value}]
    return policy("ThresholdPolicy", thresholdProperties=properties)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (within(100), ["near", "twin"]),
        (within(100, unit="mi"), ["mid", "near", "twin"]),
        (within(100, "A"), ["near", "twin"]),
        (within(100, "b"), ALL),
        (policy("AggregationPolicy", services=["another"]), ALL),
        (policy("AggregationPolicy", ["a", "b"], applicableResources="all"), ALL),
        (sources("service"), ["old"]),
        (sources("cloud", "service", customerId="stranger"), ALL),
        (sources("cloud", attributes={"cloudOwner": "other", "provStatus": ""}), ["twin"]),
        (attribute(country={"not": ["DE"]}, networkRoles={"all": [""]}), ["far"]),
        (attribute(elevation={"not": ["90"]}), ["far", "near", "twin"]),
        (attribute(elevation={"not": ["90"], "any": ["0", "90"]}), ["near", "twin"]),
        (attribute(cloudType={"not": ["azure"]}), ALL),
        (sources("cloud", attributes={"elevation": {"not": [0]}}), ["far", "mid"]),
        (sources("service", attributes={"provStatus": {"not": ["CAPPED"]}}), ["old"]),
        (sources("cloud", defaultAttributes={"creation-cost": 0.5}), ALL),
        (sources("cloud", attributes={"serviceType": "retail", "equipmentRole": "till"}), ALL),
        (attribute(replicationRole="primary"), ALL),
        (policy("SubscriberPolicy", properties={"subscriberRole": ["gold"]}), ALL),
        (policy("PciPolicy", pciProperties=[]), ALL),
        (attribute(complex={"any": ["M", "F"]}), ["far", "mid"]),
        (threshold("elevation", "lt", 50), ["near", "twin"]),
        (hpa(feature("basic", ("virtualMemSize", [">="], 4, "GB"))), ["far", "mid"]),
        (hpa(feature("dpdk", ("isa", "ALL", ["avx"]))), ["far"]),
        (hpa(feature("dpdk", mandatory="False")), ["far", "mid", "near"]),
    ],
)
def test_a_policy_leaves_the_candidates_that_meet_it(problem_of, rule, expected):
    assert left(problem_of(request("a"), rule).domains[0]) == expected


@pytest.mark.parametrize(
    ("lists", "expected"),
    [
        ({"requiredCandidates": listed("vimId", "mid", owner="acme")}, ["mid"]),
        ({"requiredCandidates": listed("vimId", "acme_far", "other_twin")}, ["far", "twin"]),
        ({"requiredCandidates": listed("serviceInstanceId", "old")}, ["old"]),
        ({"requiredCandidates": listed("vimId", "")}, ALL),
        ({"excludedCandidates": listed("cloudRegionId", "near", "twin", owner="other")}, ALL[:3]),
    ],
)
def test_a_demands_own_lists_hold(problem_of, lists, expected):
    assert left(problem_of(request(demand("a", **lists))).domains[0]) == expected


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (
            within(5),
            "removed the last (acme_far, acme_mid, acme_near, other_twin), as the distance must be < 5",
        ),
        (within("near"), "distance.value: must be a number"),
        (policy("InventoryGroupPolicy"), "its type, InventoryGroupPolicy"),
        (sources("vfmodule", customerId={"get_param": "absent"}), "asks for a 'vfmodule'"),
        (sources("service", customerId={"get_param": "absent"}), "gives no 'absent'"),
        (sources("service", customerId="stranger"), "no candidate for 'a'"),
        (sources("cloud", colour="red"), "unknown key 'colour'"),
        (zone("same", "disaster"), "cannot be 'disaster'"),
        (fit(4), "Give --capacities"),
        (attribute(networkRoles={"all": ["edge"]}), "gives no 'networkRoles'"),
        (hpa(feature("dpdk", ("isa", "ALL", ["avx", "sse"]))), "mandatory features of 'vm'"),
        (hpa(feature("dpdk", architecture="arm")), "mandatory features of 'vm'"),
        (minimise(("cloud_version", 1, [])), "weighs 'cloud_version'"),
    ],
)
def test_a_refusal_names_the_policy(problem_of, rule, words):
    with pytest.raises(InputError, match="policy p1") as refusal:
        problem_of(request("a", "b"), policy("QueryPolicy", queryProperties=[]), rule)
    assert words in str(refusal.value)


def test_coordinates_that_are_no_numbers_matter_only_to_a_policy_that_needs_them(problem_of):
    asked = request("a", parameters={"customerLatitude": "unknown", "customerLongitude": "NaN"})
    assert left(problem_of(asked, sources("cloud")).domains[0]) == ALL
    with pytest.raises(InputError, match=r"policy p0 .* customerLatitude is 'unknown'"):
        problem_of(asked, within(100))


def test_a_query_policy_supplies_the_location_and_the_size(problem_of):
    queries = [
        {"attribute": "customerLatitude", "attribute_location": "site.north"},
        {"attribute": "customerLongitude", "attribute_location": "site.east", "value": 8},
        {"attribute": "requiredMemory", "attribute_location": "memory", "value": ""},
    ]
    rules = policy("QueryPolicy", queryProperties=queries), within(50), fit(2), fit(3)
    asked = request("a", parameters={"site": {"north": 45}, "memory": "512"})
    [domain] = problem_of(asked, *rules, capacities={"acme_far": {"cpu": 4, "ram": 1}}).domains
    assert (left(domain), domain.size) == (["far"], {"cpu": 3, "ram": 0.5})


def test_the_smallest_of_the_best_flavors_is_named_and_its_score_lowers_the_price(problem_of):
    extra = feature("dpdk", mandatory=False, score=3, directives=[{"type": "dpdk_directives"}])
    rules = hpa(feature("basic", ("numVirtualCpu", ">=", "4")), extra), minimise(("hpa_score", 10, ["a"]))
    far, mid = problem_of(request("a"), *rules).domains[0].candidates
    assert (far.price, mid.price) == (0, 30)
    assert labelled(mid)["x"] == "fit"
    assert far.directives[0]["directives"][1] == {"type": "dpdk_directives"}


@pytest.mark.parametrize("labels", [["x"], ["x", "flavorId"], ["flavorId", "x"]])
def test_the_id_of_the_flavor_goes_beside_its_name(problem_of, labels):
    [far] = problem_of(request("a"), hpa(feature("dpdk"), labels=labels)).domains[0].candidates
    assert labelled(far) == {"x": "fast", "flavorId": "id-of-fast"}


@pytest.mark.parametrize("rule", [hpa(feature("gpu")), attribute(networkRoles={"all": ["edge"]})])
def test_a_rule_for_regions_keeps_an_instance_that_could_be_reused(problem_of, rule):
    assert left(problem_of(request("a"), sources("cloud", "service"), rule).domains[0]) == ["old"]


def test_a_reused_instance_gets_no_flavor_and_no_score(problem_of):
    rules = sources("cloud", "service"), hpa(feature("dpdk", mandatory=False, score=3))
    *regions, old = problem_of(request("a"), *rules).domains[0].candidates
    assert {(one.hpa_score, len(one.directives)) for one in regions} == {(0, 1), (3, 1)}
    assert (old.hpa_score, old.directives) == (0, [])


@pytest.mark.parametrize(("qualifier", "num_regions"), [("same", 1), ("different", 2)])
def test_the_zone_category_region_is_the_cloud_region(problem_of, qualifier, num_regions):
    """Both regions are in one complex, and its field `region` is one word for a whole country."""
    inventory = {
        "cloud-region": [samples.region("one", "N"), samples.region("two", "N")],
        "complex": [samples.site("N", 50, 8, region="Germany")],
    }
    rules = zone(qualifier, "region", "a", "b"), fit(4)
    capacities = {"acme_one": {"cpu": 8}, "acme_two": {"cpu": 8}}
    problem = problem_of(request("a", "b"), *rules, inventory=inventory, capacities=capacities)
    translation = Translation(problem, None)
    service = translation.service({domain: domain.candidates for domain in problem.domains})
    assert [group.scope for group in (*service.affinity, *service.anti_affinity)] == ["host"]
    assert len({one.host for one in place(service, problem.sites.substrate).instances}) == num_regions


def test_a_condition_that_no_candidate_has_the_data_for_is_noted_if_it_passes(problem_of):
    notes = problem_of(request("a"), attribute(contry={"not": ["DE"]})).notes
    assert notes[1:] == ["The inventory gives no 'contry' for 'a', so that test of policy p0 has no effect."]


def test_the_first_policy_of_a_name_wins_among_those_for_the_request(tmp_path, problem_of):
    (folder := tmp_path / "policies").mkdir()
    for_another = within(1) | {"properties": within(1)["properties"] | {"services": ["bank"]}}
    for name, content in {"a.json": for_another, "b.json": within(200), "c.json": within(100)}.items():
        (folder / name).write_text(json.dumps({"near": content}))
    asked = request("a")
    problem = apply_policies(
        parse_request(json.dumps(asked).encode()), read_policies(folder), problem_of(asked).sites, None
    )
    assert left(problem.domains[0]) == ["mid", "near", "twin"]
    assert problem.notes == [
        "Policies applied: 1.",
        "The policy near in c.json is passed over for the earlier one in b.json.",
    ]


def test_a_policy_of_the_older_format_is_passed_over_only_in_a_subfolder(tmp_path):
    (archive := tmp_path / "archive").mkdir()
    (archive / "old.json").write_text(json.dumps({"service": "distancePolicy", "content": {}}))
    (archive / "new.json").write_text(json.dumps({"new": within(1)}))
    outdated = []
    assert [one.name for one in read_policies(tmp_path, outdated.append)] == ["new"]
    assert outdated == [archive / "old.json"]
    for path in (archive, archive / "old.json"):
        with pytest.raises(InputError, match=r"old\.json: has the format of OOF before"):
            read_policies(path)


def in_complexes(*ids):
    relationships = [samples.related("complex", {"complex.physical-location-id": id}) for id in ids]
    return {"relationship-list": {"relationship": relationships}}


@pytest.mark.parametrize(
    ("change", "lack"),
    [
        ({"cloud-region-version": ""}, "a cloud-region-version"),
        (in_complexes(), "a single complex"),
        (in_complexes("M", "N"), "a single complex"),
        (in_complexes("gone"), "a single complex"),
    ],
)
def test_a_region_with_no_version_or_complex_is_passed_over_with_its_instances(
    problem_of, tmp_path, change, lack
):
    far, mid = samples.region("far", "F"), samples.region("mid", "M") | change
    asked, rule = request("a"), sources("cloud", "service")
    inventory = INVENTORY | {"cloud-region": [far, mid]}
    problem = problem_of(asked, rule, inventory=inventory, capacities={"acme_mid": {"cpu": 1}})
    assert left(problem.domains[0]) == ["far"]
    assert problem.sites.notes == [f"These regions are passed over: acme_mid, which lacks {lack}."]
    known = AaiFiles(str(tmp_path / "aai.json")).regions(False)
    assert list(sites_of_ledger("s", problem.sites.substrate, known, None).regions) == ["acme_far"]
    with pytest.raises(InputError, match=f"No region can be chosen.* lacks {lack}"):
        problem_of(asked, inventory=INVENTORY | {"cloud-region": [mid]})


def test_regions_that_were_saved_without_any_complex_are_candidates(problem_of):
    regions = [samples.region("far", "F"), samples.region("mid", "M") | in_complexes()]
    assert left(problem_of(request("a"), inventory={"cloud-region": regions}).domains[0]) == ["far"]


def test_a_policy_applies_under_the_models_name_though_the_service_has_another(problem_of):
    asked = request("a", service="retail", model={"modelName": "shop"})
    assert left(problem_of(asked, within(100)).domains[0]) == ["near", "twin"]


def test_a_term_that_names_no_resource_weighs_only_those_of_its_policy(problem_of):
    terms = {"parameterAttributes": [{"parameter": "distance"}]}
    a, b = problem_of(
        request("a", "b"), policy("OptimizationPolicy", ["a"], objectiveParameter=terms)
    ).domains
    assert [any(one.price for one in domain.candidates) for domain in (a, b)] == [True, False]


def test_a_ledger_host_is_the_region_of_its_name():
    substrate = load_substrate({"hosts": {"acme_near_1": {}, "router": {}}})
    regions = [sites_of_ledger("s", substrate, None, owner).regions.values() for owner in (None, "acme")]
    assert [[(one.owner, one.id) for one in found] for found in regions] == [
        [("acme", "near_1")],
        [("acme", "near_1"), ("acme", "router")],
    ]


def test_a_folder_is_read_again_when_it_changes_in_any_encoding(tmp_path):
    (tmp_path / "one.json").write_text(json.dumps({"one": within(1)}), encoding="utf-16")
    policies = Watched(str(tmp_path), read_policies)
    tosca = {"topology_template": {"policies": [{"two": within(2)}]}}
    (tmp_path / "two.yaml").write_text(json.dumps(tosca), encoding="utf-8-sig")
    assert [one.name for one in policies.get()] == ["one", "two"]
    (tmp_path / "two.yaml").write_text("two: {type: X}")
    for _ in range(2):
        with pytest.raises(InputError, match=r"two\.yaml: two: properties: is missing"):
            policies.get()


CHAIN = {
    "a": {"rate": 1, "egress": {"o": {"to": ["b.i"], "max_children": 2}}},
    "b": {"min_instances": 2, "ingress": {"i": {}}, "egress": {"o": {"to": ["c.i"]}}},
    "c": {"ingress": {"i": {}}},
}


@pytest.mark.parametrize(
    ("service", "words"),
    [
        (
            {"vnfs": {"a": {}, "bb": {}}},
            "the demand 'b': no VNF has its name or model ids. Did you mean 'bb'",
        ),
        ({"vnfs": {"a": {}, "b#1": {}, "b#2": {}}}, "b#1, b#2 are placed apart, but SO takes one region"),
        ({"vnfs": CHAIN, "anti_affinity": [{"vnfs": ["b"]}]}, "the instances of 'b' must be apart"),
        ({"vnfs": {"a": {}, "b": {}}, "objective": "latency"}, "A&AI knows no links"),
        ({"vnfs": {"a": {"hosts": ["moon"]}, "b": {}}}, "the catalogue removed the last"),
    ],
)
def test_a_service_that_cannot_be_answered_is_refused(problem_of, tmp_path, service, words):
    (folder := tmp_path / "catalogue").mkdir()
    (folder / "Shop.json").write_text(json.dumps(service))
    asked = request("a", "b")
    entry = find_entry(read_catalogue(folder), parse_request(json.dumps(asked).encode()).service)
    with pytest.raises(InputError) as refusal:
        Translation(problem_of(asked), entry)
    assert words in str(refusal.value)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_the_search_finds_what_brute_force_finds(problem_of, seed):
    """With zones of two kinds, reuse, existing homes and shared capacity all at once."""
    chance, names = random.Random(seed), ["a", "b", "c"]
    places = {f"S{n}": (chance.uniform(45, 55), chance.uniform(3, 13)) for n in range(4)}
    countries = {name: chance.choice(["DE", "FR", "IT"]) for name in places}
    sites = {f"r{n}": chance.choice(list(places)) for n in range(6)}
    cpus = {name: chance.choice([0, 4, 8]) for name in sites}
    reusable = {name: chance.choice(list(sites)) for name in names if chance.random() < 0.5}
    existing = {name: chance.choice(list(sites)) for name in names if chance.random() < 0.3}
    weights = {name: chance.randint(1, 5) for name in names}
    zones = [
        (chance.choice(["same", "different"]), category, *chance.sample(names, chance.randint(2, 3)))
        for category in chance.sample(["complex", "country", "region"], 2)
    ]

    def rank(homes):
        for qualifier, category, *members in zones:
            found = {homes[name][0] for name in members}
            found = found if category == "region" else {sites[one] for one in found}
            found = {countries[one] for one in found} if category == "country" else found
            if len(found) != (1 if qualifier == "same" else len(members)):
                return None
        if any(4 * list(homes.values()).count((region, False)) > cpus[region] for region in sites):
            return None
        cost = sum(
            weights[name] * (samples.km((50, 8), places[sites[region]]) + (1 if reuses else 2))
            for name, (region, reuses) in homes.items()
        )
        return sum(homes[name][0] != region for name, region in existing.items()), cost

    options = [
        [(region, False) for region in sites] + ([(reusable[name], True)] if name in reusable else [])
        for name in names
    ]
    ranks = list(filter(None, (rank(dict(zip(names, one, strict=True))) for one in product(*options))))
    inventory = {
        "cloud-region": [samples.region(*pair) for pair in sites.items()],
        "complex": [samples.site(name, *places[name], countries[name]) for name in places],
        "generic-vnf": [samples.running(n, f"{n}-model", f"{n}-1", region) for n, region in reusable.items()],
    }
    demands = [demand(name, existingCandidates=listed("vimId", existing.get(name, ""))) for name in names]
    objective = minimise(*(("distance", weight, [name]) for name, weight in weights.items()))
    rules = sources("cloud", "service"), fit(4), objective, *(zone(*one) for one in zones)
    capacities = {f"acme_{name}": {"cpu": amount} for name, amount in cpus.items()}

    def search():
        problem = problem_of(request(*demands), *rules, inventory=inventory, capacities=capacities)
        substrate = problem.sites.substrate
        return best_assignment(Translation(problem, None), lambda service, *_: place(service, substrate), 600)

    if not ranks:
        with pytest.raises(InputError, match=r"No placement exists|No candidate is left"):
            search()
    else:
        homes = {domain.demand.name: (one.region.id, bool(one.reused)) for domain, one in search().items()}
        assert rank(homes) == pytest.approx(min(ranks), rel=1e-5)
