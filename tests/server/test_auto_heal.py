import io

import pytest

from placement_service.client import Client
from placement_service.server import auto_heal, periodic
from placement_service.server.handlers.planning import PlanHandler
from placement_service.server.workers.admission import QueueFull
from tests.ledger.support import job, pair, wait_until
from tests.server.credentials import logged
from tests.server.support import running_server
from tests.server.watching import used


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(periodic, "_EVERY_S", 0.02)
    monkeypatch.setattr(auto_heal, "_RETRY_S", 0)


def mark(client, **states):
    client.update_substrate("default", {"hosts": {name: {"state": state} for name, state in states.items()}})


def test_it_heals_failures_leaves_what_drains_and_tries_again_once_there_is_room():
    log = io.StringIO()
    with running_server(pair(), log, auto_heal=True) as address, Client(address) as client:
        client.update_substrate("default", {"hosts": {"c": {"capacity": {"cpu": 1}}}})
        client.place(job(9, "b"), reserve_as="in the way")
        client.place(job(4), reserve_as="large")
        client.place(job(1, "a", "b"), reserve_as="small")
        client.place(job(1, "c"), reserve_as="draining")
        mark(client, a="failed", c="draining")
        wait_until(lambda: logged(log, "not_healed"))
        assert used(client) == {"a": 4, "b": 10, "c": 1}
        client.release("in the way")
        wait_until(lambda: len(logged(log, "healed")) == 2)
        assert list(client.list_affected()) == ["draining"]
    healed = [(line["id"], line["started"][0]["host"]) for line in logged(log, "healed")]
    assert healed == [("small", "b"), ("large", "b")]
    assert [line["id"] for line in logged(log, "not_healed")] == ["large"]


def test_a_failure_that_a_server_without_the_setting_leaves_is_healed_once_by_two_with_it(db):
    log = io.StringIO()
    with running_server(pair(), db=db) as address, Client(address) as client:
        mark(client, b="failed")
        client.place(job(4), reserve_as="x")
        mark(client, a="failed", b="up")
        assert used(client) == {"a": 4}
        with running_server(log=log, db=db, auto_heal=True), running_server(log=log, db=db, auto_heal=True):
            wait_until(lambda: logged(log, "healed"))
        assert (used(client), len(logged(log, "healed"))) == ({"b": 4}, 1)


def test_a_plan_that_cannot_be_made_is_logged_and_tried_again(monkeypatch):
    def full(*_):
        monkeypatch.setattr(PlanHandler, "heal", heal)
        raise QueueFull

    log, heal = io.StringIO(), PlanHandler.heal
    monkeypatch.setattr(PlanHandler, "heal", full)
    with running_server(pair(), log, auto_heal=True) as address, Client(address) as client:
        mark(client, b="failed")
        client.place(job(4), reserve_as="x")
        mark(client, a="failed", b="up")
        wait_until(lambda: logged(log, "healed"))
    assert [line["reason"] for line in logged(log, "not_healed")] == ["The queue is full."]
