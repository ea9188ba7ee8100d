"""`Place`, called through the generated stub as a client in any language would."""

import json
import math
from time import monotonic

import grpc
import pytest
from google.rpc.error_details_pb2 import BadRequest
from grpc_status import rpc_status

from placement_service.server.budget import Budget, time_allowed
from placement_service.server.calls import SERVICE_NAME
from placement_service.v1 import result_pb2, service_pb2
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.wire import MAX_MESSAGE_BYTES
from tests.server.watching import detail, events, failure

FIELD_99 = b"\x98\x06\x01"  # a varint, as a newer client might send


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
    error, details = failure(stub.Place, message), BadRequest()
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert cause in error.details()
    assert rpc_status.from_call(error).details[0].Unpack(details)
    assert details.field_violations[0].field == field


@pytest.mark.parametrize("letter", ["a", "%", "\N{GRINNING FACE}"])
def test_a_long_error_still_fits_the_headers(stub, message, letter):
    for _ in range(2):
        message.descriptors.files.add(name=letter * 20_000)
    assert "duplicate name" in failure(stub.Place, message).details()
    message.descriptors.files.pop()
    message.descriptors.files[0].content = json.dumps({"vnfs": {letter * 256: {"rate": -1}}}).encode()
    assert "must not be negative" in failure(stub.Place, message).details()


def test_a_message_over_the_limit_is_refused(stub, message):
    message.descriptors.files.add(name="big.yaml", content=bytes(MAX_MESSAGE_BYTES))
    assert failure(stub.Place, message).code() == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_bytes_that_are_no_request_are_invalid_argument(channel, log):
    not_utf8 = PlaceRequest(algorithm="ab").SerializeToString().replace(b"ab", b"\xff\xff")
    error = failure(channel.unary_unary(f"/{SERVICE_NAME}/Place"), not_utf8)
    assert (error.code(), detail(error).reason) == (grpc.StatusCode.INVALID_ARGUMENT, "BAD_INPUT")
    assert "not a PlaceRequest" in events(log, "refused")[0]["error"]


@pytest.mark.parametrize(
    ("budget_s", "until_deadline_s", "expected"),
    [(5, None, 5), (5, 60, 5), (5, 5, 4.45), (5, 1, 0.85), (5, 0.04, 0.02), (5, 0, 0)],
)
def test_time_allowed(budget_s, until_deadline_s, expected):
    assert time_allowed(budget_s, until_deadline_s) == pytest.approx(expected)


@pytest.mark.parametrize("until_deadline_s", [0.01, 0.1, 1, 100])
def test_a_worker_is_killed_before_the_callers_deadline(until_deadline_s):
    budget = Budget(1000, until_deadline_s)
    assert budget.ends < budget.kill_at < monotonic() + until_deadline_s


@pytest.mark.parametrize(
    ("budget_s", "timeout", "most_s"),
    [(None, None, 5), (200, 1000, 200), (1000, 200, 181), (1e300, 200, 181), (1e300, None, 600)],
)
def test_the_solver_gets_the_least_of_budget_deadline_and_limit(
    stub, message, solves, budget_s, timeout, most_s
):
    message.algorithm, message.seed = "ilp1stage", 2**64 - 1
    if budget_s:
        message.budget_s = budget_s
    before = monotonic()
    stub.Place(message, timeout=timeout)
    job = solves[0].run.job
    assert PlaceRequest.FromString(job.request) == message
    assert before + most_s / 2 < job.ends < monotonic() + most_s


def test_a_spent_budget_finds_nothing_and_keeps_the_warnings(stub, message):
    message.budget_s = 1e-9
    message.service.warnings.append("Assumed a size.")
    result = stub.Place(message).result
    assert (result.status, list(result.warnings)) == (result_pb2.STATUS_NOT_FOUND, ["Assumed a size."])
