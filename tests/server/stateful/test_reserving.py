import base64
import json
from datetime import timedelta

import grpc
import pytest

from placement_service import InputError, Status, load_service, load_substrate
from placement_service.client import Client
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.v1.reservations_pb2 import ListPlacementsRequest, RenewRequest
from placement_service.wire.service import encode_service
from tests.ledger.support import age_leases, contents, flow, pair, refused, sql, together, wait_until
from tests.random_cases import constrained_case
from tests.server.support import running_server

ODD_NAMES = (
    "'; DROP TABLE placements; --",
    'say "hi"',
    "%",
    "%s %(name)s :name ? $1",
    "back\\slash\\n",
    "NULL",
    "1",
    "1.0",
    "Case",
    "case",
    "case ",
    "caf\u00e9",
    "cafe\u0301",
    "line\u2028break",
    "\U0001f6f0" * 256,
)


def ids(client, substrate=None):
    return [reservation.id for reservation in client.list_placements(substrate)]


def used(client):
    return [load.used for load in client.get_substrate("default").loads]


def reserving(service, id):
    return PlaceRequest(service=encode_service(service), reserve={"id": id})


def test_a_dry_run_changes_nothing(client, location):
    before = contents(location)
    assert client.place(flow(cpu=10)).placed
    assert contents(location) == before


def test_a_reservation_is_held_until_it_is_released_and_releasing_is_safe_to_repeat(client):
    empty = client.get_substrate("default")
    result = client.place(flow(2, 3), reserve_as="one")
    held = client.get_placement("one")
    assert (held.result, held.service.to_dict()) == (result, flow(2, 3).to_dict())
    assert list(client.list_placements()) == [entry := held.reservation]
    assert (entry.substrate, entry.substrate_version, entry.service_name) == ("default", 1, "flow")
    assert entry.expires_at is None
    assert used(client) == [2, 2, 3]
    assert client.place(flow(2, 3)).cost == pytest.approx(2 / 8 + 2 / 8 + 3 / 7)
    assert [client.release("one"), client.release("one")] == [True, False]
    assert client.get_substrate("default") == empty
    with refused("NOT_FOUND", "NO_SUCH_PLACEMENT"):
        client.get_placement("one")


def test_a_retry_gets_the_first_answer_even_once_the_substrate_is_full(client, stub):
    first = stub.Place(request := reserving(flow(cpu=10), "one"))
    request.budget_s, request.skip_explanation = 9, True
    request.algorithm, request.substrate_name = "auto", "default"
    second = stub.Place(request)
    assert (first.replayed, second.replayed) == (False, True)
    assert (second.result, second.reservation) == (first.result, first.reservation)
    assert used(client) == [10, 10, 1]


@pytest.mark.parametrize("cpu", [1, 10], ids=["room for all", "room for one"])
def test_concurrent_retries_reserve_once_and_all_get_that_answer(client, stub, cpu):
    replies = together(stub.Place, [reserving(flow(cpu), "twin")] * 8)
    [first] = [reply for reply in replies if not reply.replayed]
    assert all((one.result, one.reservation) == (first.result, first.reservation) for one in replies)
    assert used(client) == [cpu, cpu, 1]


def test_concurrent_requests_get_exactly_the_room_that_there_is(client):
    results = together(lambda id: client.place(flow(3), reserve_as=id, budget_s=60), "abcdefgh")
    assert ids(client) == [id for id, result in zip("abcdefgh", results, strict=True) if result.placed]
    assert sum(result.status is Status.INFEASIBLE for result in results) == 5
    assert used(client) == [9, 9, 3]


def test_the_same_service_is_a_retry_in_whatever_form_it_is_sent(client):
    content = json.dumps(flow().to_dict()).encode()
    first = client.place_descriptors({"here/flow.json": content}, reserve_as="one")
    assert client.place_descriptors({"there/flow.json": content}, reserve_as="one") == first
    assert client.place(flow(), reserve_as="one") == first
    assert used(client) == [1, 1, 1]


