"""Each script in examples/ runs against a real server, and leaves its ledger as it was."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import grpc
import pytest

from placement_service import load_substrate
from placement_service.client import Client, ServerError
from placement_service.examples import TRANSIT_STUB_76
from tests.server.credentials import TOKENS, save_tokens
from tests.server.support import running_server

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    tokens = save_tokens(tmp_path_factory.mktemp("tokens") / "tokens.json")
    with running_server(load_substrate(TRANSIT_STUB_76), tokens=tokens) as address:
        yield address


@pytest.fixture
def address(server, monkeypatch):
    monkeypatch.setenv("VNFPLACE_TOKEN", TOKENS["admin"])
    with Client(server, token=TOKENS["read"]) as client:
        before = client.list_substrates()
        yield server
        assert client.list_substrates() == before


@pytest.fixture
def output_of(address, monkeypatch, capsys):
    def output_of(name):
        monkeypatch.setattr(sys, "argv", [name, address])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return output_of


def test_reserve_goes_the_whole_round(output_of):
    assert output_of("reserve.py").endswith("Confirmed.\nReleased.\n")


def test_reserve_holds_one_placement_though_a_reply_is_lost(output_of, monkeypatch):
    place, held = Client.place, []

    def place_and_lose_the_first_reply(client, *arguments, **options):
        result = place(client, *arguments, **options)
        held.append(len(list(client.list_placements())))
        if len(held) == 1:
            raise ServerError("lost", grpc.StatusCode.UNAVAILABLE)
        return result

    monkeypatch.setattr(Client, "place", place_and_lose_the_first_reply)
    assert output_of("reserve.py").endswith("Released.\n")
    assert held == [1, 1]


def test_fill_ends_in_an_explained_rejection(output_of):
    out = output_of("fill.py")
    assert "Stream 8 is infeasible" in out
    assert "[link_bandwidth]" in out
    assert "20 of 20 Mbit/s from edge to core" in out


@pytest.mark.slow
def test_the_shell_script_goes_the_whole_round(address, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    done = subprocess.run(
        [EXAMPLES / "reserve.sh", address], cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=240
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert all(words in done.stdout for words in ("until it is released", "1 placement", "Released 'sports-"))
