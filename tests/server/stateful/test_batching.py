"""`PlaceBatch`, through a real server on each kind of database."""

import json

import pytest

from placement_service import InputError, load_service, place_batch
from placement_service.client import Client
from placement_service.descriptors import ReadOptions
from placement_service.ledger import placements
from placement_service.ledger.errors import Unavailable
from placement_service.server.handlers.solve_context import SolveContext
from placement_service.v1.batch_pb2 import PlaceBatchRequest
from placement_service.wire.descriptors import encode_descriptors
from placement_service.wire.errors import decode_error
from placement_service.wire.service import encode_service
from placement_service.wire.substrate import encode_substrate
from tests.ledger.support import age_leases, contents, flow, job, pair, refused, together
from tests.server.support import serving
from tests.server.watching import Scrape, failure, held, used

TIGHT = [flow(6), flow(5), flow(5)]  # one by one, only the first fits
IDS = ["x", "y", "z"]
SMALL = {"service": encode_service(flow())}

on_sqlite = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def outcomes(batch):
    return ["placed" if result.placed else result.reasons[0].code for result in batch]


def as_file(text):
    return {"descriptors": encode_descriptors({"one.json": text.encode()}, ReadOptions())}


@on_sqlite
@pytest.mark.parametrize("substrate", [None, "default", pair()])
def test_a_dry_run_equals_the_batch_in_process_and_changes_nothing(client, server, substrate):
    services, before = [*TIGHT, flow(11)], contents(server[1])
    batch = client.place_batch(services, substrate, budget_s=60)
    assert batch == place_batch(services, pair(), 60)
    assert outcomes(batch)[:3] == ["crowded_out", "placed", "placed"]
    assert (batch[3].status.value, batch.accepted, batch.upper_bound) == ("infeasible", 2, 2)
    assert contents(server[1]) == before


def test_what_is_accepted_is_reserved_by_weight_and_with_its_lease(client, server):
    batch = client.place_batch(TIGHT, reserve_as=IDS, weights=[3, 1, 1], lease_s=600, budget_s=60)
    assert (held(client), batch.accepted) == ({"x": batch[0]}, 3)
    assert used(client) == {"a": 6, "b": 6, ("a", "b"): 1}
    age_leases(server[1], 601)
    assert (held(client), used(client)) == ({}, {})


def test_all_or_nothing_reserves_all_or_nothing(client, server):
    before = contents(server[1])
    batch = client.place_batch(TIGHT, reserve_as=IDS, all_or_nothing=True, budget_s=60)
    assert (outcomes(batch), batch.accepted) == (["crowded_out", "batch_incomplete", "batch_incomplete"], 0)
    assert contents(server[1]) == before
    client.place_batch(TIGHT[1:], reserve_as=IDS[1:], all_or_nothing=True, budget_s=60)
    assert list(held(client)) == ["y", "z"]


def test_a_failure_halfway_through_the_commit_reserves_nothing(client, server, monkeypatch):
    def add_or_fail(change, claim, entry):
        if claim.id == "z":
            raise Unavailable
        return add(change, claim, entry)

    add, before = placements.add, contents(server[1])
    monkeypatch.setattr(placements, "add", add_or_fail)
    with refused("UNAVAILABLE", "DATABASE_UNAVAILABLE"):
        client.place_batch([flow()] * 3, reserve_as=IDS, budget_s=60)
    assert (contents(server[1]), used(client)) == (before, {})


@pytest.mark.parametrize(("all_or_nothing", "num_placed"), [(False, 1), (True, 0)])
def test_a_rival_that_commits_first_has_the_batch_decided_again(
    client, meanwhile, all_or_nothing, num_placed
):
    meanwhile(lambda _: client.place(flow(4), reserve_as="rival", budget_s=60))
    batch = client.place_batch(TIGHT[1:], reserve_as=IDS[1:], all_or_nothing=all_or_nothing, budget_s=60)
    assert (batch.accepted, len(held(client))) == (num_placed, 1 + num_placed)
    assert used(client)["a"] == 4 + 5 * num_placed


