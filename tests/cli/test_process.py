"""What only a process of its own can show: imports, signals, pipes and encodings."""

import json
import os
import signal
import subprocess
import sys
from importlib.metadata import version

import grpc
import pytest

from placement_service import load_service
from placement_service.client import Client
from tests.server.support import SERVICE, running_server

VNFPLACE = [sys.executable, "-m", "placement_service"]
SOLVERS = {"numba", "numpy", "pyomo", "highspy", "scipy", "placement_service.solvers"}


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    report = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stderr
    return {line.rpartition("|")[2].strip() for line in report.splitlines()}


def test_help_loads_no_solver_nor_grpc():
    modules = imported_by("-m", "placement_service", "--help")
    assert "typer" in modules
    assert not modules & {*SOLVERS, "grpc", "pydantic"}


def test_a_call_to_a_server_loads_no_solver():
    with running_server() as address:
        place = f"place service.json --substrate substrate.json --server {address}"
        modules = imported_by("-m", "placement_service", *place.split())
    assert "placement_service.client" in modules
    assert not modules & SOLVERS


def test_version(run):
    assert run("--version") == (0, f"vnfplace {version('vnfplace')}\n", "")


@pytest.mark.parametrize("number", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.slow)])
def test_serve_answers_until_a_signal(number):
    command = [*VNFPLACE, "serve", "--substrate", "substrate.json", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = json.loads(server.stderr.readline())["address"]
            assert json.loads(server.stderr.readline())["event"] == "serving"
            with Client(address) as client:
                assert client.place(load_service(SERVICE)).placed
            server.send_signal(number)
            assert server.wait(60) == 0
        finally:
            server.kill()
        assert [json.loads(line)["event"] for line in server.stderr] == ["answered", "stopping", "stopped"]


def test_serve_refuses_to_listen_beyond_loopback_before_it_makes_a_server(run, monkeypatch):
    monkeypatch.delattr(grpc, "server")  # so that nothing could be bound, even if the guard broke
    code, _, err = run("serve --listen 0.0.0.0:0")
    assert code == 2
    assert "--allow-unauthenticated" in err


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*VNFPLACE, "convert", "service.json"], stdout=writer, stderr=subprocess.PIPE, timeout=60
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("encoding", ["ascii", pytest.param("latin-1", marks=pytest.mark.slow)])
def test_a_terminal_that_is_not_utf8(folder, encoding):
    def output_of(command):
        environment = {**os.environ, "PYTHONIOENCODING": encoding}
        return subprocess.check_output([*VNFPLACE, *command.split()], env=environment, timeout=60)

    (folder / "service.json").write_text(json.dumps({"vnfs": {"Köln-東": {}}}))
    (folder / "back.yaml").write_bytes(output_of("convert service.json"))
    assert list(load_service("back.yaml").vnfs) == ["Köln-東"]
    with running_server() as address:
        assert rb"ln-\u6771" in output_of(f"place service.json --substrate substrate.json --server {address}")
