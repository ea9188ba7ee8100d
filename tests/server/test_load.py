"""More requests than workers."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from random import Random
from time import sleep

import grpc
import psutil
import pytest
from google.rpc.error_details_pb2 import RetryInfo

from placement_service.server.workers import dispatcher
from placement_service.v1.result_pb2 import STATUS_FEASIBLE, STATUS_NOT_FOUND, STATUS_OPTIMAL, Status
from tests.server.hard import AMPLE_S, fruitless, unprovable
from tests.server.watching import (
    PATIENCE_S,
    detail,
    failure,
    health_of,
    idle_workers,
    is_at_rest,
    is_gone,
    result_of,
    until,
)


def assert_is_shed(error):
    assert (error.code(), detail(error).reason) == (grpc.StatusCode.RESOURCE_EXHAUSTED, "QUEUE_FULL")
    assert detail(error, RetryInfo).retry_delay.ToSeconds() > 0


@pytest.mark.parametrize("settings", [{"workers": 1, "queue": 1}])
def test_a_full_queue_sheds_and_says_when_to_retry(server, stub, message, solves, monkeypatch):
    monkeypatch.setattr(dispatcher, "SLICE_S", AMPLE_S)
    message.budget_s = AMPLE_S
    busy = stub.Place.future(fruitless())
    until(lambda: solves)
    queued = stub.Place.future(message)
    until(lambda: server._dispatcher.quick.num_waiting)
    assert_is_shed(failure(stub.Place, message))
    assert health_of(server.address) == "SERVING"
    busy.cancel()
    assert result_of(queued).status == STATUS_OPTIMAL


@pytest.mark.parametrize("settings", [{"workers": 1}])
def test_the_wait_in_the_queue_is_charged_to_the_budget(stub, message, solves, monkeypatch):
    monkeypatch.setattr(dispatcher, "SLICE_S", AMPLE_S)
    busy = stub.Place.future(fruitless())
    until(lambda: solves)
    message.budget_s = 0.02
    assert stub.Place(message).result.status == STATUS_NOT_FOUND
    assert len(solves) == 1
    busy.cancel()


@pytest.mark.parametrize("settings", [{"workers": 1, "queue": 0}])
def test_a_slow_solve_with_no_room_gives_its_incumbent_or_is_shed(stub, solves, monkeypatch):
    busy = stub.Place.future(fruitless())
    solves.slow(0)
    assert_is_shed(failure(stub.Place, fruitless()))
    move = dispatcher.Dispatcher._move_to_slow_lane

    def move_once_placed(self, worker, run):
        while not any(answer.cost for answer in run.answers):
            run.answers.append(worker.channel.receive(PATIENCE_S).content)
        return move(self, worker, run)

    monkeypatch.setattr(dispatcher.Dispatcher, "_move_to_slow_lane", move_once_placed)
    assert stub.Place(unprovable()).result.status == STATUS_FEASIBLE
    busy.cancel()


@pytest.mark.parametrize("settings", [{"workers": 1}])
def test_a_slow_solve_that_had_to_queue_gets_its_turn_at_a_low_priority(server, stub, solves):
    first = stub.Place.future(fruitless())
    solves.slow(0)
    second = stub.Place.future(unprovable())
    until(lambda: server._dispatcher.slow.num_waiting and is_gone(solves[1].process))
    first.cancel()
    solve = solves.slow(2)
    until(lambda: solve.process.nice() == min(psutil.Process().nice() + 5, 19))
    solves.placed(2).end_budget()
    assert result_of(second).status == STATUS_FEASIBLE


def test_many_slow_solves_hold_up_neither_a_quick_one_nor_health(server, stub, message, monkeypatch):
    slow = [stub.Place.future(request) for request in [fruitless()] * 8]
    until(lambda: server._dispatcher.slow.num_waiting == 6)
    monkeypatch.setattr(dispatcher, "SLICE_S", AMPLE_S)  # on a busy machine, any solve can be slow
    message.budget_s = 60
    assert stub.Place(message).result.status == STATUS_OPTIMAL
    assert health_of(server.address) == "SERVING"
    assert all(call.cancel() for call in slow)
    until(lambda: is_at_rest(server))


@pytest.mark.parametrize("settings", [{"workers": 1}])
def test_a_quick_request_passes_the_slow_ones_that_came_before_it(server, stub, message, solves, monkeypatch):
    monkeypatch.setattr(dispatcher, "SLICE_S", 0)
    supervise, may_go = dispatcher.Dispatcher._supervise, []

    def supervise_later(self, worker, run):
        until(lambda: may_go)
        return supervise(self, worker, run)

    monkeypatch.setattr(dispatcher.Dispatcher, "_supervise", supervise_later)
    slow = [stub.Place.future(request) for request in [fruitless()] * 4]
    until(lambda: server._dispatcher.quick.num_waiting == 3)
    message.budget_s = AMPLE_S
    quick = stub.Place.future(message)
    until(lambda: server._dispatcher.quick.num_waiting == 4)
    may_go.append(True)
    until(lambda: len(solves) > 1)
    assert b"camera" in solves[1].run.job.request
    for call in (*slow, quick):
        call.cancel()


@pytest.mark.parametrize("settings", [{"queue": 2}])
@pytest.mark.parametrize("num_requests", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_a_storm_leaks_no_place_worker_or_descriptor(server, stub, message, num_requests, monkeypatch):
    monkeypatch.setattr(dispatcher, "SLICE_S", 0.05)
    bad = deepcopy(message)
    bad.service.vnfs[0].rate = -1
    kinds = [message, message, bad, unprovable(), fruitless()]

    def ask(seed):
        rng = Random(seed)
        request = deepcopy(rng.choice(kinds))
        request.budget_s = rng.choice([1e-6, 0.01, 0.06, 0.3])
        call = stub.Place.future(request, timeout=rng.choice([0.02, PATIENCE_S, PATIENCE_S, PATIENCE_S]))
        if rng.random() < 0.25:
            sleep(rng.uniform(0, 0.1))
            call.cancel()
        return Status.Name(result_of(call).status) if call.code() == grpc.StatusCode.OK else call.code().name

    stub.Place(message)
    until(lambda: is_at_rest(server))
    own, fork_server = psutil.Process(), idle_workers(server)[0].parent()

    def held():
        sockets = own.net_connections("unix")
        return len(fork_server.children()), fork_server.num_fds(), len(sockets)

    before = held()
    with ThreadPoolExecutor(8) as threads:
        outcomes = Counter(threads.map(ask, range(num_requests)))
    assert {"STATUS_NOT_FOUND", "CANCELLED"} <= outcomes.keys()
    assert not outcomes.keys() & {"INTERNAL", "UNKNOWN", "UNAVAILABLE", "STATUS_INFEASIBLE"}
    until(lambda: is_at_rest(server) and all(now <= then for now, then in zip(held(), before, strict=True)))
    message.budget_s = AMPLE_S
    assert stub.Place(message).result.status == STATUS_OPTIMAL
