"""Simulations that move placements to admit a request."""

import json
from dataclasses import replace

import pytest

from placement_service import load_service, load_substrate, place
from placement_service.cli import main
from placement_service.simulation.network import SimulatedNetwork
from placement_service.simulation.records import read_csv

TWO_HOSTS = {"hosts": {name: {"capacity": {"cpu": 4}} for name in "ab"}}


def needing(cpu):
    return load_service({"vnfs": {"vnf": {"demand": {"cpu": cpu}}}})


def test_a_move_makes_room_and_the_moved_leave_from_where_they_are():
    network = SimulatedNetwork(load_substrate(TWO_HOSTS))
    for id in "12":
        network.add(id, needing(2), place(needing(2), network.residual()))
    assert not place(needing(4), network.residual()).placed
    assert network.defragment_for("3", needing(5), 3, 60) is None
    result, moves = network.defragment_for("3", needing(4), 3, 60)
    network.add("3", needing(4), result)
    assert (moves, [host.capacity["cpu"] for host in network.residual().hosts.values()]) == (1, [0, 0])
    for id in "123":
        network.remove(id)
    assert network.residual() == load_substrate(TWO_HOSTS)


def test_the_summary_relates_moves_to_the_extra_requests(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # A light end that may run anywhere takes room that a later pinned end needs.
    ends = {"free": {"demand": {"cpu": 1}}, "pinned": {"demand": {"cpu": 1}, "egress": {"out": {}}}}
    (tmp_path / "service.json").write_text(json.dumps({"vnfs": ends}))
    (tmp_path / "hosts.json").write_text(
        json.dumps({"hosts": {name: {"capacity": {"cpu": 2}} for name in "abcdef"}})
    )
    command = "simulate service.json --substrate hosts.json --requests 6 --repeats 4 --defragment 2"
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--csv", "r.csv", "--json"])
    plain, moved = json.loads(capsys.readouterr().out)["summary"]
    extra = (moved["acceptance_percent"] - plain["acceptance_percent"]) * plain["requests"] / 100
    assert (plain["moves"], moved["algorithm"]) == (0, "auto +moves:2")
    assert moved["moves_per_extra_request"] == pytest.approx(moved["moves"] / extra)

    records = read_csv(tmp_path / "r.csv")
    assert sum(record.moves for record in records) == moved["moves"]
    lines = (tmp_path / "r.csv").read_text().splitlines()
    (tmp_path / "old.csv").write_text("\n".join(line.rpartition(",")[0] for line in lines))
    assert read_csv(tmp_path / "old.csv") == [replace(record, moves=0) for record in records]
