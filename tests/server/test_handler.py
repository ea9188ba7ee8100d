"""`Place`, called through the generated stub as a client in any language would."""

import json
import math
import threading

import grpc
import pytest
from google.rpc.error_details_pb2 import BadRequest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_status import rpc_status

from placement_service import Result, Status, engine
from placement_service.server import handler
from placement_service.server.budget import time_allowed
from placement_service.v1 import result_pb2, service_pb2
from placement_service.wire import MAX_MESSAGE_BYTES

FIELD_99 = b"\x98\x06\x01"  # a varint, as a newer client might send


def failure(stub, message):
    with pytest.raises(grpc.RpcError) as caught:
        stub.Place(message)
    return caught.value


def events(log):
    return [json.loads(line) for line in log.getvalue().splitlines()]


def test_a_request_is_answered_and_logged(stub, message, log):
    result = stub.Place(message).result
    assert (result.status, result.algorithm) == (result_pb2.STATUS_OPTIMAL, "auto")
    assert {one.vnf: one.host for one in result.instances}["coder"] == "edge"
    assert events(log)[-1].items() >= {"event": "answered", "status": "optimal", "cost": result.cost}.items()


def test_a_service_that_does_not_fit_is_a_result(stub, message):
    message.service.vnfs[1].demand[0].amount = 65
    result = stub.Place(message).result
    assert result.status == result_pb2.STATUS_INFEASIBLE
    assert result.reasons
    assert not result.HasField("cost")


@pytest.mark.parametrize(
    ("spoil", "field", "cause"),
    [
        (lambda m: m.ClearField("service"), "service", "is missing"),
        (lambda m: m.service.Clear(), "vnfs", "is empty"),
        (lambda m: m.substrate.SetInParent(), "hosts", "is empty"),
        (lambda m: m.descriptors.SetInParent(), "", "no YAML or JSON file"),
        (lambda m: setattr(m, "algorithm", "ilp"), "algorithm", "unknown algorithm"),
        (lambda m: setattr(m.params, "kappa", 0), "kappa", "1 or more"),
        (lambda m: setattr(m.params, "alpha", 0), "alpha", "does not apply to 'auto'"),
        (lambda m: setattr(m, "budget_s", 0), "budget_s", "above 0"),
        (lambda m: setattr(m, "budget_s", math.nan), "budget_s", "above 0"),
        (lambda m: setattr(m.service.vnfs[0], "rate", -1), "vnfs.camera.rate", "negative"),
        (
            lambda m: m.service.vnfs[0].egress[0].to.append("coder.inn"),
            "vnfs.camera.egress.out.to",
            "'coder.in'",
        ),
        (lambda m: m.service.vnfs.add(name="coder"), "vnfs", "duplicate name 'coder'"),
        (lambda m: setattr(m.service, "objective", 99), "objective", "does not know the value 99"),
        (lambda m: m.service.affinity.add(scope=99), "affinity[0].scope", "does not know the value 99"),
        (lambda m: m.service.anti_affinity.add(vnfs=["codr"]), "anti_affinity[0].vnfs", "'coder'"),
        (lambda m: setattr(m.service.vnfs[1], "max_instances", 0), "vnfs.coder.max_instances", "1 or more"),
        (
            lambda m: m.service.vnfs[1].prices.MergeFrom(service_pb2.Prices(hosts=[{"name": "edge"}] * 2)),
            "vnfs.coder.prices",
            "duplicate name 'edge'",
        ),
        (lambda m: m.MergeFromString(FIELD_99), "", "field number 99"),
        (lambda m: m.service.vnfs[1].egress[0].MergeFromString(FIELD_99), "service.vnfs[1].egress[0]", "99"),
    ],
)
def test_bad_input_is_invalid_argument_with_details(stub, message, spoil, field, cause):
    spoil(message)
    error, details = failure(stub, message), BadRequest()
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert cause in error.details()
    assert rpc_status.from_call(error).details[0].Unpack(details)
    assert details.field_violations[0].field == field


@pytest.mark.parametrize("letter", ["a", "%", "\N{GRINNING FACE}"])
def test_a_long_error_still_fits_the_headers(stub, message, letter):
    for _ in range(2):
        message.descriptors.files.add(name=letter * 20_000)
    assert "duplicate name" in failure(stub, message).details()
    message.descriptors.files.pop()
    message.descriptors.files[0].content = json.dumps({"vnfs": {letter * 256: {"rate": -1}}}).encode()
    assert "must not be negative" in failure(stub, message).details()


def test_a_message_over_the_limit_is_refused(stub, message):
    message.descriptors.files.add(name="big.yaml", content=bytes(MAX_MESSAGE_BYTES))
    assert failure(stub, message).code() == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_a_fault_is_internal_and_only_the_log_has_the_traceback(stub, message, log, monkeypatch):
    monkeypatch.setattr(engine, "place", lambda *arguments, **keywords: {}["secret"])
    error, event = failure(stub, message), events(log)[-1]
    assert error.code() == grpc.StatusCode.INTERNAL
    assert "secret" not in error.details()
    assert event["request_id"] in error.details()
    assert "KeyError: 'secret'" in event["exception"]


@pytest.mark.parametrize(
    ("budget_s", "until_deadline_s", "expected"),
    [(5, None, 5), (5, 60, 5), (5, 5, 4.45), (5, 1, 0.85), (5, 0.04, 0.02), (5, 0, 0)],
)
def test_time_allowed(budget_s, until_deadline_s, expected):
    assert time_allowed(budget_s, until_deadline_s) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("budget_s", "timeout", "most_s"),
    [(None, None, 5), (200, 1000, 200), (1000, 200, 181), (1e300, 200, 181)],
)
def test_the_engine_gets_the_smaller_of_budget_and_deadline(
    stub, message, engine_calls, budget_s, timeout, most_s
):
    message.algorithm, message.seed = "ilp1stage", 2**64 - 1
    if budget_s:
        message.budget_s = budget_s
    stub.Place(message, timeout=timeout)
    [(algorithm, given_s, seed)] = engine_calls
    assert (algorithm, seed) == ("ilp1stage", 2**64 - 1)
    assert most_s / 2 < given_s < most_s


def test_reading_is_charged_to_the_budget(stub, message, engine_calls):
    message.budget_s = 1e-9
    message.service.warnings.append("Assumed a size.")
    result = stub.Place(message).result
    assert (result.status, list(result.warnings)) == (result_pb2.STATUS_NOT_FOUND, ["Assumed a size."])
    assert not engine_calls


def test_busy_solvers_hold_up_neither_health_nor_a_short_budget(channel, stub, message, monkeypatch):
    entered, finish = threading.Semaphore(0), threading.Event()

    def slow_place(*arguments, **keywords):
        entered.release()
        finish.wait(60)
        return Result(status=Status.INFEASIBLE, algorithm="auto")

    monkeypatch.setattr(engine, "place", slow_place)
    slow = [stub.Place.future(message) for _ in range(handler.MAX_SOLVES)]
    try:
        assert all(entered.acquire(timeout=60) for _ in slow)
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert health.status == health.SERVING
        message.budget_s = 0.02
        assert stub.Place(message).result.status == result_pb2.STATUS_NOT_FOUND
    finally:
        finish.set()
    assert {call.result().result.status for call in slow} == {result_pb2.STATUS_INFEASIBLE}
