"""A solve ends when its budget does, or its caller goes, whatever its worker does."""

import socket

import pytest

from placement_service.client import Client
from placement_service.model.placement import Placement
from placement_service.model.result import Status
from placement_service.model.verifier import verify
from placement_service.server.budget import Budget
from placement_service.server.workers.channel import Channel
from placement_service.server.workers.dispatcher import EndReason, JobRun
from placement_service.server.workers.protocol import ReadJob, Reply
from placement_service.v1.result_pb2 import STATUS_FEASIBLE, STATUS_NOT_FOUND, STATUS_OPTIMAL
from placement_service.wire.result import decode_result
from tests.server.hard import fruitless, packing, unprovable
from tests.server.watching import events, idle_workers, is_at_rest, is_gone, result_of, until


def assert_is_an_incumbent(message):
    result = decode_result(message)
    assert result.status is Status.FEASIBLE
    assert verify(*packing(spare=True), Placement(result.instances, result.links)) == result.cost


@pytest.mark.parametrize("algorithm", ["auto", "ilp1stage-plain", "ilp2stage-b"])
def test_a_frozen_worker_is_replaced_and_the_caller_gets_its_incumbent(server, stub, solves, algorithm):
    call = stub.Place.future(unprovable(algorithm=algorithm))
    solve = solves.placed(0)
    solve.process.suspend()
    solve.end_budget()
    assert_is_an_incumbent(result_of(call))
    assert solve.run.end is EndReason.TIMED_OUT
    until(lambda: is_gone(solve.process) and is_at_rest(server))


@pytest.mark.slow
def test_the_budget_ends_a_frozen_worker_by_itself(stub, solves):
    call = stub.Place.future(unprovable(budget_s=10))
    solves.placed(0).process.suspend()
    assert_is_an_incumbent(result_of(call))
    assert solves[0].run.end is EndReason.TIMED_OUT


def test_a_worker_that_never_speaks_proves_nothing(server, stub, message):
    frozen = idle_workers(server)[-1]
    frozen.suspend()
    message.budget_s = 0.05
    result = stub.Place(message).result
    assert (result.status, result.reasons[0].code) == (STATUS_NOT_FOUND, "budget_exhausted")
    until(lambda: is_gone(frozen) and is_at_rest(server))


def test_a_killed_search_is_not_a_proof_that_nothing_fits(stub, solves):
    call = stub.Place.future(fruitless())
    until(lambda: solves and solves[0].run.answers)
    solves[0].end_budget()
    result = result_of(call)
    assert (result.status, result.reasons[0].code) == (STATUS_NOT_FOUND, "budget_exhausted")


def test_a_server_that_is_late_still_reads_every_answer_that_has_come(server):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        for answer in ("poor", "better", "best"):
            Channel(theirs).send(Reply(answer, False))
        worker, run = type("Worker", (), {"channel": Channel(ours)}), JobRun(ReadJob(b""), Budget(-1))
        with pytest.raises(TimeoutError):
            server._dispatcher._supervise(worker, run)
    assert run.answers == ["best"]


def test_the_incumbent_of_a_killed_solve_can_be_reserved(address, stub, solves):
    with Client(address) as client:
        client.put_substrate("bins", packing(spare=True)[1])
        call = stub.Place.future(unprovable(substrate_name="bins", reserve={"id": "a"}))
        solves.placed(0).end_budget()
        assert_is_an_incumbent(result_of(call))
        assert client.get_placement("a").result.cost == result_of(call).cost


def test_a_cancelled_call_frees_its_worker_and_reserves_nothing(server, stub, solves, log):
    with Client(server.address) as client:
        client.put_substrate("bins", packing(spare=True)[1])
        call = stub.Place.future(unprovable(substrate_name="bins", reserve={"id": "a"}))
        solve = solves.placed(0)
        call.cancel()
        assert until(lambda: events(log, "refused"))[0]["code"] == "CANCELLED"
        until(lambda: is_gone(solve.process) and is_at_rest(server))
        assert not list(client.list_placements())


@pytest.mark.parametrize("settings", [{"max_budget": 30}])
def test_a_budget_past_the_limit_is_cut_with_a_warning_if_that_matters(server, stub, message, solves):
    cut = "The budget was cut to this server's limit of 30 s."
    for index, (budget_s, warnings) in enumerate([(31, [cut]), (30, [])]):
        call = stub.Place.future(unprovable(budget_s=budget_s))
        solves.placed(index).end_budget()
        assert (result_of(call).status, result_of(call).warnings) == (STATUS_FEASIBLE, warnings)
    message.budget_s = 31
    result = stub.Place(message).result
    assert (result.status, result.warnings) == (STATUS_OPTIMAL, [])


@pytest.mark.parametrize("settings", [{"max_budget": 0.001}])
def test_the_cut_is_mentioned_even_if_no_solver_answered(server, stub, message):
    idle_workers(server)[-1].suspend()
    assert "limit of 0.001 s" in stub.Place(message).result.warnings[0]
