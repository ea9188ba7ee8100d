import json
import signal
import sys

import pytest

from placement_service import Result, Status, engine, load_service, load_substrate, place
from tests.server.support import SERVICE, SUBSTRATE, dead_address, running_server

PLACE = "place service.json --substrate substrate.json"


def rows(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_default_is_tables(run):
    code, out, _ = run(PLACE)
    assert code == 0
    assert "coder-1 coder edge" in rows(out)
    assert "coder-1.out viewer-1.in 2 edge -> core" in rows(out)
    assert "optimal: placed, and proven cheapest (auto)" in rows(out)


def test_json_is_the_same_here_and_on_a_server(run):
    expected = place(load_service(SERVICE), load_substrate(SUBSTRATE)).to_dict()
    with running_server(load_substrate(SUBSTRATE)) as full, running_server() as empty:
        for command in (PLACE, f"place service.json --server {full}", f"{PLACE} --server {empty}"):
            code, out, _ = run(f"{command} --json")
            assert (code, json.loads(out)) == (0, expected)


def test_a_service_that_does_not_fit_exits_with_1_and_says_why(run, folder):
    (folder / "service.json").write_text("vnfs: {giant: {demand: {cpu: 1000}}}")
    code, out, _ = run(PLACE)
    assert code == 1
    assert "infeasible" in out
    assert "giant" in out


def test_options_reach_the_engine_and_its_chatter_stays_out_of_json(run, monkeypatch):
    def chatty_place(service, substrate, *choices, params, explain, strict):
        print(*choices, params, explain, strict)
        return Result(status=Status.NOT_FOUND, algorithm="ilp1stage")

    monkeypatch.setattr(engine, "place", chatty_place)
    code, out, err = run(
        f"{PLACE} --json --algorithm ilp1stage --budget 0.5 --seed 7 --param beta=8 --no-explain --strict"
    )
    assert (code, json.loads(out)["status"], err) == (
        1,
        "not_found",
        "ilp1stage 0.5 7 {'beta': 8} False True\n",
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--algorithm rec --param kappa", "is not NAME=VALUE"),
        ("--algorithm rec --param kappa=many", "must be a number"),
        ("--algorithm rec --param kapa=2", "Did you mean 'kappa'?"),
        ("--algorithm rec --param beta=8", "does not apply to 'rec'"),
    ],
)
def test_a_bad_param_is_refused_here_and_on_a_server(run, options, words):
    with running_server() as address:
        for command in (PLACE, f"{PLACE} --server {address}"):
            code, _, err = run(f"{command} {options}")
            assert (code, words in " ".join(err.split())) == (2, True), err


def test_ctrl_c_does_not_wait_for_the_solver(run, monkeypatch):
    before, during = signal.getsignal(signal.SIGINT), []
    monkeypatch.setattr(
        engine, "place", lambda *arguments, **options: during.append(signal.getsignal(signal.SIGINT))
    )
    run(PLACE)
    assert (during, signal.getsignal(signal.SIGINT)) == ([signal.SIG_DFL], before)


def test_entry_and_catalogue_reach_the_reader_here_and_on_a_server(run, folder, shared):
    (folder / "tacker").symlink_to(shared / "corpus/tosca/tacker-vnffgd-basic")
    choices = "tacker --entry tosca-vnffgd-sample-VNF1.yaml --catalogue VNFD1=tosca-vnffg-vnfd1.yaml --json"
    with running_server() as address:
        here = run(f"place {choices} --substrate substrate.json")
        assert run(f"place {choices} --substrate substrate.json --server {address}") == here
    assert [one["vnf"] for one in json.loads(here.out)["instances"]] == ["VNFD1"]
    assert "--catalogue" not in here.out
    assert list(json.loads(run(f"convert {choices}").out)["vnfs"]) == ["VNFD1"]


def test_a_placement_without_proof_shows_its_bound(run, monkeypatch):
    result = Result(status=Status.FEASIBLE, algorithm="auto", cost=2, lower_bound=1.5)
    monkeypatch.setattr(engine, "place", lambda *arguments, **options: result)
    code, out, _ = run(PLACE)
    assert code == 0
    assert "cost 2, lower bound 1.5" in out


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("place service.json", "--substrate FILE or --server"),
        ("place nothing.yaml --substrate substrate.json", "nothing.yaml: cannot be read"),
        ("place service.json --server nowhere", "not HOST:PORT"),
        (f"{PLACE} --budget nan", "above 0"),
        (f"{PLACE} --budget soon", "--budget"),
        (f"{PLACE} --seed -1", "seed"),
        (f"{PLACE} --algorithm ilp1stag", "Did you mean 'ilp1stage'?"),
        (f"{PLACE} --catalogue VNFD1", "NAME=VALUE"),
        (f"{PLACE} --catalogue a=b --catalogue a=c", "given twice"),
        (f"{PLACE} --entry other.yaml", "not among the files"),
    ],
)
def test_bad_input_exits_with_2(run, command, cause):
    code, out, err = run(f"{command} --json")
    assert (code, out) == (2, "")
    assert cause in err


def test_an_unreachable_server_exits_with_3(run):
    with dead_address() as address:
        code, out, err = run(f"place service.json --server {address}")
    assert (code, out) == (3, "")
    assert err.startswith(f"error: cannot reach a server at {address}")


def test_a_fault_exits_with_3_and_one_line(run, monkeypatch):
    monkeypatch.setattr(engine, "place", lambda *arguments, **options: 1 / 0)
    code, _, err = run(PLACE)
    assert (code, err.count("\n")) == (3, 1)
    assert "internal fault (ZeroDivisionError" in err


def test_names_are_neither_markup_nor_escapes(run, folder, monkeypatch):
    (folder / "service.json").write_text(json.dumps({"vnfs": {"[/b]:smile:\u202e": {}}}))
    assert r"[/b]:smile:\u202e" in run(PLACE).out
    assert r"\x1b[2J" in run("place \x1b[2J --substrate substrate.json").err
    result = Result(status=Status.INFEASIBLE, algorithm="auto", warnings=("[red]\x1b[2J",))
    monkeypatch.setattr(engine, "place", lambda *arguments, **options: result)
    assert r"warning: [red]\x1b[2J" in run(PLACE).out


def test_a_long_name_is_whole_in_a_pipe_and_folded_on_a_terminal(run, folder, monkeypatch):
    (folder / "service.json").write_text(json.dumps({"vnfs": {"Z" * 200: {}}}))
    assert f" {'Z' * 200} " in run(PLACE).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    out = run(PLACE).out
    assert "Z" * 60 not in out
    assert out.count("Z") == 400


def test_the_demo_places_the_example_through_a_server(run, folder):
    code, out, _ = run("demo --report demo.html")
    assert code == 0
    assert "on h75" in (folder / "demo.html").read_text(encoding="utf-8")
    assert all(words in out for words in ("reconstruction", "proven cheapest", "gRPC at 127.0.0.1:"))
    assert json.loads(run("demo --json").out)["status"] == "optimal"
