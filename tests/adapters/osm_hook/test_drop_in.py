"""One hook with its default options, between a real broker, database and server."""

import pytest
import yaml

from tests.adapters.osm_hook.lcm import Failed, Lcm
from tests.adapters.osm_hook.samples import GENERATIONS, bounds, nsd, ours, pil, pins, vnf_prices
from tests.adapters.osm_hook.servers import Broker, Hook

pytestmark = pytest.mark.slow

LINE = pil(("A", "B", 1, 10, 1), ("B", "C", 1, 10, 1))
ANYWHERE = {"A": 5, "B": 6, "C": 7}


@pytest.fixture(scope="module")
def osm(mongo, engine, tmp_path_factory):
    folder = tmp_path_factory.mktemp("osm")
    with Broker(folder) as broker, Lcm(broker, mongo, folder) as lcm, Hook(lcm, engine, "--budget", "30"):
        yield lcm


@pytest.fixture(scope="module")
def expected(shared):
    return yaml.safe_load((shared / "corpus/osm/pla-expected.yaml").read_text())


@pytest.mark.parametrize("generation", GENERATIONS)
def test_every_placement_of_plas_tests_is_found(osm, expected, generation):
    assert len(expected["placements"]) == 16
    for case in expected["placements"]:
        network = expected["networks"][case["network"]]
        prices = {one: dict(zip(network["vims"], row, strict=True)) for one, row in case["prices"].items()}
        links = [(*one["ends"], one["price"], one["latency"], one["jitter"]) for one in network["links"]]
        osm.price(vnf_prices(**prices), pil(*links))
        limits = {
            f"l{n}": {"latency": link["max_latency"], "jitter": link["max_jitter"]}
            for n, link in enumerate(case["links"])
        }
        service = nsd(prices, [link["between"] for link in case["links"]], generation)
        order = service, network["vims"], pins(**case["pinned"]) | bounds(**limits)
        if case["expected"] == "infeasible":
            with pytest.raises(Failed, match=r"No placement \(infeasible\)"):
                osm.instantiate(*order)
            continue
        vims = osm.instantiate(*order)
        direct = {frozenset(link[:2]): link[2] for link in links}
        crossed = [frozenset(vims[end] for end in link["between"]) for link in case["links"]]
        cost = sum(prices[one][vim] for one, vim in vims.items())
        assert cost + sum(direct[ends] for ends in crossed if len(ends) == 2) == case["cost"], case["name"]
        assert vims == case["expected"] or case["optimal_placements"] > 1, case["name"]
        assert vims.items() >= case["pinned"].items()


def test_every_link_bound_of_plas_tests_admits_its_figure_and_no_more(osm, expected, shared):
    assert len(expected["link_bounds"]) == 7
    for case in expected["link_bounds"]:
        document = yaml.safe_load((shared / "corpus/osm" / case["nsd"]).read_text())
        [service] = next(iter(document.values()))["nsd"]
        members = [str(one["member-vnf-index"]) for one in service["constituent-vnfd"]]
        given = {"placement-constraints": case["placement_constraints"]}
        if not case["expected_links"]:
            osm.price([], pil())
            apart = {member: f"vim{member}" for member in members}
            assert osm.instantiate(service, apart.values(), given | pins(**apart)) == apart
        for link in case["expected_links"]:
            # The members are a chain, so only this link crosses from A to B.
            cut = members.index(link["between"][1])
            vims = {member: "A" if index < cut else "B" for index, member in enumerate(members)}
            figures = {key: link.get(key, 30000) for key in ("max_latency", "max_jitter")}
            osm.price([], pil(("A", "B", 1, *figures.values())))
            assert osm.instantiate(service, "AB", given | pins(**vims)) == vims
            for key in figures.keys() & link.keys():
                osm.price([], pil(("A", "B", 1, *(figures | {key: link[key] + 1}).values())))
                with pytest.raises(Failed, match="infeasible"):
                    osm.instantiate(service, "AB", given | pins(**vims))


def test_a_reply_is_flow_style_yaml_with_text_indices_and_the_pinned_last(osm):
    osm.price(vnf_prices(**{"1": ANYWHERE, "2": ANYWHERE}), LINE)
    osm.instantiate(nsd([1, 2], generation="legacy"), "ABC", pins(**{"1": "C"}))
    assert osm.replies[-1].startswith(b"{placement: {nslcmopId: ")
    vnf = b"vnf: [{member-vnf-index: '2', vimAccountId: id-A}, {member-vnf-index: '1', vimAccountId: id-C}]"
    assert vnf in osm.replies[-1]


def test_an_infeasible_request_fails_the_operation_and_says_what_would_admit_it(osm):
    osm.price([], LINE)
    with pytest.raises(Failed, match=r"6 ms more.* joins 'x' and 'y'") as failure:
        osm.instantiate(nsd("xy", ["xy"]), "ABC", pins(x="A", y="B") | bounds(l0={"latency": 4}))
    [reason] = osm.saved(osm.last)["vnfplace"]["reasons"]
    assert (reason["code"], reason["increase"]) == ("delay_bound", pytest.approx(6))
    assert reason["message"] in str(failure.value)


def test_defect_1_a_vim_with_no_price_for_a_vnfd_is_ruled_out(osm):
    osm.price(vnf_prices(x={"C": 90}), LINE)
    assert osm.instantiate(nsd("x"), "ABC") == {"x": "C"}


