"""The client against a real server: the same answers and errors as in process."""

import json
from concurrent.futures import ThreadPoolExecutor
from random import Random

import grpc
import pytest

from placement_service import InputError, Status, engine, load_service, load_substrate, place
from placement_service.client import Client, ServerError
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from placement_service.model.service import parse_service
from placement_service.server import handler
from placement_service.simulation.requests import pin_ends
from placement_service.v1 import result_pb2
from tests.server.support import SERVICE, SUBSTRATE, dead_address, running_server

service, substrate = load_service(SERVICE), load_substrate(SUBSTRATE)


@pytest.fixture(scope="module")
def client():
    with running_server(substrate) as address, Client(address) as client:
        yield client


@pytest.mark.parametrize("algorithm", ["auto", "ilp1stage"])
def test_the_servers_own_substrate_is_the_default(client, algorithm):
    result = client.place(service, algorithm=algorithm, budget_s=60)
    assert result.status is Status.OPTIMAL
    assert result == place(service, substrate, algorithm, 60)


def test_typed_files_and_in_process_agree_on_a_case_full_of_ties(client):
    sports, network = load_service(SPORTS_STREAM), load_substrate(TRANSIT_STUB_76)
    expected = place(sports, network)
    assert expected.status is Status.OPTIMAL
    assert client.place(sports, network) == expected
    assert client.place_descriptors({"sports.yaml": SPORTS_STREAM.read_bytes()}, network) == expected


@pytest.mark.parametrize("params", [{"kappa": 1}, {"beta": 2, "threads": 1}])
def test_params_reach_the_algorithm(client, params):
    sports, network = load_service(SPORTS_STREAM), load_substrate(TRANSIT_STUB_76)
    sports = pin_ends(sports, network, Random(0))
    choices = {"algorithm": "mcts", "budget_s": 60, "params": params}
    expected = place(sports, network, **choices)
    assert expected != place(sports, network, "mcts", 60)
    assert client.place(sports, network, **choices) == expected
    assert (
        client.place_descriptors({"a.json": json.dumps(sports.to_dict()).encode()}, network, **choices)
        == expected
    )


@pytest.mark.parametrize(
    "params",
    [{"kappa": 0}, {"alpha": 0.5}, {"alpha": -1}, {"kapa": 1}, {"beta": 8}, {"threads": 65}, ["kappa"]],
)
def test_bad_params_are_refused_as_in_process(client, params):
    with pytest.raises(InputError) as here:
        place(service, substrate, "rec", params=params)
    with pytest.raises(InputError) as there:
        client.place(service, algorithm="rec", params=params)
    assert str(there.value) == str(here.value)
    assert here.value.source == "params"


def test_a_readers_warnings_are_in_the_result(client):
    assert client.place(parse_service(SERVICE, "file", ["Assumed a size."])).warnings == ("Assumed a size.",)


def test_entry_chooses_among_files(client):
    files = {"a.json": json.dumps(SERVICE).encode(), "b.yaml": b"vnfs: {lone: {}}"}
    assert [one.vnf for one in client.place_descriptors(files, entry="b.yaml").instances] == ["lone"]


def test_files_past_the_default_message_size_of_grpc_are_accepted(client):
    assert client.place_descriptors({"a.yaml": b"vnfs: {a: {}}\n#" + b"x" * 5 * 2**20}, budget_s=60).placed


def test_threads_may_share_a_client(client):
    with ThreadPoolExecutor(20) as threads:
        results = set(threads.map(lambda _: client.place(service, budget_s=60), range(40)))
    assert results == {place(service, substrate)}


@pytest.mark.parametrize("budget_s", [1e12, 1e300])
def test_a_huge_budget_is_no_expired_deadline(client, budget_s):
    assert client.place(service, budget_s=budget_s).placed


def test_an_input_error_keeps_its_parts(client):
    with pytest.raises(InputError) as caught:
        client.place_descriptors({"café.yaml": b"vnfs: {a: {rate: -1}}"})
    assert (caught.value.source, caught.value.field) == ("café.yaml", "vnfs.a.rate")
    assert caught.value.problem.startswith("must not be negative")


@pytest.mark.parametrize("choice", [{"seed": -1}, {"seed": 2**64}, {"budget_s": 0}, {"algorithm": "best"}])
def test_a_bad_choice_is_an_input_error(client, choice):
    with pytest.raises(InputError) as caught:
        client.place(service, **choice)
    assert [caught.value.field] == list(choice)


def test_a_request_over_the_limit_is_an_input_error(client):
    with pytest.raises(InputError, match="32 MiB"):
        client.place_descriptors({"big.yaml": bytes(32 * 2**20)})


def test_some_side_must_have_a_substrate():
    with running_server() as address, Client(address) as client:
        with pytest.raises(InputError, match="the server has none"):
            client.place(service)
        assert client.place(service, substrate).placed


def test_an_unreachable_server_is_a_server_error():
    with dead_address() as address, Client(address) as client, pytest.raises(ServerError) as caught:
        client.place(service)
    assert caught.value.code == grpc.StatusCode.UNAVAILABLE
    assert f"cannot reach a server at {address}" in str(caught.value)


def test_a_fault_is_a_server_error(client, monkeypatch):
    monkeypatch.setattr(engine, "place", lambda *arguments, **keywords: 1 / 0)
    with pytest.raises(ServerError) as caught:
        client.place(service)
    assert caught.value.code == grpc.StatusCode.INTERNAL


@pytest.mark.parametrize(("instances", "status"), [([], Status.NOT_FOUND), ([{"id": "a"}], Status.FEASIBLE)])
def test_a_status_from_a_newer_server_is_taken_for_no_proof(client, monkeypatch, instances, status):
    monkeypatch.setattr(handler, "encode_result", lambda _: result_pb2.Result(status=99, instances=instances))
    result = client.place(service)
    assert result.status is status
    assert "status 99 is unknown" in result.warnings[-1]


def test_a_cause_from_a_newer_server_is_none(client, monkeypatch):
    reply = result_pb2.Result(status=result_pb2.STATUS_INFEASIBLE, reasons=[{"code": "new", "cause": 99}])
    monkeypatch.setattr(handler, "encode_result", lambda _: reply)
    assert [(reason.code, reason.cause) for reason in client.place(service).reasons] == [("new", None)]
