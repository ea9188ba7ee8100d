"""A changed substrate is loaded once, and at no request's expense."""

import time
from contextlib import contextmanager

import grpc
import psutil
import pytest

from placement_service import load_substrate
from placement_service.client import Client
from placement_service.ledger import snapshot
from placement_service.ledger.document import Document
from placement_service.server import budget, periodic
from placement_service.server.workers import pool
from placement_service.server.workers.fork_server import ForkServer
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.v1.result_pb2 import STATUS_NOT_FOUND, STATUS_OPTIMAL
from tests.server.hard import AMPLE_S
from tests.server.support import SUBSTRATE, serving, shared_fork_server
from tests.server.watching import events, failure, idle_workers, is_at_rest, is_gone, result_of, until

BUDGET_S = 0.5


@pytest.fixture
def settings(monkeypatch, tmp_path):
    monkeypatch.setattr(periodic, "_EVERY_S", AMPLE_S)  # so that only a request starts a load
    return {"workers": 1, "db": f"{tmp_path}/ledger.db"}


@pytest.fixture
def put(address):
    """Puts a new version of the substrate `net`."""
    with Client(address) as client:
        yield lambda cpu=1: client.put_substrate(
            "net", load_substrate({"hosts": SUBSTRATE["hosts"] | {"new": {"capacity": {"cpu": cpu}}}})
        )


@pytest.fixture
def small():
    service = {"vnfs": [{"name": "router", "hosts": ["new"], "demand": [{"name": "cpu", "amount": 1}]}]}
    return PlaceRequest(service=service, substrate_name="net", budget_s=BUDGET_S)


@pytest.fixture
def loads(server, monkeypatch):
    """Lists the number of each version that the fork server is sent."""
    loads, send = [], ForkServer._send_substrate

    def noting(fork_server, channel, version, kept_names):
        loads.append(version.number)
        send(fork_server, channel, version, kept_names)

    monkeypatch.setattr(ForkServer, "_send_substrate", noting)
    return loads


@contextmanager
def slow_load():
    """A load that starts in the block does not end in it."""
    (fork_server := psutil.Process(shared_fork_server()._process.pid)).suspend()
    try:
        yield
    finally:
        fork_server.resume()


def test_a_load_that_outlasts_the_budget_costs_no_request_anything(stub, put, small, message, loads, log):
    put()
    with slow_load():
        calls = [stub.Place.future(small) for _ in range(3)]
        until(lambda: loads)
        message.budget_s = AMPLE_S
        assert stub.Place(message).result.status == STATUS_OPTIMAL  # on another substrate
        time.sleep(1.5 * BUDGET_S)
    assert [result_of(call).status for call in calls] == [STATUS_OPTIMAL] * 3
    assert loads == [1]


def test_a_load_goes_on_when_a_deadline_ends_the_wait_for_it(stub, put, small, loads):
    put()
    with slow_load():
        result = stub.Place(small, timeout=1).result
    assert (result.status, result.reasons[0].code) == (STATUS_NOT_FOUND, "budget_exhausted")
    assert stub.Place(small).result.status == STATUS_OPTIMAL
    assert loads == [1]


def test_the_reading_of_what_another_replica_put_is_not_charged(stub, settings, small, monkeypatch):
    read = snapshot.read_document
    with serving(**settings) as other, Client(other.address) as client:
        client.put_substrate("net", load_substrate({"hosts": {"new": {}}}))
    monkeypatch.setattr(snapshot, "read_document", lambda *given: time.sleep(1.5 * BUDGET_S) or read(*given))
    assert stub.Place(small).result.status == STATUS_OPTIMAL


def test_new_workers_have_the_substrate_without_loading_it(server, stub, put, small, loads):
    put()
    stub.Place(small)
    until(lambda: is_at_rest(server) and not server._dispatcher.pool._num_missing())
    for process in (old := idle_workers(server)):
        process.kill()
    until(lambda: all(map(is_gone, old)))
    assert stub.Place(small).result.status == STATUS_OPTIMAL
    assert loads == [1]


def test_each_request_sees_the_latest_version_and_earlier_ones_are_forgotten(server, stub, put, small):
    before = set(shared_fork_server()._versions)
    for cpu in range(1, 9):
        put(cpu)
        assert stub.Place(small).result.cost == pytest.approx(1 / cpu)
    assert len(shared_fork_server()._versions.keys() - before) <= 3
    until(lambda: is_at_rest(server))


def test_a_substrate_that_cannot_be_loaded_fails_only_its_own_requests_and_is_not_tried_for_each(
    stub, put, small, message, loads, log, monkeypatch
):
    put()
    with monkeypatch.context() as patch:
        patch.setattr(Document, "text", lambda _: "no JSON")
        assert [failure(stub.Place, small).code() for _ in range(3)] == [grpc.StatusCode.INTERNAL] * 3
    assert len(events(log, "not_loaded")) == len(loads) == 1
    assert stub.Place(message).result.status == STATUS_OPTIMAL
    monkeypatch.setattr(pool, "_RETRY_LOAD_AFTER_S", 0)
    assert stub.Place(small).result.status == STATUS_OPTIMAL


@pytest.mark.slow
def test_a_fork_server_that_is_killed_in_a_load_is_replaced_and_loads_everything_again(
    stub, put, small, message, loads
):
    put()
    (fork_server := psutil.Process(shared_fork_server()._process.pid)).suspend()
    call = stub.Place.future(small)
    until(lambda: loads)
    fork_server.kill()
    assert result_of(call).status == STATUS_OPTIMAL
    assert stub.Place(message).result.status == STATUS_OPTIMAL


def test_an_extension_counts_no_moment_twice_and_has_its_limits(monkeypatch):
    monkeypatch.setattr(budget, "monotonic", lambda: 100.0)
    free, bound = budget.Budget(1), budget.Budget(1, until_deadline_s=10)
    free.exclude(90, 102)
    free.exclude(101, 103)
    assert (free.ends, free.kill_at) == pytest.approx((104, 104.05))
    for one in (free, bound):
        one.exclude(103, 1000)
    assert free.ends == 221
    assert 108 < bound.ends < bound.kill_at < 110
