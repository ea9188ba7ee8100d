"""Nothing is lost, reordered or defaulted on the way through a message."""

import dataclasses
from typing import get_args

import pytest

from placement_service import InputError, Result, Status, load_service, load_substrate
from placement_service.descriptors import ReadOptions
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from placement_service.model import service as services
from placement_service.model import substrate as substrates
from placement_service.model.params import Params
from placement_service.model.placement import Instance, VirtualLink
from placement_service.model.result import Cause, Reason
from placement_service.v1 import params_pb2, result_pb2, service_pb2, substrate_pb2
from placement_service.wire.descriptors import decode_descriptors, encode_descriptors
from placement_service.wire.params import decode_params, encode_params
from placement_service.wire.result import decode_result, encode_result
from placement_service.wire.service import decode_service, encode_service
from placement_service.wire.substrate import decode_substrate, encode_substrate
from tests.server.support import SERVICE, SUBSTRATE


def sent(message):
    return type(message).FromString(message.SerializeToString())


@pytest.mark.parametrize("source", [SERVICE, SPORTS_STREAM])
def test_a_service_keeps_its_content_and_order(source):
    service = load_service(source)
    assert decode_service(sent(encode_service(service))).model_dump_json() == service.model_dump_json()


@pytest.mark.parametrize("source", [SUBSTRATE, TRANSIT_STUB_76])
def test_a_substrate_keeps_its_content_and_order(source):
    substrate = load_substrate(source)
    assert (
        decode_substrate(sent(encode_substrate(substrate))).model_dump_json() == substrate.model_dump_json()
    )


@pytest.mark.parametrize("objective", get_args(services.Objective))
@pytest.mark.parametrize("bound", [None, 0, 2.5])
@pytest.mark.parametrize("prices", [None, {}, {"z": 0, "a": 3}])
def test_every_constraint_comes_back_and_absent_differs_from_0_and_empty(objective, bound, prices):
    bounds = {"max_latency_ms": bound, "max_jitter_ms": bound and bound + 1}
    middle = {
        "excluded_hosts": ["z", "a"],
        "prices": prices,
        "processing_ms": 1.5,
        "min_instances": 2,
        "max_instances": 3,
        "ingress": {"in": {"max_path_latency_ms": bound}},
        "egress": {"out": bounds},
    }
    service = load_service(
        {
            "objective": objective,
            "vnfs": {"a": {}, "b": {}, "middle": middle},
            "links": [{"between": ["a", "b"], **bounds}],
            "affinity": [{"vnfs": ["b", "a"], "scope": "zone"}],
            "anti_affinity": [{"vnfs": ["middle"]}, {"vnfs": ["a", "middle"], "scope": "zone"}],
        }
    )
    assert decode_service(sent(encode_service(service))).model_dump_json() == service.model_dump_json()


@pytest.mark.parametrize("transit", [True, False])
@pytest.mark.parametrize("total", [None, 0, 8])
def test_transit_and_totals_come_back(transit, total):
    hosts = {"a": {"transit": transit, "total_capacity": {"ram": 4, "cpu": 0}}, "b": {}}
    link = {"from": "a", "to": "b", "bandwidth": 0, "total_bandwidth": total}
    substrate = load_substrate({"hosts": hosts, "links": [link]})
    assert decode_substrate(sent(encode_substrate(substrate))) == substrate


@pytest.mark.parametrize(("given", "transit"), [(None, True), (True, True), (False, False)])
def test_absent_transit_is_true(given, transit):
    message = substrate_pb2.Substrate(hosts=[substrate_pb2.Host(name="a", transit=given)])
    assert decode_substrate(sent(message)).hosts["a"].transit is transit


@pytest.mark.parametrize(
    ("objective", "scope"),
    [("OBJECTIVE_UNSPECIFIED", "SCOPE_UNSPECIFIED"), ("OBJECTIVE_SCARCITY", "SCOPE_HOST")],
)
def test_an_unspecified_enum_is_the_default(objective, scope):
    message = service_pb2.Service(
        objective=objective, vnfs=[{"name": "a"}], affinity=[{"vnfs": ["a"], "scope": scope}]
    )
    service = decode_service(sent(message))
    assert (service.objective, service.affinity[0].scope) == ("scarcity", "host")


def test_a_request_that_uses_no_constraint_sends_none():
    """So a server that predates them has nothing to refuse."""
    service = encode_service(load_service({"vnfs": {"a": {}}}))
    assert service == service_pb2.Service(name="service", vnfs=[{"name": "a"}])
    assert encode_substrate(load_substrate({"hosts": {"a": {}}})) == substrate_pb2.Substrate(
        hosts=[{"name": "a"}]
    )