def test_services_of_every_shape_come_back_whole_and_are_known_again(client):
    for seed in (10, 19, 25, 30, 32, 34):  # few of these cases can be placed at all
        service, substrate = constrained_case(seed, roomy=True)
        client.put_substrate(name := str(seed), substrate)
        options = {"reserve_as": name, "explain": False, "algorithm": "rec"}
        result = client.place(service, name, **options)
        held, files = client.get_placement(name), {"a.json": json.dumps(service.to_dict()).encode()}
        assert (held.result, held.service.to_dict()) == (result, service.to_dict())
        assert client.place_descriptors(files, name, **options) == result


def test_the_same_id_with_another_request_is_refused(client, location):
    client.put_substrate("spare", pair())
    first = {"service": flow(), "algorithm": "rec", "reserve_as": "one"}
    client.place(**first)
    before = contents(location)
    for word, difference in {
        "service": {"service": flow(cpu=2)},
        "seed": {"seed": 2**64 - 1},
        "substrate": {"substrate": "spare"},
        "lease": {"lease_s": 60},
        "algorithm": {"algorithm": "auto"},
        "params": {"params": {"kappa": 1}},
    }.items():
        with refused("ALREADY_EXISTS", "ID_IN_USE", f"another {word}"):
            client.place(**first | difference)
    assert contents(location) == before


def test_an_id_is_free_after_a_rejection_and_after_a_release(client):
    assert client.place(flow(cpu=11), reserve_as="one").status is Status.INFEASIBLE
    assert ids(client) == []
    assert client.place(flow(cpu=2), reserve_as="one").placed
    client.release("one")
    assert client.place(flow(cpu=3), reserve_as="one").placed
    assert used(client) == [3, 3, 1]


def test_a_rejection_tells_load_from_a_substrate_that_is_too_small(client):
    client.place(flow(6, 6), reserve_as="one")
    for service, cause in ((flow(cpu=6), "load"), (flow(rate=6), "load"), (flow(cpu=11), "substrate")):
        assert {reason.cause for reason in client.place(service, budget_s=60).reasons} == {cause}


def test_only_a_substrate_of_the_server_can_be_reserved_on(client):
    with pytest.raises(InputError, match="cannot be reserved on"):
        client.place(flow(), pair(), reserve_as="one")
    with refused("NOT_FOUND", "NO_SUCH_SUBSTRATE"):
        client.place(flow(), "typo", reserve_as="one")


def test_the_server_checks_ids_and_leases_itself(stub):
    requests = [reserving(flow(), id) for id in ("", "nul\0", "x" * 257, "ok", "ok", "ok", "ok")]
    for request, lease_s in zip(requests[3:], (0, -1, float("nan"), 1e300), strict=True):
        request.reserve.lease_s = lease_s
    for call, request in [*((stub.Place, one) for one in requests), (stub.Renew, RenewRequest(id="ok"))]:
        with pytest.raises(grpc.RpcError) as caught:
            call(request)
        assert caught.value.code() is grpc.StatusCode.INVALID_ARGUMENT


def test_a_listing_shows_once_each_placement_that_is_held_throughout(client, stub):
    for id in "bdfhjl":
        client.place(flow(), reserve_as=id)
    pages, token = [], ""
    for gone, new in (("d", "a"), ("b", "c"), ("a", "e")):
        page = stub.ListPlacements(ListPlacementsRequest(page_size=2, page_token=token))
        pages.append("".join(one.id for one in page.placements))
        token = page.next_page_token
        client.release(gone)
        client.place(flow(), reserve_as=new)
    assert (pages, token) == (["bd", "fh", "jl"], "")


def test_a_listing_may_be_of_one_substrate(client):
    client.put_substrate("spare", pair())
    client.place(flow(), reserve_as="one")
    client.place(flow(), "spare", reserve_as="two")
    assert (ids(client), ids(client, "spare")) == (["one", "two"], ["two"])
    with refused("NOT_FOUND", "NO_SUCH_SUBSTRATE"):
        ids(client, "typo")


