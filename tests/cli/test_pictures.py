import json
from xml.etree import ElementTree

import pytest

from placement_service import Result, Status, engine, load_substrate
from placement_service.model.result import Cause, Reason
from tests.report.support import boxes, parse, part, words
from tests.server.support import SUBSTRATE, running_server

PLACE = "place service.json --substrate substrate.json"
SINK = {"ingress": {"in": {}}}


def read(path):
    return parse(path.read_text(encoding="utf-8"))


def test_a_report_leaves_the_output_and_the_exit_code_alone(run, folder):
    assert run(f"{PLACE} --json --report placed.html") == run(f"{PLACE} --json")
    assert "optimal" in words(part(read(folder / "placed.html"), "verdict"))
    (folder / "service.json").write_text("vnfs: {giant: {demand: {cpu: 1000}}}")
    assert run(f"{PLACE} --report rejected.html").code == 1
    assert "giant" in words(part(read(folder / "rejected.html"), "reasons"))


def test_a_report_from_a_server_says_what_it_lacks(run, folder):
    with running_server(load_substrate(SUBSTRATE)) as address:
        run(f"place service.json --server {address} --report bare.html")
        run(f"{PLACE} --server {address} --report there.html")
    run(f"{PLACE} --report here.html")
    assert (folder / "there.html").read_bytes() == (folder / "here.html").read_bytes()
    page = read(folder / "bare.html")
    assert "The substrate is on the server" in words(part(page, "extent"))
    assert ["edge", "camera-1", "coder-1"] in boxes(part(page, "substrate"))


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        (f"{PLACE} --report substrate.json", "is an input"),
        (f"{PLACE} --report alias.html", "is an input"),
        (f"{PLACE} --report missing/out.html", "cannot be written"),
        (f"{PLACE} --report out.pdf", "must end in .html"),
        ("graph service.json -o alias.html", "is an input"),
        ("graph service.json -o out.png", "must end in one of .html, .svg"),
    ],
)
def test_a_bad_output_is_refused_before_solving(run, folder, monkeypatch, command, problem):
    monkeypatch.delattr(engine, "place")
    (folder / "alias.html").symlink_to("service.json")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    code, out, err = run(command)
    assert (code, out, problem in err) == (2, "", True), err
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("is_smallest", "proof"),
    [(True, "proven smallest"), (False, "the smallest found in time, not proven smallest")],
)
def test_reasons_read_as_a_cause_and_one_change(run, monkeypatch, is_smallest, proof):
    change = {"cause": Cause.LOAD, "increase": 1, "is_smallest": is_smallest}
    reasons = (
        Reason(code="host_too_small", message="Too small.", cause=Cause.LOAD),
        Reason(code="host_capacity", message="More cpu.", **change),
        Reason(code="delay_bound", message="More time.", **change),
    )
    result = Result(status=Status.INFEASIBLE, algorithm="auto", reasons=reasons)
    monkeypatch.setattr(engine, "place", lambda *arguments, **options: result)
    assert run(PLACE).out.splitlines()[1:] == [
        "It does not fit now, but would with nothing else placed.",
        "  - Too small. [host_too_small]",
        f"These changes, made together, would admit it ({proof}):",
        "  - More cpu. [host_capacity]",
        "  - More time. [delay_bound]",
    ]


def test_no_explain_seeks_no_change_here_or_on_a_server(run, folder):
    (folder / "service.json").write_text("vnfs: {giant: {demand: {cpu: 1000}}}")
    with running_server() as address:
        for command in (PLACE, f"{PLACE} --server {address}"):
            assert "This change would admit it" in run(command).out
            code, out, _ = run(f"{command} --no-explain")
            assert (code, "admit" in out) == (1, False)


def test_graph_lists_nodes_and_links(run):
    code, out, _ = run("graph service.json")
    lines = {" ".join(line.split()) for line in out.splitlines()}
    assert code == 0
    assert lines >= {"coder 4 out: 3", "coder.out viewer.in 2", "manager camera 1", "4 nodes and 3 links"}


def test_graph_draws_beside_its_json(run, folder):
    data = json.loads(run("graph service.json --json -o graph.SVG").out)
    names = {node["id"]: node["vnf"] for node in data["nodes"]}
    assert data["is_composable"] is True
    assert ("coder", "viewer", 2) in [
        (names[link["source"]], names[link["target"]], link["bandwidth"]) for link in data["links"]
    ]
    assert ElementTree.parse(folder / "graph.SVG").getroot().tag == "{http://www.w3.org/2000/svg}svg"


@pytest.mark.parametrize(
    "vnfs",
    [
        {"lonely": SINK},
        {"source": {"egress": {"out": {"to": ["a.in", "b.in"], "max_children": 1}}}, "a": SINK, "b": SINK},
    ],
)
def test_graph_says_that_a_service_cannot_be_composed(run, folder, vnfs):
    (folder / "service.json").write_text(json.dumps({"vnfs": vnfs}))
    code, out, _ = run("graph service.json -o graph.html")
    assert (code, "cannot be composed" in out, "[not_composable]" in out) == (1, True, True)
    page = read(folder / "graph.html")
    assert "cannot be composed" in words(part(page, "reasons"))
    assert {box[0] for box in boxes(page)} == set(vnfs)


def test_a_graph_too_large_to_draw_can_still_be_listed(run, folder):
    (folder / "service.json").write_text(json.dumps({"vnfs": {f"vnf{index}": {} for index in range(201)}}))
    code, _, err = run("graph service.json -o graph.html")
    assert (code, "201 nodes and 0 links, is too large to draw" in err) == (2, True)
    assert not (folder / "graph.html").exists()
    assert "vnf200" in run("graph service.json").out
