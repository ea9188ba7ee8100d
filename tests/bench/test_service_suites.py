"""The suites that start servers, at a small size. Their figures are checked for sense, not for speed."""

import pytest

from placement_service.bench import budgets, endurance, reserving, throughput
from placement_service.client import Client
from placement_service.model.request import ALGORITHMS
from tests.server.support import running_server

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_reserving_relates_its_medians_and_leaves_the_ledger_empty(monkeypatch, db):
    monkeypatch.setattr(reserving, "_LIVE", (2, 20))
    report = reserving.measure_reserving(1, 0, db, print)
    (few, many), (_, ratios) = report.rows, report.summary
    parts = many["solve_ms"] + many["rpc_ms"] + many["commit_ms"]
    assert ratios["to_its_parts"] == pytest.approx(many["reserve_ms"] / parts)
    assert ratios["to_first_row"] == pytest.approx(many["reserve_ms"] / few["reserve_ms"])
    with running_server(db=db) as address, Client(address) as client:
        assert client.list_substrates() == []


def test_throughput_is_measured_for_one_replica_and_two(tmp_path):
    rows = throughput.measure_throughput(1, 0, None, print).rows
    assert [row["replicas"] for row in rows] == [1, 2, 1, 2]
    assert all(row["requests_per_s"] > 0 and row["p99_ms"] >= row["median_ms"] for row in rows)
    assert not list(tmp_path.iterdir())


def test_every_algorithm_meets_requests_that_it_cannot_finish(monkeypatch):
    monkeypatch.setattr(budgets, "_REQUESTS", 3)
    rows = budgets.measure_budgets(1, 0, None, print).rows
    assert tuple(row["algorithm"] for row in rows) == ALGORITHMS
    assert all(row["used_the_budget"] for row in rows)


def test_endurance_counts_its_requests(monkeypatch):
    monkeypatch.setattr(endurance, "_ROUNDS", 2)
    rows = endurance.measure_endurance(1, 0, None, print).rows
    assert [row["requests"] for row in rows] == list(range(16, 161, 16))
    assert all(row["all_mb"] > row["server_mb"] > 0 for row in rows)