def test_a_host_that_fails_before_the_commit_gets_nothing(client, meanwhile):
    meanwhile(lambda _: client.update_substrate("default", {"hosts": {"a": {"state": "failed"}}}))
    assert client.place_batch([job(6)] * 2, reserve_as=["x", "y"], budget_s=60).accepted == 1
    assert used(client) == {"b": 6}


def test_a_conflict_at_the_end_of_the_budget_reserves_nothing(client, meanwhile):
    def rival(budget):
        client.place(flow(4), reserve_as="rival", budget_s=60)
        budget.ends = 0

    meanwhile(rival)
    assert outcomes(client.place_batch(TIGHT[1:], reserve_as=IDS[1:], budget_s=60)) == ["contended"] * 2
    assert list(held(client)) == ["rival"]


def test_a_retry_replays_what_is_held_and_decides_the_rest(client, stub, server):
    items = [{"id": id, "service": encode_service(one)} for id, one in zip(IDS, TIGHT, strict=True)]
    request = PlaceBatchRequest(items=items, reserve=True, lease_s=600, budget_s=60)
    first, before = stub.PlaceBatch(request), contents(server[1])
    again = stub.PlaceBatch(request)
    assert (again.results[1:], again.reservations) == (first.results[1:], first.reservations)
    assert (again.accepted, contents(server[1])) == (2, before)

    client.release("y")
    third = stub.PlaceBatch(request)
    assert [one.id for one in third.reservations] == ["y", "z"]
    assert (third.reservations[1], third.results[2]) == (first.reservations[1], first.results[2])
    assert used(client)["a"] == 10


def test_a_batch_and_a_single_request_replay_each_other(client):
    single = client.place(flow(2), reserve_as="x", budget_s=60)
    batch = client.place_batch([flow(2), flow(3)], reserve_as=["x", "y"], budget_s=60)
    assert list(batch) == [single, client.place(flow(3), reserve_as="y")]
    assert used(client)["a"] == 5


def test_concurrent_retries_all_get_what_one_of_them_reserved(client):
    batches = together(lambda _: client.place_batch(TIGHT, reserve_as=IDS, budget_s=60), range(4))
    assert all({"y": batch[1], "z": batch[2]} == held(client) for batch in batches)
    assert used(client)["a"] == 10


@pytest.mark.parametrize("all_or_nothing", [False, True])
def test_a_concurrent_retry_that_takes_the_room_just_before_the_snapshot_is_replayed(
    client, monkeypatch, all_or_nothing
):
    def reserve():
        return client.place_batch(TIGHT[1:], reserve_as=IDS[1:], all_or_nothing=all_or_nothing, budget_s=60)

    def after_a_concurrent_retry(solve_context, request):
        monkeypatch.undo()
        reserve()
        return solve_context.snapshot_for(request)

    monkeypatch.setattr(SolveContext, "snapshot_for", after_a_concurrent_retry)
    assert list(reserve()) == list(held(client).values())


def test_an_id_that_holds_another_service_refuses_the_whole_batch(client, server):
    client.place(flow(2), reserve_as="z", budget_s=60)
    before = contents(server[1])
    with refused("ALREADY_EXISTS", "ID_IN_USE", "'z' is reserved with another service"):
        client.place_batch([flow()] * 3, reserve_as=IDS, budget_s=60)
    assert contents(server[1]) == before


def test_so_does_one_that_is_taken_on_another_substrate_before_the_commit(client, meanwhile):
    client.put_substrate("other", pair())
    meanwhile(lambda _: client.place(flow(), "other", reserve_as="z", budget_s=60))
    with refused("ALREADY_EXISTS", "ID_IN_USE", "'z' is reserved with another substrate"):
        client.place_batch([flow()] * 3, reserve_as=IDS, budget_s=60)
    assert (list(held(client)), used(client)) == (["z"], {})


@on_sqlite
def test_an_item_may_be_descriptors_and_is_replayed_as_the_same_service(client, stub):
    item = {"id": "x", **as_file(json.dumps(flow(2).to_dict()))}
    stub.PlaceBatch(PlaceBatchRequest(items=[item], reserve=True, budget_s=60))
    assert list(client.place_batch([flow(2)], reserve_as=["x"], budget_s=60)) == [held(client)["x"]]
    assert used(client)["a"] == 2


