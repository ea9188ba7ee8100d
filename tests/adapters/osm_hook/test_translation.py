import pytest

from placement_adapters.osm._documents import value_of
from placement_adapters.osm._prices import LinkPrices, parse_link_prices, parse_vnf_prices
from placement_adapters.osm.hook.records import Account, Instantiation
from placement_adapters.osm.hook.sites import ledger_sites, listed_sites
from placement_adapters.osm.hook.translation import translate
from placement_service import InputError, place
from placement_service.model.placement import Instance
from placement_service.model.result import Result, Status
from tests.adapters.osm_hook.samples import GENERATIONS, bounds, nsd, ours, pil, pins, vnf_prices, vnfd

ACCOUNTS = [Account(f"id-{vim}", vim, f"http://{vim}.example") for vim in "ABC"]
TWINS = [Account("one", "A", "http://one.example"), Account("two", "A", "http://two.example"), ACCOUNTS[1]]
PRICES = vnf_prices(**{member: {"A": 1, "B": 2} for member in "xyz"})
LINKS = parse_link_prices(value_of(pil(("A", "B", 1, 10, 1), ("B", "D", 1, 10, 1)), "pil"))
CHAIN = nsd("xyz", ["xy", "yz"])


def problem(parameters=(), service=CHAIN, accounts=ACCOUNTS, prices=PRICES, vnfds=None, sites=None):
    instantiation = Instantiation(dict(parameters), service, accounts, ["blue"], vnfds)
    sites = sites or listed_sites(accounts, LINKS, multi_hop=False)
    return translate(instantiation, sites, lambda: parse_vnf_prices(value_of(prices, "prices")))


def placed(**hosts):
    instances = tuple(Instance(f"{vnf}-{host}", vnf, host) for vnf, some in hosts.items() for host in some)
    return Result(status=Status.OPTIMAL, algorithm="auto", cost=1.0, instances=instances)


def test_each_valid_account_is_a_host_and_other_vims_only_forward_with_multi_hop():
    direct, routed = (listed_sites(ACCOUNTS, LINKS, multi_hop=one) for one in (False, True))
    assert {name: host.transit for name, host in direct.substrate.hosts.items()} == dict.fromkeys(
        "ABC", False
    )
    assert {name: host.transit for name, host in routed.substrate.hosts.items()} == dict.fromkeys(
        "ABCD", True
    )
    assert problem(sites=routed).service.vnfs["x"].hosts == ("A", "B", "C")


def test_accounts_that_share_a_name_stay_distinct_and_each_has_its_links():
    found = problem({"vnf": [{"member-vnf-index": "x", "vimAccountId": "two"}]}, accounts=TWINS)
    assert found.service.vnfs["x"].hosts == ("A (two)",)
    assert found.service.vnfs["y"].prices == {"A (one)": 1, "A (two)": 1, "B": 2}
    ends = {(link.source, link.target) for link in found.sites.substrate.links}
    assert ends == {("A (one)", "B"), ("A (two)", "B")}
    reply = found.reply(placed(x=["A (two)"], y=["A (one)"], z="B"))
    assert [tuple(entry.values()) for entry in reply.entries] == [("y", "one"), ("z", "id-B"), ("x", "two")]


def test_an_overlay_that_excludes_a_name_excludes_every_account_with_it():
    vnfs = problem(ours(overlay={"vnfs": {"x": {"excluded_hosts": ["A"]}}}), accounts=TWINS).service.vnfs
    assert vnfs["x"].excluded_hosts == ("A (one)", "A (two)")


def test_a_url_chooses_among_prices_of_one_name_and_never_overrides_a_name():
    entries = [
        {"vim_name": "A", "vim_url": "http://one.example", "price": 3},
        {"vim_name": "A", "vim_url": "http://two.example", "price": 4},
        {"vim_name": "another tenant", "vim_url": "http://B.example", "price": 0},
    ]
    found = problem(service=nsd("x"), accounts=TWINS, prices=[{"vnfd": "dx", "prices": entries}])
    assert found.service.vnfs["x"].prices == {"A (one)": 3, "A (two)": 4}


