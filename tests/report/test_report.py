from copy import deepcopy
from itertools import combinations, pairwise

import pytest

from placement_service import Result, Status, load_service, load_substrate, place
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from placement_service.model.placement import Instance, VirtualLink
from placement_service.model.result import Cause, Reason
from placement_service.report.pages import report_page
from tests.report.support import boxes, misplaced, parse, part, rows, shapes, words
from tests.server.support import SERVICE, SUBSTRATE


def page_of(service, substrate, result=None):
    service, substrate = load_service(service), load_substrate(substrate)
    return parse(report_page(service, substrate, result or place(service, substrate)))


def network(names, pairs):
    return {"hosts": {name: {} for name in names}, "links": [{"from": a, "to": b} for a, b in pairs]}


def routed(path):
    """A service of two VNFs, and its placement at the ends of a path."""
    instances = (Instance("a-1", "a", path[0]), Instance("b-1", "b", path[-1]))
    links = (VirtualLink("a-1", None, "b-1", None, 1, tuple(path)),)
    result = Result(
        status=Status.FEASIBLE, algorithm="rec", cost=2, lower_bound=1.5, instances=instances, links=links
    )
    return {"vnfs": {"a": {}, "b": {}}, "links": [{"between": ["a", "b"], "bandwidth": 1}]}, result


def test_a_placement_shows_its_graph_hosts_and_routes():
    page = page_of(SERVICE, SUBSTRATE)
    assert "optimal: placed, and proven cheapest" in words(part(page, "verdict"))
    assert ["coder-1", "on edge"] in boxes(part(page, "composed"))
    assert ["edge", "camera-1", "coder-1"] in boxes(part(page, "substrate"), "hosting")
    index = rows(page, "routes").index(["coder-1.out → viewer-1.in edge → core", "2", "4"])
    assert [one.tag for one in page.iterfind(f".//*[@data-link='{index}']")] == ["g", "tr"]
    assert f'[data-link="{index}"]:hover) #route-{index},' in page.find(".//style").text
    assert len(part(page, f"route-{index}").findall("rect")) == 2


def test_utilisation_is_of_what_was_free_beside_the_earlier_load():
    substrate = deepcopy(SUBSTRATE)
    substrate["hosts"]["edge"]["total_capacity"] = {"ram": 128}
    substrate["links"][0] |= {"bandwidth": 4, "total_bandwidth": 10}
    page = page_of(SERVICE, substrate)
    assert ["edge", "ram", "2", "64", "3.1%", "64 of 128", ""] in rows(page, "host-use")
    assert rows(page, "link-use") == [["edge → core", "Mbit/s", "2", "4", "50.0%", "6 of 10", ""]]
    assert [one.get("style") for one in part(page, "link-use").iter("span")] == [
        "width: 60.0%",
        "width: 20.0%",
    ]


def test_delays_stand_beside_their_bounds():
    service = deepcopy(SERVICE)
    service["vnfs"]["coder"]["processing_ms"] = 3
    service["vnfs"]["coder"]["egress"]["out"] |= {"max_latency_ms": 5, "max_jitter_ms": 4}
    service["vnfs"]["viewer"]["ingress"]["in"]["max_path_latency_ms"] = 14
    service["links"][0]["max_latency_ms"] = 0
    assert [row[:5] for row in rows(page_of(service, SUBSTRATE), "delays")] == [
        ["coder-1.out → viewer-1.in", "latency", "4", "5", "80.0%"],
        ["slowest path to viewer-1.in", "latency", "7", "14", "50.0%"],
        ["coder-1.out → viewer-1.in", "jitter", "1", "4", "25.0%"],
        ["manager-1 ↔ camera-1", "latency", "0", "0", "0.0%"],
    ]
    assert part(page_of(SERVICE, SUBSTRATE), "delays") is None


