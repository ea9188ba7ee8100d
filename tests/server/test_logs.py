"""One line of JSON for each call, which the caller can point to."""

from unittest.mock import Mock

import grpc
import pytest

from placement_service import load_substrate
from placement_service.server.handlers import placing
from placement_service.server.workers.protocol import PlaceJob
from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.v1.reservations_pb2 import GetPlacementRequest
from placement_service.v1.result_pb2 import STATUS_OPTIMAL
from placement_service.v1.substrates_pb2 import ListSubstratesRequest
from tests.server.support import SUBSTRATE, serving
from tests.server.watching import channel_to, detail, events, failure

CALLS = "answered", "refused", "failed"


def id_of(call):
    return dict(call.trailing_metadata())["x-request-id"]


def test_each_call_has_one_line_and_an_id_of_its_own(stub, message, log):
    calls = [stub.Place.with_call(message)[1], stub.ListSubstrates.with_call(ListSubstratesRequest())[1]]
    message.algorithm = "guess"
    errors = [failure(stub.Place, message), failure(stub.GetPlacement, GetPlacementRequest(id="a"))]
    ids, lines = [id_of(call) for call in calls + errors], events(log, *CALLS)
    assert [(line["request_id"], line["method"], line.get("code")) for line in lines] == [
        (ids[0], "Place", None),
        (ids[1], "ListSubstrates", None),
        (ids[2], "Place", "INVALID_ARGUMENT"),
        (ids[3], "GetPlacement", "NOT_FOUND"),
    ]
    assert len(set(ids)) == 4
    assert [detail(error).metadata["request_id"] for error in errors] == ids[2:]
    assert all(line.keys() >= {"timestamp", "level", "peer", "duration_ms"} for line in lines)


@pytest.mark.parametrize(
    ("given", "is_kept"), [("order-7:a.b", True), ("", False), ('a "b"', False), ("a" * 129, False)]
)
def test_the_callers_id_is_kept_if_it_is_plain(stub, log, given, is_kept):
    error = failure(stub.GetPlacement, GetPlacementRequest(id="a"), metadata=[("x-request-id", given)])
    assert id_of(error) == detail(error).metadata["request_id"] == events(log)[-1]["request_id"]
    assert (id_of(error) == given) == is_kept


def test_a_users_text_stays_text(stub, message, log):
    before = len(events(log))
    message.algorithm = '\n{"event": "x"}\x1b[2J\u2028%s{0}'
    failure(stub.Place, message)
    message.algorithm, message.service.vnfs[3].name = "auto", message.algorithm
    failure(stub.Place, message)
    assert [line["event"] for line in events(log)[before:]] == ["refused"] * 2
    assert all(line.isascii() and line.isprintable() for line in log.getvalue().split("\n"))


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        pytest.param(lambda *_: {}["secret"], "KeyError: 'secret'", id="server"),
        pytest.param(lambda _, ends, cut: PlaceJob("secret", ends, cut), "TypeError", id="worker"),
    ],
)
def test_a_fault_is_internal_and_only_the_log_has_the_traceback(stub, message, log, monkeypatch, job, cause):
    with monkeypatch.context() as patch:
        patch.setattr(placing, "PlaceJob", job)
        error = failure(stub.Place, message)
    [line] = events(log, *CALLS)
    assert (error.code(), detail(error).reason) == (grpc.StatusCode.INTERNAL, "FAULT")
    assert error.details() == f"internal fault. See {line['request_id']} in the server's log."
    assert cause not in str(error.trailing_metadata())
    assert (line["event"], line["level"]) == ("failed", "error")
    assert cause in line["exception"]
    assert stub.Place(message).result.status == STATUS_OPTIMAL


def test_a_log_that_cannot_be_written_fails_no_call(message):
    def write(_):
        raise BrokenPipeError

    with (
        serving(load_substrate(SUBSTRATE), Mock(write=write)) as server,
        channel_to(server.address) as channel,
    ):
        assert PlacementServiceStub(channel).Place(message).result.status == STATUS_OPTIMAL