def test_defect_2_linked_vnfs_pinned_to_unconnected_vims_are_refused(osm):
    osm.price(vnf_prices(x=ANYWHERE, y=ANYWHERE), pil(("A", "B", 1, 1, 1)))
    with pytest.raises(Failed, match="infeasible"):
        osm.instantiate(nsd("xy", ["xy"]), "ABC", pins(x="A", y="C"))


def test_defect_3_a_link_passes_another_vim_only_with_multi_hop(osm, lcm, engine):
    order = nsd("xy", ["xy"]), "AC", pins(x="A", y="C") | bounds(l0={"latency": 100})
    osm.price([], LINE)
    with pytest.raises(Failed, match="infeasible"):
        osm.instantiate(*order)
    lcm.price([], LINE)
    with Hook(lcm, engine, "--multi-hop"):
        assert lcm.instantiate(*order) == {"x": "A", "y": "C"}
        with pytest.raises(Failed, match="infeasible"):
            lcm.instantiate(*order[:2], pins(x="A", y="C") | bounds(l0={"latency": 19}))


def test_defect_4_a_link_with_three_endpoints_keeps_its_bound(osm):
    osm.price(vnf_prices(x={"A": 1}, y={"A": 1}, z={"A": 50, "B": 1}), LINE)
    assert osm.instantiate(nsd("xyz", ["xyz"]), "ABC", bounds(l0={"latency": 10}))["z"] == "B"
    assert osm.instantiate(nsd("xyz", ["xyz"]), "ABC", bounds(l0={"latency": 9}))["z"] == "A"


def test_defect_5_a_bound_of_zero_is_a_bound(osm):
    osm.price(vnf_prices(x={"A": 1}, y={"A": 50, "B": 1}), LINE)
    assert osm.instantiate(nsd("xy", ["xy"]), "ABC")["y"] == "B"
    assert osm.instantiate(nsd("xy", ["xy"]), "ABC", bounds(l0={"latency": 0}))["y"] == "A"


def test_defect_6_a_pin_matches_an_integer_index(osm):
    osm.price(vnf_prices(**{"1": ANYWHERE}), LINE)
    assert osm.instantiate(nsd([1], generation="legacy"), "ABC", pins(**{"1": "C"})) == {"1": "C"}


@pytest.mark.parametrize(
    ("member", "parameters", "vim"),
    [
        pytest.param("web-1", {}, "B", id="a hyphen and fractional prices"),
        pytest.param("x", {"vnf": [{"member-vnf-index": "x", "vdu": []}]}, "B", id="an entry with no VIM"),
        pytest.param("x", {"placement-constraints": {}}, "B", id="no vld-constraints"),
        pytest.param("x", pins(x="A"), "A", id="every VNF pinned"),
    ],
)
def test_defect_7_what_makes_pla_raise_is_placed(osm, member, parameters, vim):
    osm.price(vnf_prices(**{member: {"A": 1.5, "B": 1.25}}), LINE)
    assert osm.instantiate(nsd([member]), "ABC", parameters) == {member: vim}


def test_defect_7_a_vnfd_with_no_price_entry_fails_the_operation_by_name(osm):
    osm.price(vnf_prices(x=ANYWHERE), LINE)
    with pytest.raises(Failed, match="no prices for the VNFD 'dy'"):
        osm.instantiate(nsd("xy"), "ABC")


def test_prices_are_those_of_the_operations_project(osm):
    by_project = {
        name: {"prices": [{"vim_name": vim, "price": 1}]} for name, vim in (("red", "A"), ("blue", "B"))
    }
    osm.price([{"vnfd": "dx", **by_project}], LINE)
    assert osm.instantiate(nsd("x"), "ABC") == {"x": "B"}


def test_our_options_take_effect_and_an_unknown_one_fails_the_operation(osm):
    osm.price(vnf_prices(x=ANYWHERE, y=ANYWHERE), LINE)
    apart = {"anti_affinity": [{"vnfs": ["x", "y"]}], "vnfs": {"y": {"excluded_hosts": ["B"]}}}
    options = ours(budget=30, algorithm="ilp1stage", overlay=apart)
    assert osm.instantiate(nsd("xy", ["xy"]), "ABC", options) == {"x": "B", "y": "A"}
    with pytest.raises(Failed, match="unknown key 'budgit'"):
        osm.instantiate(nsd("x"), "ABC", ours(budgit=1))


def test_a_missing_price_list_fails_the_operation(osm):
    osm.price([], LINE)
    (osm.folder / "vnf.yaml").unlink()
    with pytest.raises(Failed, match=r"vnf\.yaml: cannot be read"):
        osm.instantiate(nsd("x"), "ABC")


def test_poison_records_do_not_stop_the_requests_after_them(osm):
    osm.price(vnf_prices(x=ANYWHERE), LINE)
    values = [
        None,
        b"",
        b"\xff\xfe\xfd",
        b"{",
        b"[1]",
        b"{nslcmopId: {$ne: 1}}",
        b"[" * 5000,
        b"{nslcmopId: x}",
    ]
    osm.send(*((b"get_placement", one) for one in values), (None, b"{}"), (b"\xff", b"1"), (b"echo", b"1"))
    assert osm.instantiate(nsd("x"), "ABC") == {"x": "A"}


def test_a_burst_of_requests_gets_each_its_own_answer(osm):
    osm.price(vnf_prices(x=ANYWHERE), LINE)
    vims = list("ABC" * 15)
    operations = [osm.create(nsd("x"), "ABC", pins(x=vim)) for vim in vims]
    osm.ask(*operations)
    assert [osm.finish(one)["x"] for one in operations] == vims
