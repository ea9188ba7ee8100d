"""The client against a real server: the same answers and errors as in process."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from random import Random

import grpc
import pytest

from placement_service import InputError, Status, load_service, load_substrate, place
from placement_service.client import Client, ServerError
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from placement_service.model.service import parse_service
from placement_service.simulation.requests import pin_ends
from placement_service.v1 import api_pb2, reservations_pb2, result_pb2
from placement_service.wire.errors import encode_failure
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


@contextmanager
def stand_in(**answers):
    """Yields a client of a server that has only these calls. Each takes the request's bytes and a context."""
    handlers = {
        name: grpc.unary_unary_rpc_method_handler(answer, None, lambda reply: reply.SerializeToString())
        for name, answer in answers.items()
    }
    name = api_pb2.DESCRIPTOR.services_by_name["PlacementService"].full_name
    server = grpc.server(ThreadPoolExecutor(1), [grpc.method_handlers_generic_handler(name, handlers)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with Client(f"127.0.0.1:{port}") as client:
            yield client
    finally:
        server.stop(0).wait()


def answered_with(result):
    with stand_in(Place=lambda *_: api_pb2.PlaceResponse(result=result)) as client:
        return client.place(service)


@pytest.mark.parametrize(("code", "reason"), [("INTERNAL", "FAULT"), ("UNAVAILABLE", "DATABASE_UNAVAILABLE")])
def test_a_failure_has_the_servers_code_reason_and_words(code, reason):
    status = encode_failure(grpc.StatusCode[code], reason, "it broke.", "id")
    with (
        stand_in(Place=lambda _, context: context.abort_with_status(status)) as client,
        pytest.raises(ServerError) as caught,
    ):
        client.place(service)
    error = caught.value
    assert (error.code.name, error.reason, str(error)) == (code, reason, f"{code}: it broke.")


def test_a_status_that_a_proxy_has_rewritten_is_still_a_server_error():
    def rewritten(request, context):
        context.set_trailing_metadata(
            encode_failure(grpc.StatusCode.INTERNAL, "A", "b", "c").trailing_metadata
        )
        context.abort(grpc.StatusCode.UNKNOWN, "the upstream failed")

    with stand_in(Release=rewritten) as client, pytest.raises(ServerError, match="the upstream failed"):
        client.release("a")


def test_an_older_server_is_said_to_lack_the_call():
    with stand_in() as client, pytest.raises(ServerError, match="does not have this call") as caught:
        client.list_substrates()
    assert caught.value.code == grpc.StatusCode.UNIMPLEMENTED


@pytest.mark.parametrize(("instances", "status"), [([], Status.NOT_FOUND), ([{"id": "a"}], Status.FEASIBLE)])
def test_a_status_from_a_newer_server_is_taken_for_no_proof(instances, status):
    result = answered_with(result_pb2.Result(status=99, instances=instances))
    assert result.status is status
    assert "status 99 is unknown" in result.warnings[-1]


def test_a_cause_from_a_newer_server_is_none():
    reply = result_pb2.Result(status=result_pb2.STATUS_INFEASIBLE, reasons=[{"code": "new", "cause": 99}])
    assert [(reason.code, reason.cause) for reason in answered_with(reply).reasons] == [("new", None)]


def test_a_listing_follows_every_page():
    pages = {"": ("ab", "second"), "second": ("", "third"), "third": ("c", "")}

    def page(content, context):
        ids, token = pages[reservations_pb2.ListPlacementsRequest.FromString(content).page_token]
        entries = [{"id": id} for id in ids]
        return reservations_pb2.ListPlacementsResponse(placements=entries, next_page_token=token)

    with stand_in(ListPlacements=page) as client:
        assert [one.id for one in client.list_placements()] == ["a", "b", "c"]


def test_a_reservation_is_made_read_confirmed_and_released_on_a_named_substrate(client):
    assert client.put_substrate("lab", substrate, expected_version=0).summary.version == 1
    result = client.place(service, "lab", budget_s=60, reserve_as="a", lease_s=3600)
    held = client.get_placement("a")
    assert (held.result, held.service.to_dict()) == (result, service.to_dict())
    assert list(client.list_placements("lab")) == [held.reservation]
    assert client.renew("a", 7200).expires_at > held.reservation.expires_at
    assert client.confirm("a").expires_at is None

    [overload] = client.update_substrate("lab", {"hosts": {"edge": {"capacity": {"ram": 1}}}}).overloads
    assert (overload.host, overload.resource, overload.capacity, overload.used) == ("edge", "ram", 1, 2)
    assert overload in client.get_substrate("lab").loads
    assert [client.release("a"), client.release("a")] == [True, False]
    assert [client.delete_substrate("lab"), client.delete_substrate("lab")] == [True, False]


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda client: client.place(service, reserve_as=""), "id"),
        (lambda client: client.place(service, lease_s=5), "lease_s"),
        (lambda client: client.place(service, reserve_as="a", lease_s=0), "lease_s"),
        (lambda client: client.place(service, ""), "substrate"),
        (lambda client: client.place(service, SUBSTRATE), "substrate"),
        (lambda client: client.get_placement(7), "id"),
        (lambda client: client.confirm("a" * 257), "id"),
        (lambda client: client.release("\udcff"), "id"),
        (lambda client: client.renew("a", float("nan")), "lease_s"),
        (lambda client: client.renew("a", "5"), "lease_s"),
        (lambda client: list(client.list_placements("")), "substrate"),
        (lambda client: client.put_substrate("a", SUBSTRATE), "substrate"),
        (lambda client: client.put_substrate("a", substrate, expected_version=-1), "expected_version"),
        (lambda client: client.put_substrate("a", substrate, expected_version=True), "expected_version"),
        (lambda client: client.update_substrate("a", {}, expected_version=2**64), "expected_version"),
        (lambda client: client.update_substrate("a", {"links": [{"from": "a"}]}), "links[0].to"),
        (lambda client: client.get_substrate(None), "name"),
        (lambda client: client.delete_substrate("a\n"), "name"),
    ],
)
def test_a_bad_argument_is_refused_before_any_call(call, field):
    with dead_address() as address, Client(address) as client, pytest.raises(InputError) as caught:
        call(client)
    assert caught.value.field == field


@pytest.mark.parametrize("token", ["", "Bearer hunter2", "hunter2\nx", "hunter2é", b"hunter2"])
def test_a_token_that_no_header_can_carry_is_refused_and_not_repeated(token):
    with pytest.raises(InputError, match=r"^token: must be one word") as caught:
        Client("127.0.0.1:0", token=token)
    assert "hunter2" not in str(caught.value)
