"""What the ledger is told and tells comes through a message unchanged."""

from datetime import UTC, datetime

import pytest

from placement_service import InputError
from placement_service.client import Load, Reservation, SubstrateSummary, Utilisation
from placement_service.model.substrate_change import HostChange, LinkChange, load_change
from placement_service.v1 import substrates_pb2
from placement_service.wire.reservations import decode_reservation, encode_reservation
from placement_service.wire.substrate_change import decode_change, encode_change
from placement_service.wire.utilisation import decode_load, decode_summary, encode_load, encode_summary


def sent(message):
    return type(message).FromString(message.SerializeToString())


@pytest.mark.parametrize("expires_at", [None, datetime(2041, 2, 3, 4, 5, 6, 789012, UTC)])
def test_a_reservation_keeps_its_times_in_utc(expires_at):
    reservation = Reservation(
        id="café",
        substrate="lab",
        substrate_version=2**40,
        service_name="stream",
        created_at=datetime(2040, 1, 2, 3, 4, 5, 678901, UTC),
        expires_at=expires_at,
    )
    assert decode_reservation(sent(encode_reservation(reservation))).to_dict() == reservation.to_dict()
    assert decode_reservation(sent(encode_reservation(reservation))) == reservation


@pytest.mark.parametrize("capacity", [None, 0, 0.1])
@pytest.mark.parametrize("kind", [{"resource": "cpu"}, {"to": "core"}])
def test_a_load_without_a_limit_differs_from_one_with_0(kind, capacity):
    load = Load(host="edge", capacity=capacity, used=0.3, **kind)
    assert decode_load(sent(encode_load(load))) == load


@pytest.mark.parametrize("names", ["", "zebra"])
def test_a_summary_comes_back_with_its_resources_in_order_of_name(names):
    summary = SubstrateSummary(
        name="lab",
        version=2,
        num_placements=3,
        resources={name: Utilisation(capacity=ord(name), used=0.1, peak=0.2) for name in names},
        bandwidth=Utilisation(capacity=5, used=6, peak=7),
        num_overloads=4,
    )
    back = decode_summary(sent(encode_summary(summary)))
    assert (back, list(back.resources)) == (summary, sorted(names))


def test_a_change_tells_absent_from_0_false_and_empty():
    amounts = ("bandwidth", "latency_ms", "jitter_ms", "price")
    ends = {"from": "a", "to": "b"}
    change = load_change(
        {
            "hosts": {
                "z": {},
                "b": {"capacity": {"ram": 0, "cpu": 2}, "labels": [], "transit": False},
                "a": {"labels": ["y", "x"], "zone": "north", "transit": True},
                "gone": {"remove": True},
            },
            "links": [
                ends,
                ends | dict.fromkeys(amounts, 0) | {"directed": False},
                ends | dict(zip(amounts, (1, 2, 3, 4), strict=True)) | {"directed": True},
                ends | {"remove": True},
            ],
        }
    )
    assert decode_change(sent(encode_change(change))).model_dump_json() == change.model_dump_json()


def test_the_messages_of_a_change_have_every_field_of_its_file():
    assert set(substrates_pb2.HostChange.DESCRIPTOR.fields_by_name) == {"name", *HostChange.model_fields}
    assert set(substrates_pb2.LinkChange.DESCRIPTOR.fields_by_name) == set(LinkChange.model_fields)


@pytest.mark.parametrize(
    ("content", "field"),
    [
        ({"hosts": [{"name": "a"}, {"name": "a"}]}, "hosts"),
        ({"hosts": [{"name": "a", "capacity": [{"name": "cpu", "amount": -1}]}]}, "hosts.a.capacity.cpu"),
        ({"links": [{"source": "a", "target": "b", "bandwidth": float("nan")}]}, "links[0].bandwidth"),
        ({"links": [{"source": "a"}]}, "links[0].to"),
    ],
)
def test_a_bad_change_is_refused_by_its_field(content, field):
    with pytest.raises(InputError) as caught:
        decode_change(substrates_pb2.UpdateSubstrateRequest(**content))
    assert (caught.value.source, caught.value.field) == ("change", field)
