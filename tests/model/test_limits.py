"""Input past a limit is refused before it is converted, and a bad list costs one error."""

import json
import tracemalloc

import pytest
import yaml
from pydantic import ValidationError

from placement_service import InputError, load_service, load_substrate
from placement_service.descriptors import ReadOptions
from placement_service.descriptors.batches import parse_batch
from placement_service.descriptors.loading import read_service
from placement_service.descriptors.overlay import Overlay, parse_overlay
from placement_service.model import documents
from placement_service.model.change_size import check_change_size
from placement_service.model.documents import parse_document
from placement_service.model.errors import quoted
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.model.substrate_change import SubstrateChange


def named(count, value, prefix="n"):
    return {f"{prefix}{index}": value for index in range(count)}


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (Service, {"vnfs": named(50, "bad")}),
        (Service, {"vnfs": {"a": {"hosts": [""] * 50}}}),
        (Service, {"vnfs": {"a": {"prices": named(50, "bad")}}}),
        (Service, {"vnfs": {"a": {"ingress": named(50, "bad")}}}),
        (Substrate, {"hosts": {"a": {"labels": [[]] * 50}}}),
        (Substrate, {"hosts": named(50, "bad"), "links": ["bad"]}),
        (SubstrateChange, {"hosts": named(50, "bad")}),
        (Overlay, {"paths": [{}] * 50}),
        (Overlay, {"any_order": [{}] * 50}),
        (Overlay, {"affinity": ["bad"] * 50}),
    ],
)
def test_validation_stops_at_the_first_bad_entry(model, data):
    with pytest.raises(ValidationError) as caught:
        model.model_validate(data)
    assert caught.value.error_count() == 1


def load_overlay(data):
    return parse_overlay(data, "overlay", {})


def load_batch(data):
    return parse_batch(data, "batch", load_service)


# Every entry is bad too, so a reader that converted before it counted would name an entry instead.
@pytest.mark.parametrize(
    ("load", "data", "message"),
    [
        (load_service, {"vnfs": named(11, {"ingress": named(1000, "bad")})}, "vnfs: .* 10,000 ports"),
        (load_service, {"vnfs": {"a": {"demand": named(65, "bad")}}}, "vnfs: .* 64 resources"),
        (load_service, {"vnfs": {"a": "bad"}, "links": ("bad",) * 10_001}, "links: .* 10,000 fixed links"),
        (load_substrate, {"hosts": {"a": "bad"}, "links": ("bad",) * 150_001}, "links: .* 150,000 links"),
        (load_overlay, {"vnfs": named(2001, "bad")}, "vnfs: .* 2,000 VNFs"),
        (load_overlay, {"links": named(1001, "bad")}, "links: .* 1,000 links"),
        (load_overlay, {"endpoints": [""] * 1001}, "endpoints: .* 1,000 VNFs"),
        (load_overlay, {"vnfs": {"a": {"demand": named(65, "bad")}}}, "vnfs.a.demand: .* 64 resources"),
        (load_batch, {"requests": ["bad"] * 10_001}, "requests: .* 10,000 requests"),
        (
            load_batch,
            {"requests": [{"service": {"vnfs": named(size, "bad")}} for size in (1, 1001)]},
            r"requests\[1\].service: vnfs: .* 1,000 VNFs",
        ),
    ],
)
def test_entries_are_counted_before_any_is_converted(load, data, message):
    with pytest.raises(InputError, match=message):
        load(data)


def test_a_service_at_its_limits_is_accepted():
    vnf = {"ingress": named(10, {}), "demand": named(32, 1), "demand_per_rate": named(64, 1, " n")}
    vnfs = named(999, {"ingress": vnf["ingress"]}) | {"last": vnf}
    assert len(load_service({"vnfs": vnfs}).vnfs) == 1000


def test_a_change_may_replace_every_host_but_not_keep_too_many():
    change = named(20_000, {"remove": True}, "old") | named(20_000, {})
    check_change_size({"hosts": change}, "change")
    with pytest.raises(InputError, match="change: hosts: is over the limit of 20,000 hosts"):
        check_change_size({"hosts": change | {"old0": {}}}, "change")


@pytest.mark.parametrize(
    "text",
    [
        '[[], {}, [ ], {\n}, "a,b,[{", "\\",", {"k,": [1, null]}]',
        "[1, 2, 3, 4, 5, 6, 7, 8, 9]",
        "['a,b,c,d,e,f,g,h,i,j', 2, 3, 4, 5, 6, 7, 8, 9]",
    ],
)
def test_values_are_counted_exactly_whatever_their_text_holds(text, monkeypatch):
    expected = yaml.safe_load(text)
    size = 11 if "k," in text else 10
    monkeypatch.setattr(documents, "MAX_VALUES", size)
    assert len(parse_document(text.encode(), "file")) == len(expected)
    monkeypatch.setattr(documents, "MAX_VALUES", size - 1)
    with pytest.raises(InputError, match="over the limit"):
        parse_document(text.encode(), "file")


def test_json_with_too_many_values_is_never_built(monkeypatch):
    monkeypatch.setattr(json, "loads", lambda *_, **__: pytest.fail("it was parsed"))
    with pytest.raises(InputError, match="over the limit of 1,000,000 values"):
        parse_document(b"[" + b"{}," * 1_000_000 + b"{}]", "file")


@pytest.mark.parametrize("space", ["", " ", "\t", "\r", "\n"])
def test_a_duplicate_json_key_is_told_from_a_colon_in_a_text(space):
    text = '[{"a": "\\": :", "b"' + space + ": 1}]"
    assert parse_document(text.encode(), "file") == [{"a": '": :', "b": "1"}]
    with pytest.raises(InputError, match="duplicate key 'a'"):
        parse_document(f'[{{"a":1,"a"{space}:2}}]'.encode(), "file")


def test_merged_maps_keep_their_precedence_and_order():
    text = b"<<: [{a: 1, b: 1}, {b: 2, c: 2}, {d: 3, a: 3}]\nc: 0\ne: 0"
    assert list(parse_document(text, "file").items()) == list(zip("dabce", "31100", strict=True))


def test_the_files_of_a_request_share_the_limit_on_merges(monkeypatch):
    monkeypatch.setattr(documents, "MAX_MERGED_KEYS", 5)
    merging = b"a: &a {b: 1, c: 1, d: 1}\ne: {<<: *a}"
    files = {"service.yaml": b"vnfs: {a: {}}", "one.yaml": merging}
    assert list(read_service(files, ReadOptions()).vnfs) == ["a"]
    with pytest.raises(InputError, match=r"two\.yaml: line 2: over the limit of 5 keys merged"):
        read_service(files | {"two.yaml": merging}, ReadOptions())


def test_tag_directives_are_read_up_to_a_limit():
    def file(count):
        return "".join(f"%TAG !t{index}! tag:a\n" for index in range(count)).encode() + b"---\na: !t0!x b"

    assert parse_document(file(10), "file") == {"a": "b"}
    with pytest.raises(InputError, match="%TAG directives over the limit"):
        parse_document(file(100), "file")


def test_a_value_is_quoted_without_writing_all_of_it():
    value = {"a": [["x" * 10_000] * 100] * 20}
    tracemalloc.start()
    text, peak = quoted(value), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert text == repr(value)[:77] + "..."
    assert peak < 100_000