def test_in_the_ledger_a_shared_name_stands_for_no_account_but_an_id_does():
    sites = ledger_sites(TWINS, "vims", ["A", "B"])
    assert list(sites.accounts) == ["B"]
    with pytest.raises(InputError, match=r"no host for them alone: A \(one\), A \(two\)"):
        problem({"vnf": [{"member-vnf-index": "x", "vimAccountId": "one"}]}, accounts=TWINS, sites=sites)
    assert ledger_sites(TWINS, "vims", ["A", "two"]).accounts == {"A": TWINS[0], "two": TWINS[1]}


def test_a_member_of_several_instances_is_paid_for_once_and_has_the_size_of_all():
    service = nsd("x")
    rule = {"type": "anti-affinity", "scope": "nfvi-node"}
    service["df"][0]["vnf-profile"][0] |= {
        "min-number-of-instances": 3,
        "local-affinity-or-anti-affinity-rule": [rule],
    }
    found = problem(service=service, vnfds={"dx": vnfd("x", cpus=2)})
    [vnf] = found.service.vnfs.values()
    assert (vnf.demand, vnf.prices) == ({"cpu": 6}, {"A": 1, "B": 2})
    assert any("left to the VIM" in warning for warning in found.warnings)


def test_a_size_is_not_assumed_for_a_vnfd_that_is_missing():
    with pytest.raises(InputError, match="the VNFD 'dx' is not in the database"):
        problem(vnfds={})


@pytest.mark.parametrize("generation", GENERATIONS)
def test_a_bound_replaces_that_of_its_own_link_and_not_of_a_parallel_one(generation):
    own = {"link-constraint": [{"constraint-type": kind, "value": 5} for kind in ("LATENCY", "JITTER")]}
    links = problem(bounds(l1={"latency": 9}), nsd("xy", [("xy", own)] * 2, generation)).service.links
    assert [(link.max_latency_ms, link.max_jitter_ms) for link in links] == [(5, 5), (9, 5)]


@pytest.mark.parametrize("id", ["l0", "wire"])
def test_a_sol006_link_goes_by_its_own_id_or_its_profiles(id):
    service = nsd("xy", ["xy"])
    service["df"][0]["virtual-link-profile"] = [{"id": "wire", "virtual-link-desc-id": "l0"}]
    assert problem(bounds(**{id: {"jitter": 2}}), service).service.links[0].max_jitter_ms == 2


def test_a_management_network_counts_only_if_the_instantiation_bounds_it():
    service = nsd("xy", [("xy", {"mgmt-network": True})])
    assert not problem(service=service).service.links
    assert problem(bounds(l0={"latency": 3}), service).service.links[0].max_latency_ms == 3


def test_another_objective_needs_no_price_list():
    assert problem(ours(overlay={"objective": "latency"}), prices="broken").service.objective == "latency"


def test_a_member_on_an_overlays_path_has_exactly_one_instance_and_endpoints_are_not_in_the_reply():
    found = problem(ours(overlay={"endpoints": ["users"], "paths": [["users", "x", "y", "z"]]}))
    assert (found.service.vnfs["y"].min_instances, found.service.vnfs["y"].max_instances) == (1, 1)
    assert len(found.reply(placed(users="C", x="A", y="A", z="A")).entries) == 3