def test_a_rejection_marks_what_is_at_fault():
    change = {"cause": Cause.LOAD, "increase": 6, "is_smallest": True}
    reasons = (
        Reason(code="host_capacity", message="More cpu.", vnf="coder", host="edge", resource="cpu", **change),
        Reason(code="link_bandwidth", message="More bandwidth.", link=("edge", "core"), **change),
    )
    result = Result(status=Status.INFEASIBLE, algorithm="auto", reasons=reasons, warnings=("Mind this.",))
    page = page_of(SERVICE, SUBSTRATE, result)
    assert "does not fit now" in words(part(page, "reasons"))
    assert "made together, would admit it (proven smallest)" in words(part(page, "change"))
    assert len(list(part(page, "change").iter("li"))) == 2
    assert boxes(part(page, "substrate"), "fault") == [["edge", "+6 cpu"]]
    assert len(shapes(part(page, "substrate"), "line fault")) == 1
    assert [box[0] for box in boxes(part(page, "augmented"), "fault")] == ["coder"]
    assert "Mind this." in words(part(page, "warnings"))


@pytest.mark.parametrize("name", ["</style></title><script>", '"\' onload="x', "{{ 7*7 }}&lt;", "東京" * 100])
def test_names_stay_text(name):
    vnfs = {name: {"demand": {name: 1}, "hosts": [name]}, "other": {"hosts": ["b"]}}
    service = {"name": name, "vnfs": vnfs, "links": [{"between": list(vnfs)}]}
    page = page_of(service, network([name, "b"], [(name, "b")]))
    assert words(page.find(".//h1")) == name
    assert [name, f"{name}-1"] in rows(page, "instances")
    assert not [
        one for one in page.iter() if one.tag == "script" or {"onload", "src", "href"} & set(one.attrib)
    ]
    assert not misplaced(part(page, "substrate"))
    assert float(part(page, "composed").find("svg").get("width")) < 800


def test_no_name_can_reverse_a_route():
    path = ["אב", "גד", "a\u202eb"]
    service, result = routed(path)
    [[route, _]] = rows(page_of(service, network(path, pairwise(path)), result), "routes")
    assert route.endswith("אב\u200e → \u200eגד\u200e → \u200ea\\u202eb")


def test_the_example_is_drawn_whole_without_overlap_and_the_same_each_time():
    service, substrate = load_service(SPORTS_STREAM), load_substrate(TRANSIT_STUB_76)
    result = place(service, substrate)
    html = report_page(service, substrate, result)
    assert html == report_page(service, substrate, result)
    page = parse(html)
    assert len(boxes(part(page, "substrate"))) == 76
    assert misplaced(part(page, "substrate")) == misplaced(part(page, "composed")) == []


def test_of_a_large_substrate_only_the_part_in_use_is_drawn():
    names = [f"h{index}" for index in range(1000)]
    star = network(names, [("h0", name) for name in names[1:]])
    service, result = routed(["h998", "h0", "h999"])
    page = page_of(service, star, result)
    assert "Cost 2 Lower bound 1.5" in words(part(page, "verdict"))
    assert "23 of 1,000 hosts" in words(part(page, "extent"))
    assert boxes(part(page, "substrate"), "hosting") == [["h998", "a-1"], ["h999", "b-1"]]
    assert not misplaced(part(page, "substrate"))
    page = page_of(service, star, Result(status=Status.NOT_FOUND, algorithm="rec"))
    assert "point to no part" in words(part(page, "extent"))


def test_what_is_too_much_to_draw_is_said_and_still_listed():
    names = [f"h{index}" for index in range(300)]
    service, result = routed(names)
    page = page_of(service, network(names, pairwise(names)), result)
    assert "too large to draw" in words(part(page, "extent"))
    assert len(rows(page, "link-use")) == 2 * 299
    service, result = routed(names[:2])
    page = page_of(service, network(names[:30], combinations(names[:30], 2)), result)
    assert "other links are too many" in words(part(page, "extent"))
    assert len(shapes(part(page, "substrate"), "line")) == 1


@pytest.mark.parametrize("num_hosts", [1, 2, 12])
def test_hosts_without_links_are_drawn_apart(num_hosts):
    figure = part(page_of({"vnfs": {"a": {}}}, network(map(str, range(num_hosts)), [])), "substrate")
    assert (len(boxes(figure)), misplaced(figure)) == (num_hosts, [])
