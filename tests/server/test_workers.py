"""Solver processes that die, or cannot be made, are replaced."""

import errno
import os
import socket
import sys
from contextlib import closing
from pathlib import Path

import grpc
import psutil
import pytest

from placement_service import load_substrate
from placement_service.server import periodic
from placement_service.server.local import local_server
from placement_service.server.workers import pool
from placement_service.server.workers.fork_server import ForkServer
from placement_service.server.workers.protocol import WorkerFault
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.v1.result_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL
from tests.server.hard import AMPLE_S, fruitless, unprovable
from tests.server.support import SUBSTRATE, shared_fork_server
from tests.server.watching import (
    Scrape,
    channel_to,
    events,
    failure,
    health_of,
    http_get,
    idle_workers,
    is_at_rest,
    is_gone,
    result_of,
    until,
)


def kill(*processes):
    for process in processes:
        process.kill()
    until(lambda: all(map(is_gone, processes)))


def test_a_quick_solve_leaves_its_worker_for_the_next(stub, message, solves, monkeypatch):
    monkeypatch.setattr("placement_service.server.workers.dispatcher.SLICE_S", AMPLE_S)
    assert stub.Place(message) == stub.Place(message)
    assert solves[0].worker is solves[1].worker


def test_a_caller_does_not_notice_that_every_idle_worker_was_killed(server, stub, message, log):
    kill(*(dead := idle_workers(server)))
    message.budget_s = AMPLE_S
    assert stub.Place(message).result.status == STATUS_OPTIMAL
    until(lambda: is_at_rest(server) and not set(dead) & set(idle_workers(server)))
    assert len(events(log, "worker_died")) == len(dead)


def test_a_solve_whose_worker_is_killed_starts_again_and_keeps_its_incumbent(server, stub, solves):
    call = stub.Place.future(unprovable())
    solves.placed(0)
    for index in range(2):
        kill(solves.slow(index).process)
    assert result_of(call).status == STATUS_FEASIBLE
    until(lambda: is_at_rest(server))


def test_a_solve_whose_workers_keep_dying_is_a_fault_and_not_a_lack_of_time(server, stub, solves, log):
    call = stub.Place.future(fruitless())
    until(lambda: solves and solves[0].run.answers)
    for index in range(2):
        kill(solves.slow(index).process)
    assert call.code() == grpc.StatusCode.INTERNAL
    assert "died again and again" in events(log, "failed")[0]["exception"]
    until(lambda: is_at_rest(server))


def test_a_lack_of_descriptors_does_not_end_the_replacing_of_workers(server, stub, message, log, monkeypatch):
    def refuse():
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))

    with monkeypatch.context() as patch:
        patch.setattr(socket, "socketpair", refuse)
        kill(idle_workers(server)[-1])
        stub.Place(message)
        until(lambda: events(log, "no_worker"))
    until(lambda: is_at_rest(server))


@pytest.mark.parametrize("settings", [{"metrics_listen": "127.0.0.1:0"}])
def test_the_server_is_not_ready_while_no_worker_can_be_had(request, monkeypatch, settings):
    def refuse():
        raise WorkerFault("not now")

    def state():
        probes = [http_get(server.metrics_address, path)[0] for path in ("/readyz", "/healthz")]
        return [*probes, health_of(server.address), Scrape(server.metrics_address)("workers_up")]

    monkeypatch.setattr(periodic, "_EVERY_S", 0.02)
    monkeypatch.setattr(pool, "_REPLACED_WITHIN_S", 0.02)
    server = request.getfixturevalue("server")
    with monkeypatch.context() as patch:
        patch.setattr(shared_fork_server(), "fork", refuse)
        kill(*idle_workers(server))
        until(lambda: state() == [503, 200, "NOT_SERVING", 0])
    until(lambda: state() == [200, 200, "SERVING", 1])


@pytest.mark.parametrize("settings", [{"worker_memory": 16}])
def test_a_request_that_takes_too_much_memory_is_refused_and_not_tried_again(stub, message, solves, log):
    large = PlaceRequest(service=message.service, budget_s=AMPLE_S)
    for index in range(20_000):
        large.substrate.hosts.add(name=f"h{index}", labels=[f"label {index} {one}" for one in range(10)])
    error = failure(stub.Place, large)
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert "more than the 16 MiB" in error.details()
    assert "--worker-memory" in error.details()
    [solve] = solves
    until(lambda: is_gone(solve.process))
    assert len(events(log, "worker_out_of_memory")) == 1
    assert stub.Place(message).result.status == STATUS_OPTIMAL


def test_a_solve_that_reaches_the_memory_limit_answers_with_its_incumbent(server, stub, solves):
    calls = [stub.Place.future(unprovable())]
    solves.placed(0)
    calls.append(stub.Place.future(fruitless()))
    until(lambda: len(solves) == 2 and solves[1].run.answers)
    server._dispatcher._memory_mib = 0
    assert result_of(calls[0]).status == STATUS_FEASIBLE
    assert calls[1].code() == grpc.StatusCode.INVALID_ARGUMENT
    assert len(solves) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this setting")
def test_the_system_kills_a_worker_first_when_memory_runs_out(server):
    assert Path(f"/proc/{idle_workers(server)[0].pid}/oom_score_adj").read_text() == "1000\n"


@pytest.mark.parametrize("reason", ["CANCELLED", "UNAVAILABLE"])
def test_a_call_that_waits_for_a_new_worker_ends_with_its_caller_or_the_server(
    server, stub, message, log, monkeypatch, reason
):
    def refuse():
        raise WorkerFault("not now")

    monkeypatch.setattr(shared_fork_server(), "fork", refuse)
    kill(*idle_workers(server))
    message.budget_s = AMPLE_S
    call = stub.Place.future(message)
    until(lambda: len(events(log, "worker_died")) == 3)
    call.cancel() if reason == "CANCELLED" else server._dispatcher.interrupt_jobs()
    assert until(lambda: events(log, "refused"))[0]["code"] == reason
    assert server._dispatcher.quick.num_running == 0


@pytest.mark.slow
def test_a_killed_fork_server_is_replaced_and_no_solve_suffers(solves, message, log):
    with (
        local_server(load_substrate(SUBSTRATE), log, workers=1, drain=0) as server,
        channel_to(server.address) as channel,
    ):
        stub = PlacementServiceStub(channel)
        call = stub.Place.future(unprovable())
        solve, _ = solves.slow(0), until(lambda: len(idle_workers(server)) == 2)
        old = [solve.process, *idle_workers(server)]
        kill(fork_server := solve.process.parent())
        other = stub.Place.future(unprovable())
        until(lambda: server._dispatcher.slow.num_waiting and len(idle_workers(server)) == 2)
        [new] = set(idle_workers(server)) - set(old)
        assert new.parent() not in (fork_server, None)
        processes = [*old, new, new.parent()]
        assert stub.Place(message).result.status == STATUS_OPTIMAL
        assert not (is_gone(solve.process) or events(log, "worker_died"))
        other.cancel()
        solves.placed(0).end_budget()
        assert result_of(call).status == STATUS_FEASIBLE
    until(lambda: all(map(is_gone, processes)))


def test_solver_processes_are_not_given_the_servers_settings(monkeypatch):
    monkeypatch.setenv("VNFPLACE_DB", "postgresql://user:password@127.0.0.1/ledger")
    with closing(ForkServer()) as fork_server:
        process = psutil.Process(fork_server._process.pid)
        until(lambda: "PYTHONPATH" in process.environ())
        assert "VNFPLACE_DB" not in process.environ()
    assert is_gone(process)
    with pytest.raises(WorkerFault):
        fork_server.fork()
