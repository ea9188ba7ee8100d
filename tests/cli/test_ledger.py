"""The commands that use a server's ledger."""

import json

import pytest

from placement_service import load_substrate
from placement_service.cli import terminal
from placement_service.client import Client
from tests.server.support import SUBSTRATE, dead_address, running_server

RESERVE = "place service.json --budget 60 --reserve --id"


def rows(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.fixture(scope="module")
def address():
    with running_server() as address:
        yield address


@pytest.fixture
def ask(run, address):
    """Runs a command against a server that has only the substrate `default`, empty and at version 1."""
    with Client(address) as client:
        for one in list(client.list_placements()):
            client.release(one.id)
        for one in client.list_substrates():
            client.delete_substrate(one.name)
        client.put_substrate("default", load_substrate(SUBSTRATE))
    return lambda command, *words: run([*command.split(), *words, "--server", address])


@pytest.fixture
def data(ask):
    """The JSON of a command that succeeds."""

    def data(command, *words):
        code, out, err = ask(command, *words, "--json")
        assert (code, err) == (0, "")
        return json.loads(out)

    return data


def test_placing_is_a_dry_run_unless_it_reserves(ask, data):
    assert "id" not in data("place service.json --budget 60")
    assert data("list") == {"placements": []}
    assert ask("list").out == "0 placements\n"


def test_a_reservation_from_start_to_end_as_json(data):
    result = data(f"{RESERVE} a --lease 3600")
    assert (result["id"], result["status"]) == ("a", "optimal")
    assert data(f"{RESERVE} a --lease 3600") == result
    [entry] = data("list")["placements"]
    assert (entry["id"], entry["substrate"], entry["service_name"]) == ("a", "default", "stream")
    found = data("get a")
    assert found == entry | result | {"service": found["service"]}
    assert found["service"]["name"] == "stream"
    assert data("renew a --lease 7200")["expires_at"] > entry["expires_at"] > entry["created_at"]
    assert data("confirm a") == entry | {"expires_at": None}
    assert [data("release a"), data("release a")] == [{"id": "a", "released": one} for one in (True, False)]
    assert data("list") == {"placements": []}


def test_a_reservation_from_start_to_end_as_text(ask):
    assert "Reserved as 'a', with a lease" in ask(f"{RESERVE} a --lease 3600").out
    heading, _, row, _, total = rows(ask("list").out)
    assert (heading, total) == ("Id Service Substrate Reserved Lease ends", "1 placement")
    assert (row.split()[:3], row.count("UTC")) == (["a", "stream", "default"], 2)
    assert "coder-1 coder edge" in rows(ask("get a").out)
    assert ask("renew a --lease 7200").out.endswith(" UTC.\n")
    assert ask("confirm a") == (0, "'a' is reserved on 'default' until it is released.\n", "")
    assert ask("release a") == (0, "Released 'a'.\n", "")
    assert ask("release a") == (0, "The id 'a' holds nothing.\n", "")


def test_a_rejection_exits_with_1_and_reserves_nothing(ask, data, folder):
    (folder / "service.json").write_text("vnfs: {giant: {demand: {cpu: 1000}}}")
    code, out, _ = ask(f"{RESERVE} a")
    assert (code, rows(out)[-1]) == (1, "Nothing is reserved.")
    code, out, _ = ask(f"{RESERVE} a --json")
    assert (code, "id" in json.loads(out), data("list")) == (1, False, {"placements": []})


def test_a_name_chooses_the_substrate_to_reserve_on_and_to_list(data):
    assert data("substrate put lab substrate.json --if-version 0")["version"] == 1
    data(f"{RESERVE} here")
    data(f"{RESERVE} there --substrate-name lab")
    assert [one["id"] for one in data("list")["placements"]] == ["here", "there"]
    assert [one["id"] for one in data("list --substrate-name lab")["placements"]] == ["there"]
    found = data("substrate list")["substrates"]
    assert [(one["name"], one["num_placements"]) for one in found] == [("default", 1), ("lab", 1)]


def test_a_substrate_shows_its_use_and_its_overloads(ask, data, folder):
    data(f"{RESERVE} a")
    assert {"ram 1088 2 0.2% 3.1%", "edge ram 64 2", "edge -> core Mbit/s 1000 3"} <= set(
        rows(ask("substrate get").out)
    )
    (folder / "change.yaml").write_text("hosts: {edge: {capacity: {ram: 1}}}")
    code, out, _ = ask("substrate update default change.yaml --if-version 1")
    assert (code, rows(out)[-1]) == (0, "'default' is at version 2, with 1 placement.")
    assert out.startswith("warning:")
    assert "edge ram 1 2" in rows(out)
    assert "default 2 1 200.0% 1" in rows(ask("substrate list").out)
    overload = {"host": "edge", "resource": "ram", "to": None, "capacity": 1, "used": 2}
    assert data("substrate update default change.yaml")["overloads"] == [overload]
    assert overload in data("substrate get default")["loads"]


def test_a_substrate_that_lost_a_host_in_use_or_tracks_nothing_can_be_shown(ask, data, folder):
    data(f"{RESERVE} a")
    (folder / "bare.yaml").write_text("hosts: {core: {}}")
    data("substrate put default bare.yaml")
    assert "edge -> core Mbit/s 0 3" in rows(ask("substrate get").out)
    assert rows(ask("substrate list").out)[-1] == "1 substrate"


def test_a_saved_substrate_can_be_put_back_unchanged_and_deleted(ask, data, folder):
    data("substrate get default -o saved.yaml")
    assert load_substrate(folder / "saved.yaml").to_dict() == load_substrate(SUBSTRATE).to_dict()
    assert ask("substrate put default saved.yaml").out == "'default' is at version 1, with 0 placements.\n"
    assert ask("substrate delete default") == (0, "Deleted 'default'.\n", "")
    assert ask("substrate delete default") == (0, "There is no substrate 'default'.\n", "")
    assert data("substrate delete default") == {"name": "default", "deleted": False}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("place service.json --reserve", "--reserve needs --id"),
        ("place service.json --id b", "Add --reserve"),
        ("place service.json --lease 5", "Add --reserve"),
        (f"{RESERVE} b --lease 0", "--lease: must be"),
        (f"{RESERVE} b --substrate substrate.json", "not on --substrate FILE"),
        (f"{RESERVE} b --substrate-name lab", "NOT_FOUND: there is no substrate 'lab'"),
        (f"{RESERVE} a --seed 1", "ALREADY_EXISTS"),
        ("place service.json --substrate substrate.json --substrate-name default", "Keep one"),
        ("list --substrate-name lab", "NOT_FOUND"),
        ("get b", "NOT_FOUND: the id 'b' holds nothing"),
        ("confirm b", "NOT_FOUND"),
        ("renew b --lease 5", "NOT_FOUND"),
        ("renew a --lease inf", "--lease: must be"),
        ("substrate get lab", "NOT_FOUND"),
        ("substrate get default -o absent/a.yaml", "cannot be written"),
        ("substrate put lab absent.yaml", "absent.yaml: cannot be read"),
        ("substrate put default substrate.json --if-version 0", "ABORTED"),
        ("substrate put default substrate.json --if-version -1", "--if-version: must be"),
        ("substrate update default service.json", "service.json: unknown key 'name'"),
        ("substrate delete default", "FAILED_PRECONDITION"),
    ],
)
def test_a_mistake_exits_with_2_and_one_line(ask, data, command, words):
    data(f"{RESERVE} a")
    code, out, err = ask(f"{command} --json")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_reserving_needs_a_server(run):
    assert run(f"{RESERVE} a") == (2, "", "error: only a server has a ledger. Give --server HOST:PORT.\n")