@pytest.mark.parametrize("hosts", ["", "AB", "D"])
def test_a_placement_that_osm_cannot_carry_out_is_never_sent(hosts):
    with pytest.raises(InputError, match="'y' is placed on"):
        problem().reply(placed(x="A", y=hosts, z="A"))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (pins(w="A"), r"vnf\[0\].member-vnf-index: unknown VNF 'w'"),
        (pins(x="D"), "'id-D' is not in `validVimAccounts`"),
        ({"vnf": pins(x="A")["vnf"] + pins(x="B")["vnf"]}, "pinned to two VIMs"),
        (bounds(l0={"latancy": 1}), "Did you mean 'latency'"),
        (bounds(l0={"latency": -1}), "latency: must be a number"),
        (
            {"placement-constraints": {"vld-constraints": [{"id": "l0", "latency": 1}]}},
            "unknown key 'latency'",
        ),
        ({"placement-constraints": {"vld_constraints": []}}, "Did you mean 'vld-constraints'"),
        ({"placement-constraints": {"vnfplace": "fast"}}, "vnfplace: must be a map"),
        (ours(reserve=True), "placement-constraints.vnfplace: unknown key 'reserve'"),
        (ours(budget=0), "budget: must be a number of seconds above 0"),
        (ours(algorithm="best"), "unknown algorithm 'best'"),
        (ours(overlay={"vnf": {}}), "placement-constraints.vnfplace.overlay: unknown key 'vnf'"),
        (ours(overlay={"vnfs": {"y": {"optional": True}}}), "overlay.vnfs.y.optional: cannot be honoured"),
        (ours(overlay={"vnfs": {"dy": {"min_instances": 2}}}), "min_instances: cannot be honoured"),
        (ours(overlay={"vnfs": {"y": {"max_instances": 2}}}), "max_instances: cannot be honoured"),
        (ours(overlay={"vnfs": {"y": {"excluded_hosts": ["D"]}}}), "'D' is no valid VIM"),
        (ours(overlay={"vnfs": {"y": {"hosts": []}}}), "hosts: is empty"),
        (ours(overlay={"vnfs": {"x": {"hosts": ["B"]}}}) | pins(x="A"), "must have one of A"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(parameters, message):
    with pytest.raises(InputError, match=message):
        problem(parameters)


def test_a_vnfd_that_is_priced_at_no_valid_vim_is_refused_unless_it_is_pinned():
    instantiation = {
        "service": nsd("x"),
        "sites": listed_sites(ACCOUNTS[2:], LinkPrices([], []), multi_hop=False),
    }
    with pytest.raises(InputError, match="prices the VNFD 'dx' at no valid VIM"):
        problem(**instantiation)
    assert problem(pins(x="C"), **instantiation).service.vnfs["x"].prices == {"C": 0}


def grouped(kind, scope):
    service = nsd("xy")
    service["df"][0]["affinity-or-anti-affinity-group"] = [{"id": "g", "type": kind, "scope": scope}]
    for profile in service["df"][0]["vnf-profile"]:
        profile["affinity-or-anti-affinity-group"] = [{"id": "g"}]
    return service


def vims_of(found):
    reply = found.reply(place(found.service, found.sites.substrate))
    return sorted(entry.get("vimAccountId", "refused") for entry in reply.entries)


ISOLATION = {"name": "g", "strategy": "ISOLATION", "member-vnfd": [{"member-vnf-index-ref": m} for m in "xy"]}


@pytest.mark.parametrize(
    "service",
    [
        *(grouped("anti-affinity", scope) for scope in ("nfvi-node", "zone", "zone-group")),
        nsd("xy", generation="legacy") | {"placement-groups": [ISOLATION]},
    ],
)
def test_anti_affinity_that_one_vim_can_meet_is_left_to_it(service):
    found = problem(service=service)
    assert not found.service.anti_affinity
    assert any("x, y apart is left to the VIM" in warning for warning in found.warnings)


@pytest.mark.slow
def test_vnfs_in_different_points_of_presence_need_different_vims():
    service = grouped("anti-affinity", "nfvi-pop")
    assert vims_of(problem(service=service)) == ["id-A", "id-B"]
    assert vims_of(problem(service=service, accounts=ACCOUNTS[:1])) == ["refused"]
    assert vims_of(problem(service=grouped("anti-affinity", "nfvi-node"))) == ["id-A", "id-A"]


def test_vnfs_in_one_zone_are_in_one_vim_whatever_zones_the_ledger_has():
    assert [group.scope for group in problem(service=grouped("affinity", "zone")).service.affinity] == [
        "host"
    ]


def test_a_bound_on_a_link_that_the_nsd_lacks_is_a_warning_unless_its_id_looks_mistyped():
    service = nsd("xy", [("xy", {"id": "backhaul_1"})], "legacy")
    limit = {"latency": 1}
    for given in (bounds(another=limit), bounds(backhaul_1=limit, backhaul_2=limit)):
        assert any("is ignored: the NSD has no link" in one for one in problem(given, service).warnings)
    with pytest.raises(InputError, match=r"unknown virtual link 'backhual_1'\. Did you mean 'backhaul_1'"):
        problem(bounds(backhual_1=limit), service)
