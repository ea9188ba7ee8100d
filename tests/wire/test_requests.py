"""The walk over a request's bytes accepts what protobuf does, up to the limits."""

import random

import pytest
from google.protobuf.message import DecodeError

from placement_service import InputError, load_service, load_substrate
from placement_service.model.limits import Limit
from placement_service.v1 import api_pb2
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.v1.batch_pb2 import PlaceBatchRequest
from placement_service.wire import requests
from placement_service.wire.requests import parse_request
from placement_service.wire.service import encode_service
from placement_service.wire.substrate import encode_substrate
from tests.server.support import SERVICE, SUBSTRATE


def parsed(message):
    return parse_request(type(message), message.SerializeToString())


def amounts(names):
    return [{"name": name, "amount": 1} for name in names]


def test_each_item_of_a_batch_may_be_at_every_limit():
    def service(prefix):
        vnfs = [{"name": str(index), "ingress": [{"name": "in"}] * 10} for index in range(1000)]
        vnfs[0]["demand"] = amounts(f"{prefix}{index}" for index in range(64))
        vnfs[1]["demand_per_rate"] = amounts(f" {prefix}{index}" for index in range(64))
        return {"vnfs": vnfs, "links": [{}] * 10_000, "affinity": [{}] * 1000, "anti_affinity": [{}] * 1000}

    message = PlaceBatchRequest(items=[{"service": service(prefix)} for prefix in "ab"])
    assert parsed(message) == message
    message.items[1].service.vnfs[0].egress.add()
    with pytest.raises(InputError, match=r"^items\[1\]: service: vnfs: is over the limit of 10,000 ports"):
        parsed(message)


def test_a_message_is_refused_in_the_words_of_a_file():
    with pytest.raises(InputError) as of_file:
        load_substrate({"hosts": dict.fromkeys(range(20_001))})
    with pytest.raises(InputError) as of_message:
        parsed(PlaceRequest(substrate={"hosts": [{}] * 20_001}))
    assert vars(of_message.value) == vars(of_file.value)


@pytest.mark.parametrize(("name", "size"), [("VALUE_LIMIT", 12), ("MESSAGE_LIMIT", 8), ("VNF_LIMIT", 2)])
def test_the_items_of_a_batch_share_the_limits_of_a_request(name, size, monkeypatch):
    message = PlaceBatchRequest(items=[{"service": {"vnfs": [{"hosts": ["a", "b"], "egress": [{}]}]}}] * 2)
    monkeypatch.setattr(requests, name, Limit(size, "things", "Split it."))
    assert parsed(message) == message
    monkeypatch.setattr(requests, name, Limit(size - 1, "things", "Split it."))
    with pytest.raises(InputError, match=f"^request: is over the limit of {size - 1} things"):
        parsed(message)


def test_the_walk_knows_the_wire_type_of_every_field_of_every_request():
    """A float, a fixed-size integer or a list of numbers would need a new case in it."""
    methods = api_pb2.DESCRIPTOR.services_by_name["PlacementService"].methods
    fields = [field for method in methods for field in method.input_type.fields]
    for field in fields:
        fields += field.message_type.fields if field.message_type else []
        delimited = (field.TYPE_STRING, field.TYPE_BYTES, field.TYPE_MESSAGE)
        numbers = (field.TYPE_DOUBLE, field.TYPE_BOOL, field.TYPE_ENUM, field.TYPE_UINT32, field.TYPE_UINT64)
        assert field.type in delimited or (field.type in numbers and not field.is_repeated), field.full_name


def test_damaged_bytes_are_refused_exactly_if_protobuf_would_fail_or_skip_a_field():
    service, substrate = encode_service(load_service(SERVICE)), encode_substrate(load_substrate(SUBSTRATE))
    whole, rng = PlaceRequest(service=service, substrate=substrate).SerializeToString(), random.Random(0)
    outcomes = set()
    for _ in range(3000):
        at = rng.randrange(len(whole))
        content = whole[:at] + rng.randbytes(1) + whole[at + 1 : rng.choice([None, None, None, -3])]
        try:
            expected = PlaceRequest.FromString(content)
            size = expected.ByteSize()
            expected.DiscardUnknownFields()
            is_clean = expected.ByteSize() == size
        except DecodeError:
            is_clean = False
        outcomes.add(is_clean)
        if is_clean:
            assert parse_request(PlaceRequest, content).SerializeToString() == expected.SerializeToString()
        else:
            with pytest.raises(InputError, match=r"is not a PlaceRequest|does not know field"):
                parse_request(PlaceRequest, content)
    assert outcomes == {True, False}