@pytest.mark.parametrize("cause", [None, *Cause])
@pytest.mark.parametrize(("increase", "is_smallest"), [(None, None), (0.0, False), (0.1 + 0.2, True)])
def test_a_reason_comes_back_equal(cause, increase, is_smallest):
    names = {"link": ("b", "a"), "resource": "cpu", "field": "links[0]"}
    reason = Reason(code="a", message="A.", cause=cause, increase=increase, is_smallest=is_smallest, **names)
    result = Result(status=Status.INFEASIBLE, algorithm="auto", reasons=(reason,))
    assert decode_result(sent(encode_result(result))) == result


def test_warnings_travel_even_if_they_are_not_unicode():
    service = services.parse_service(SERVICE, "file", ["Assumed a size.", "Skipped \udcff."])
    assert decode_service(sent(encode_service(service))).warnings == ("Assumed a size.", r"Skipped \udcff.")


@pytest.mark.parametrize("bandwidth", [None, 0])
def test_an_unlimited_link_differs_from_a_full_one(bandwidth):
    link = {"from": "edge", "to": "core", "bandwidth": bandwidth, "directed": True}
    substrate = load_substrate({**SUBSTRATE, "links": [link]})
    assert decode_substrate(sent(encode_substrate(substrate))).links == substrate.links


def test_absent_numbers_of_an_egress_are_one_and_zero_is_zero():
    message = service_pb2.Service(
        vnfs=[{"name": "a", "egress": [{"name": "x"}, {"name": "y", "rate_ratio": 0}]}]
    )
    ports = decode_service(sent(message)).vnfs["a"].egress.values()
    assert [(port.max_children, port.rate_ratio) for port in ports] == [(1, 1), (1, 0)]
    message.vnfs[0].egress[0].max_children = 0
    with pytest.raises(InputError, match="max_children"):
        decode_service(sent(message))


@pytest.mark.parametrize("field", ["demand", "demand_per_rate", "ingress", "egress"])
def test_a_duplicate_name_in_a_vnf_is_refused(field):
    with pytest.raises(InputError, match=f"vnfs.a.{field}: duplicate name 'x'"):
        decode_service(service_pb2.Service(vnfs=[{"name": "a", field: [{"name": "x"}] * 2}]))


@pytest.mark.parametrize("hosts", [[{"name": "x"}] * 2, [{"name": "a", "capacity": [{"name": "x"}] * 2}]])
def test_a_duplicate_name_in_a_substrate_is_refused(hosts):
    with pytest.raises(InputError, match="duplicate name 'x'"):
        decode_substrate(substrate_pb2.Substrate(hosts=hosts))


@pytest.mark.parametrize("status", Status)
@pytest.mark.parametrize("number", [None, 0.0, 0.1 + 0.2])
def test_a_result_comes_back_equal(status, number):
    result = Result(
        status=status,
        algorithm="auto",
        cost=number,
        lower_bound=number,
        reasons=(Reason(code="a", message="A."), Reason(code="b", message="B.", vnf="v", host="h")),
        warnings=("W.",),
        instances=(Instance("v-1", "v", "h"),),
        links=(
            VirtualLink("a", "out", "b", "in", 2, ("h",)),
            VirtualLink("a", None, "b", None, 0, ("h", "g")),
        ),
    )
    assert decode_result(sent(encode_result(result))) == result


@pytest.mark.parametrize(
    "params", [{}, {"alpha": 0, "gamma": 0}, {"kappa": 3.0, "exploration": 0.25, "rounds": 10**15}]
)
def test_params_come_back_equal_and_absent_differs_from_0(params):
    assert decode_params(sent(encode_params(params))) == params


@pytest.mark.parametrize("options", [ReadOptions(), ReadOptions(entry="b", catalogue={"VNFD1": "a"})])
def test_descriptors_come_back_equal(options):
    files = {"b": b"\xff\xfe", "a": b""}
    assert decode_descriptors(sent(encode_descriptors(files, options))) == (files, options)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (services.Service, service_pb2.Service),
        (services.Vnf, service_pb2.Vnf),
        (services.Ingress, service_pb2.Ingress),
        (services.Egress, service_pb2.Egress),
        (services.FixedLink, service_pb2.FixedLink),
        (services.Group, service_pb2.Group),
        (substrates.Substrate, substrate_pb2.Substrate),
        (substrates.Host, substrate_pb2.Host),
        (substrates.Link, substrate_pb2.Link),
        (Params, params_pb2.Params),
        (Result, result_pb2.Result),
        (Reason, result_pb2.Reason),
        (Instance, result_pb2.Instance),
        (VirtualLink, result_pb2.VirtualLink),
    ],
)
def test_every_field_of_the_model_is_in_the_api(model, message):
    """A constraint that only the model knew would be dropped by the client, in silence."""
    names = model.__dataclass_fields__ if dataclasses.is_dataclass(model) else model.model_fields
    assert set(names) <= set(message.DESCRIPTOR.fields_by_name)