def test_a_page_token_that_the_server_did_not_give_is_refused(stub):
    for token in ("?!", "abc", "é", *(base64.urlsafe_b64encode(one).decode() for one in (b"\xff", b"\0"))):
        with pytest.raises(grpc.RpcError, match="page_token") as caught:
            stub.ListPlacements(ListPlacementsRequest(page_token=token))
        assert caught.value.code() is grpc.StatusCode.INVALID_ARGUMENT


def test_a_lease_lapses_and_frees_its_room_and_its_id(client):
    assert client.place(flow(cpu=10), reserve_as="one", lease_s=0.05).placed
    wait_until(lambda: not ids(client))
    for late in (client.confirm, client.get_placement, lambda id: client.renew(id, 60)):
        with refused("NOT_FOUND", "NO_SUCH_PLACEMENT"):
            late("one")
    assert client.place(flow(cpu=9), reserve_as="one").placed
    assert used(client) == [9, 9, 1]


def test_a_lease_that_is_confirmed_or_renewed_outlasts_its_term(client, location):
    for id in ("confirmed", "renewed", "left"):
        client.place(flow(), reserve_as=id, lease_s=3600)
    entry = client.get_placement("left").reservation
    assert abs(entry.expires_at - entry.created_at - timedelta(hours=1)) < timedelta(milliseconds=1)
    assert client.confirm("confirmed").expires_at is None
    assert client.renew("renewed", 36_000).expires_at > entry.expires_at
    age_leases(location, 7200)
    assert ids(client) == ["confirmed", "renewed"]
    assert used(client) == [2, 2, 2]


def test_a_late_renewal_or_retry_puts_no_lease_on_what_was_confirmed(client):
    first = client.place(flow(), reserve_as="one", lease_s=3600)
    confirmed = client.confirm("one")
    assert client.renew("one", 0.001) == client.confirm("one") == confirmed
    assert client.place(flow(), reserve_as="one", lease_s=3600) == first
    assert client.get_placement("one").reservation == confirmed


def test_odd_ids_and_names_stay_text(client, stub):
    for name in ODD_NAMES:
        client.put_substrate(name, load_substrate({"hosts": {name: {"capacity": {name: 2}}}}))
        service = load_service({"name": name, "vnfs": {"only": {"demand": {name: 2}}}})
        assert client.place(service, name, reserve_as=name, lease_s=3600).placed
    paged, request = [], ListPlacementsRequest(page_size=1)
    for _ in ODD_NAMES:
        page = stub.ListPlacements(request)
        paged.append(page.placements[0].id)
        request.page_token = page.next_page_token
    assert sorted(paged) == sorted(ODD_NAMES)
    for name in ODD_NAMES:
        assert ids(client, name) == [name]
        assert client.confirm(name).substrate == name
        assert [load.used for load in client.get_substrate(name).loads] == [2]
        assert client.release(name) and client.delete_substrate(name)


def test_a_restart_keeps_reservations_leases_and_first_answers(db):
    with running_server(pair(), db=db) as address, Client(address) as client:
        first = client.place(flow(0.1), reserve_as="one")
        client.place(flow(0.2), reserve_as="leased", lease_s=3600)
        before = list(client.list_placements()), client.get_substrate("default")
    with running_server(pair(), db=db) as address, Client(address) as client:
        assert client.place(flow(0.1), reserve_as="one") == first
        assert (list(client.list_placements()), client.get_substrate("default")) == before
        assert not client.place(flow(9.71), explain=False).placed


@pytest.mark.parametrize("control", "\u061c\u200f\u202e\u2066")
def test_a_new_key_may_not_rearrange_text_but_a_stored_one_stays_usable(client, location, control):
    key = f"invoice{control}fdp"
    for call in (
        lambda: client.place(flow(), reserve_as=key),
        lambda: client.place_batch([flow()], reserve_as=[key]),
        lambda: client.plan_defragmenting(max_moves=0, admit=flow(), reserve_as=key),
        lambda: client.put_substrate(key, pair()),
    ):
        with pytest.raises(InputError, match=rf"U\+{ord(control):04X}"):
            call()
    first = client.place(flow(), reserve_as="old")
    sql(location, f"UPDATE placements SET id = '{key}'")
    assert client.place(flow(), reserve_as=key) == first
    assert client.release(key)
