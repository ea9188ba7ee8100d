"""`vnfplace simulate` and `vnfplace reproduce`."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import sys
import zipfile
from contextlib import suppress

import pytest

from placement_service.cli import outputs, simulation_output
from placement_service.simulation.records import read_csv

OWN = "simulate service.json --substrate substrate.json"


@pytest.fixture
def never_simulates(monkeypatch):
    monkeypatch.setattr(simulation_output, "simulate_runs", lambda *_: pytest.fail("the simulation started"))


def test_the_summary_the_csv_and_the_plot_are_of_the_same_requests(run, folder):
    code, out, err = run(
        "simulate --hosts 38 --bandwidth 450,20 --repeats 2 --requests 2 --budget 60 --json"
        " --csv out.csv --plot out.svg"
    )
    records = read_csv(folder / "out.csv")
    assert code == 0
    assert "Traceback" not in err
    assert "\x1b" not in err
    assert (folder / "out.csv").read_text().splitlines()[0] == (
        "service,algorithm,link_bandwidth,repeat,request,arrival,departure,status,out_of_budget,"
        "cost,bandwidth,cpu,time_ms,moves"
    )
    assert [(one.link_bandwidth, one.repeat, one.request) for one in records] == [
        (at, repeat, request) for at in (20, 450) for repeat in (1, 2) for request in (1, 2)
    ]
    narrow, wide = json.loads(out)["summary"]
    assert narrow["acceptance_percent"] == 25 * sum(one.accepted for one in records[:4])
    assert wide["bandwidth"] == sum(one.bandwidth for one in records[4:]) / 4
    assert "Link bandwidth" in (folder / "out.svg").read_text()


@pytest.mark.slow
def test_online_on_files_of_ones_own(run, folder):
    code, out, err = run(f"{OWN} --holding-time 0.001 --requests 7 --plot out.png")
    assert (code, err) == (0, "")
    assert re.search(r"^auto +- +100 .* 0/0$", out, re.MULTILINE)
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_service_that_never_fits_is_explained(run):
    code, out, err = run("simulate --substrate substrate.json --requests 2 --plot out.pdf")
    assert code == 0
    assert re.search(r"^auto +- +0 +- +- ", out, re.MULTILINE)
    assert "auto rejected a request on an empty substrate" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--algorithm atuo", "Did you mean 'auto'?"),
        ("--algorithm auto,ilp1stage", "Repeat the option"),
        ("--algorithm auto --algorithm auto", "given twice"),
        ("--algorithm auto:beta", "is not NAME=NUMBER"),
        ("--algorithm auto:beta=8", "does not apply to 'auto'"),
        ("--algorithm auto:beta=8,beta=9", "sets 'beta' twice"),
        ("--bandwidth 200,", "--bandwidth: '' is not a number"),
        ("--bandwidth 0", "--bandwidth: must be a number above 0"),
        ("--budget nan", "--budget: must be a number above 0"),
        ("--holding-time inf", "--holding-time: must be a number above 0"),
        ("--requests 0", "--requests"),
        ("--jobs 0", "--jobs"),
        ("--hosts 19", "not both"),
        ("--plot out.gif", "must end in one of .png"),
        ("--csv nowhere/out.csv", "cannot be written"),
        ("--csv .", "cannot be written"),
        ("--csv=", "path is empty"),
        ("--csv out.png --plot ./out.png", "two outputs"),
        ("--csv service.json", "is an input"),
        ("--csv ./substrate.json", "is an input"),
    ],
)
def test_bad_options_end_it_before_it_starts(run, folder, never_simulates, options, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    code, out, err = run(f"{OWN} {options}")
    assert (code, out) == (2, "")
    assert message in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("output", ["packages/service.zip", "link.csv"])
def test_an_archive_in_a_folder_is_an_input_under_any_name(run, folder, never_simulates, output):
    (folder / "packages").mkdir()
    with zipfile.ZipFile(folder / "packages/service.zip", "w") as archive:
        archive.write("service.json")
    (folder / "link.csv").symlink_to("packages/service.zip")
    assert "is an input" in run(f"simulate packages --csv {output}").err


@pytest.mark.parametrize("command", ["simulate --plot out.png", "reproduce out"])
def test_without_matplotlib(run, monkeypatch, never_simulates, command):
    monkeypatch.setattr(outputs, "find_spec", lambda _: None)
    code, _, err = run(command)
    assert code == 2
    assert "pip install" in err and err.endswith(" matplotlib\n")


def read_until(terminal, pattern=None):
    """With no pattern, until every process that holds the terminal has ended."""
    seen = b""
    while pattern is None or not re.search(pattern, seen):
        assert select.select([terminal], [], [], 180)[0], seen
        try:
            chunk = os.read(terminal, 4096)
        except OSError:  # how Linux says that the other side is closed
            chunk = b""
        if not chunk:
            assert pattern is None, seen
            break
        seen += chunk
    return seen


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number", "code"), [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGKILL, -signal.SIGKILL)]
)
def test_no_worker_outlives_the_command(folder, send, number, code):
    """One worker is then in a solve that takes minutes, and the other is idle."""
    (folder / "out.csv").write_text("earlier")
    options = "--algorithm auto --algorithm ilp1stage-plain --requests 9 --budget 900 --jobs 2 --csv out.csv"
    command = [sys.executable, "-m", "placement_service", "simulate", *options.split()]
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(command, stderr=theirs, env=environment, start_new_session=True) as process:
        os.close(theirs)
        try:
            read_until(ours, rb"9/18")  # the progress bar
            send(process.pid, number)
            rest = read_until(ours)
            assert process.wait(60) == code
        finally:
            os.close(ours)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert not re.search(rb"Traceback|Warning", rest)
    assert (folder / "out.csv").read_text() == "earlier"


@pytest.mark.slow
def test_a_tiny_reproduction_and_its_claims_again_from_the_csvs(run, folder, request):
    assert run("reproduce out --tiny").code == 0
    written = {path.name: path.read_bytes() for path in (folder / "out").iterdir()}
    assert written.keys() == {"offline.csv", "online.csv", "offline.png", "online.png", "claims.md"}
    assert b"| MCTS(8) | `mcts:beta=8` | 1 | 21 |" in written["claims.md"]

    (folder / "out/claims.md").unlink()
    request.getfixturevalue("never_simulates")
    assert run("reproduce out --from-csv").code == 0
    assert (folder / "out/claims.md").read_bytes() == written["claims.md"]


def test_claims_need_the_csvs(run):
    code, _, err = run("reproduce out --from-csv")
    assert code == 2
    assert "offline.csv: cannot be read" in err