@on_sqlite
def test_strict_refuses_what_would_be_a_warning(client):
    services = [flow(), load_service({"vnfs": {"store": {"demand": {"tape": 1}}}})]
    assert [len(result.warnings) for result in client.place_batch(services, budget_s=60)] == [0, 1]
    with pytest.raises(InputError, match="tape"):
        client.place_batch(services, reserve_as=["x", "y"], strict=True, budget_s=60)
    assert held(client) == {}


def too_large():
    """Its augmented graph is past the cap."""
    names = [f"f{index}" for index in range(24)]
    ports = [f"{name}.in" for name in names]
    vnfs = {name: {"ingress": {"in": {}}, "egress": {"out": {"to": [*ports, "end.in"]}}} for name in names}
    ends = {"start": {"egress": {"out": {"to": ports}}}, "end": {"ingress": {"in": {}}}}
    ends["end"]["ingress"]["in"]["prev"] = [f"{name}.out" for name in names]
    return {"service": encode_service(load_service({"vnfs": vnfs | ends}))}


@on_sqlite
@pytest.mark.parametrize(
    ("item", "field"),
    [
        ({"id": "y"}, "items[1].service"),
        (SMALL, "items[1].id"),
        ({"id": "x", **SMALL}, "items[1].id"),
        ({"id": "a\nb", **SMALL}, "items[1].id"),
        ({"id": "y", "weight": 0, **SMALL}, "items[1].weight"),
        ({"id": "y", "weight": float("nan"), **SMALL}, "items[1].weight"),
        ({"id": "y", "service": {"vnfs": [{"name": "a", "rate": -1}]}}, "items[1]"),
        ({"id": "y", **as_file("{")}, "items[1]"),
        ({"id": "held", **as_file("{")}, "items[1]"),
        ({"id": "y", **too_large()}, "items[1]"),
    ],
)
def test_a_bad_item_is_named_by_its_index_also_after_one_that_is_replayed(client, stub, item, field):
    client.place_batch([flow()] * 2, reserve_as=["x", "held"], budget_s=60)
    request = PlaceBatchRequest(items=[{"id": "x", **SMALL}, item], reserve=True, budget_s=60)
    assert decode_error(failure(stub.PlaceBatch, request)).field == field
    assert list(held(client)) == ["held", "x"]


@on_sqlite
@pytest.mark.parametrize(
    ("content", "field"),
    [
        ({"lease_s": 60}, "lease_s"),
        ({"reserve": True, "lease_s": -1}, "lease_s"),
        ({"budget_s": 0}, "budget_s"),
        ({"reserve": True, "substrate": encode_substrate(pair())}, "substrate"),
        ({"items": [{}] * 10_001}, "batch"),
    ],
)
def test_a_bad_request_is_refused_by_its_field(stub, content, field):
    request = PlaceBatchRequest(**{"items": [{"id": "x", **SMALL}], **content})
    assert decode_error(failure(stub.PlaceBatch, request)).field == field


@on_sqlite
def test_an_empty_batch_accepts_nothing_but_needs_its_substrate(client):
    assert client.place_batch([], reserve_as=[]) == place_batch([], pair())
    with refused("NOT_FOUND", "NO_SUCH_SUBSTRATE"):
        client.place_batch([], "nowhere")


def test_each_item_is_counted_by_how_it_ended():
    with serving(pair(), metrics_listen="127.0.0.1:0", drain=0) as server, Client(server.address) as client:
        assert (
            'algorithm="batch",mode="reserve",outcome="not_found"} 0' in Scrape(server.metrics_address).text
        )
        client.place_batch([flow()], budget_s=60)
        for _ in range(2):
            client.place_batch(TIGHT, reserve_as=IDS, budget_s=60)
        scrape = Scrape(server.metrics_address)
    counts = {"optimal": 2, "not_found": 1, "replayed": 2, "infeasible": 1}
    for outcome, count in counts.items():
        assert scrape("requests_total", algorithm="batch", mode="reserve", outcome=outcome) == count
    assert scrape("requests_total", algorithm="batch", mode="dry_run") == 1