@pytest.mark.parametrize("command", ["list", "release a", "substrate get"])
def test_an_unreachable_server_exits_with_3(run, command):
    with dead_address() as address:
        code, out, err = run(f"{command} --json --server {address}")
    assert (code, out) == (3, "")
    assert err.startswith(f"error: cannot reach a server at {address}")


def test_names_are_neither_markup_nor_escapes(ask, data):
    name, shown = "[/b] :smile:\u200b", r"[/b] :smile:\u200b"
    outputs = [
        ask("substrate put", name, "substrate.json").out,
        ask(RESERVE, name, "--substrate-name", name).out,
        ask("list").out,
        ask("substrate list").out,
        ask("substrate get", name).out,
        ask("get", name).out,
        ask("substrate delete", name).err,
    ]
    assert data("list")["placements"][0]["id"] == name
    for output in (*outputs, ask("release", name).out):
        assert shown in output
        assert "\u202e" not in output
    code, _, err = ask("release", "\x1b[2J")
    assert (code, r"'\x1b[2J'" in err) == (2, True)


def test_a_long_table_looks_like_a_short_one(capsys):
    def shown(times):
        terminal.show(terminal.long_table(("Id", "Where"), [("東京[b]", "a"), ("\x1b", "far away")] * times))
        return capsys.readouterr().out.splitlines()

    short, long = shown(1), shown(300)
    assert long == short + short[2:] * 299
