"""Which records are requests, which offsets are safe, which reservations have ended, and who gets a reply."""

import asyncio
from concurrent.futures import Future
from io import StringIO
from types import SimpleNamespace

import grpc
import pytest
import yaml
from pymongo.errors import AutoReconnect

from placement_adapters.osm.hook.answering import Answerer
from placement_adapters.osm.hook.messages import Reply, requested_operation
from placement_adapters.osm.hook.offsets import Offsets
from placement_adapters.osm.hook.records import Operation
from placement_adapters.osm.hook.reservations import ReservationId, ended_reservations, own_reservations
from placement_service.client import ServerError
from placement_service.runtime.logs import json_log


def test_a_key_and_a_value_are_read_as_yaml_and_only_requests_count():
    assert requested_operation(b"get_placement", b"{nslcmopId:\n    0123}\n") == "0123"
    assert requested_operation(b"'get_placement'\n...\n", b'{"nslcmopId": "a"}') == "a"
    assert requested_operation(b"placement", b"{nslcmopId: a}") is None


def test_an_offset_is_safe_only_when_every_earlier_request_is_answered():
    offsets, slow, quick, cancelled = Offsets(), Future(), Future(), Future()
    for offset, work in ((3, None), (4, slow), (5, quick), (8, None), (9, cancelled)):
        offsets.add(offset, work)
    quick.set_result(None)
    cancelled.cancel()
    assert [offsets.advance(), offsets.advance()] == [4, None]
    slow.set_result(None)
    assert offsets.advance() == 9


def test_reading_a_partition_again_forgets_the_offsets_from_before():
    offsets = Offsets()
    offsets.add(50, None)
    offsets.add(0, Future())
    assert offsets.advance() is None


def test_only_ids_of_our_own_form_and_name_are_ours():
    ids = ["osm/i/o", "osm2/i/o", "osm/i", "osm/i/o/x", "osm//o", "other"]
    assert own_reservations("osm", ids) == [ReservationId("osm", "i", "o")]


@pytest.mark.parametrize(
    ("state", "is_answered", "terminated_at", "instance", "reason"),
    [
        ("PROCESSING", False, None, "NOT_INSTANTIATED", None),
        ("COMPLETED", True, None, "INSTANTIATED", None),
        ("PARTIALLY_COMPLETED", True, None, "INSTANTIATED", None),
        ("COMPLETED", True, None, "A_NEW_STATE", None),
        (None, False, None, "INSTANTIATED", None),
        (None, False, None, "NOT_INSTANTIATED", "terminated"),
        ("COMPLETED", True, None, "NOT_INSTANTIATED", "terminated"),
        ("FAILED", True, None, "INSTANTIATED", None),
        ("FAILED_TEMP", True, None, "INSTANTIATED", None),
        ("FAILED", True, None, "NOT_INSTANTIATED", "terminated"),
        ("FAILED_TEMP", True, None, None, "deleted"),
        ("FAILED", False, None, "INSTANTIATED", "failed"),
        ("FAILED_TEMP", False, None, "INSTANTIATED", "failed"),
        ("PROCESSING", False, None, None, "deleted"),
        ("COMPLETED", True, 4, "INSTANTIATED", None),
        ("COMPLETED", True, 6, "INSTANTIATED", "terminated"),
        ("PROCESSING", True, 6, "NOT_INSTANTIATED", "terminated"),
    ],
)
def test_a_reservation_ends_only_when_the_records_prove_it(
    state, is_answered, terminated_at, instance, reason
):
    operations = [Operation("o", "i", state, started_at=5, is_answered=is_answered)] if state else []
    terminations, states = ({"i": one} if one else {} for one in (terminated_at, instance))
    reservation = ReservationId("osm", "i", "o")
    assert ended_reservations([reservation], operations, terminations, states).get(reservation) == reason


def answer(*, operation=lambda id: Operation(id, "i"), place=None, age_s=0, timeout_s=40):
    log = StringIO()
    database, placer = SimpleNamespace(operation=operation), SimpleNamespace(place=place)
    value = asyncio.run(Answerer(database, placer, timeout_s, json_log(log)).answer("o", age_s))
    return value and yaml.safe_load(value)["placement"]["vnf"], log.getvalue()


@pytest.mark.parametrize("bug", [lambda *_: 1 / 0, lambda *_: Reply([{"member-vnf-index": object()}], {})])
def test_a_bug_fails_the_operation_and_logs_its_traceback(bug):
    [entry], log = answer(place=bug)
    assert list(entry) == ["error"]
    assert "A fault in vnfplace" in entry["error"]
    assert "Traceback" in log


def test_a_database_outage_fails_a_fresh_request_and_leaves_the_record_of_an_old_one_alone():
    def unreachable(id):
        raise AutoReconnect

    assert "OSM's database" in answer(operation=unreachable, timeout_s=0.05)[0][0]["error"]
    assert answer(operation=unreachable, timeout_s=0.05, age_s=3600)[0] is None


def test_a_call_that_a_stopping_server_cancels_is_tried_again():
    faults = [ServerError("cancelled", grpc.StatusCode.CANCELLED)]

    def place(*_):
        if faults:
            raise faults.pop()
        return Reply([{"member-vnf-index": "x", "vimAccountId": "A"}], {})

    assert answer(place=place)[0] == [{"member-vnf-index": "x", "vimAccountId": "A"}]
