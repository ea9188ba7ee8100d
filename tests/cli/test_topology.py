import json
import sys

import pytest

from placement_service import load_substrate

GERMANY = (
    "topology sndlib/germany50 --cpu 8 --ram 32 --disk 100 --capacity gpu=2 --bandwidth 1000 --label edge"
)


def test_a_redirect_json_and_a_file_hold_the_same_substrate(run, folder):
    (folder / "redirected.yaml").write_text(run(GERMANY).out)
    assert run(f"{GERMANY} -o saved.yaml") == (0, "", "")
    substrate = load_substrate("saved.yaml")
    assert (
        substrate
        == load_substrate("redirected.yaml")
        == load_substrate(json.loads(run(f"{GERMANY} --json").out))
    )
    assert substrate.hosts["Berlin"].capacity == {"cpu": 8, "ram": 32, "disk": 100, "gpu": 2}
    assert substrate.hosts["Berlin"].labels == ("edge",)
    assert {link.bandwidth for link in substrate.links} == {1000}


def test_a_terminal_gets_a_summary(run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    words = " ".join(run(GERMANY).out.split())
    assert "Hosts 50" in words
    assert "Links 88" in words


def test_list(run):
    names = run("topology --list").out.splitlines()
    assert "sndlib/germany50" in names
    assert json.loads(run("topology --list --json").out) == {"topologies": names}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "SOURCE is missing"),
        ("germany50 --list", "Give it alone"),
        ("germany5", "Did you mean"),
        ("germany50 --cpu -1", "negative"),
        ("germany50 --capacity gpu=many", "not a number"),
        ("germany50 --cpu 1 --capacity cpu=2", "also given by --cpu"),
        ("map.gml -o map.gml", "is an input"),
    ],
)
def test_bad_input_exits_with_2(run, folder, arguments, cause):
    (folder / "map.gml").write_text('graph [ node [ id 0 label "a" ] ]')
    code, out, err = run(f"topology {arguments}")
    assert (code, out) == (2, "")
    assert cause in err
