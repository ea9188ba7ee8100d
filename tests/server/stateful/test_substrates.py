import io

import pytest

from placement_service import InputError, load_substrate
from placement_service.client import Client, Load, Utilisation
from tests.ledger.support import age_leases, flow, pair, refused
from tests.random_cases import FEATURES, constrained_case
from tests.server.support import running_server

LINK = {"from": "a", "to": "b"}
LOST_LINK = Load(host="a", to="b", capacity=0, used=4)


def cpu_of_a(cpu):
    return {"hosts": {"a": {"capacity": {"cpu": cpu}}}}


def test_a_substrate_comes_back_as_it_was_put(client):
    substrate = constrained_case(3, FEATURES)[1]
    summary = client.put_substrate("another", substrate).summary
    state = client.get_substrate("another")
    assert (state.substrate, state.summary, state.loads) == (substrate, summary, ())
    assert [one.name for one in client.list_substrates()] == ["another", "default"]


def test_the_version_counts_only_real_changes(client):
    client.place(flow(), reserve_as="one")
    updates = [
        client.put_substrate("default", pair()),
        client.put_substrate("default", pair(cpu=20)),
        client.update_substrate("default", cpu_of_a(30)),
        client.update_substrate("default", cpu_of_a(30)),
        client.update_substrate("default", {}),
        client.put_substrate("default", client.get_substrate("default").substrate),
    ]
    assert [update.summary.version for update in updates] == [1, 2, 3, 3, 3, 3]
    client.place(flow(cpu=19), reserve_as="two")
    assert [one.substrate_version for one in client.list_placements()] == [1, 3]


def test_a_change_that_expects_another_version_is_refused(client):
    for name, expected, found in (("default", 0, 1), ("default", 2, 1), ("new", 1, 0)):
        with refused("ABORTED", "VERSION_MISMATCH", f"version {found}, not {expected}"):
            client.put_substrate(name, pair(cpu=1), expected_version=expected)
    with refused("ABORTED", "VERSION_MISMATCH"):
        client.update_substrate("default", cpu_of_a(1), expected_version=2)
    assert client.update_substrate("default", cpu_of_a(1), expected_version=1).summary.version == 2
    assert client.put_substrate("new", pair(), expected_version=0).summary.version == 1


def test_a_change_with_a_fault_changes_nothing(client):
    before = client.get_substrate("default")
    with pytest.raises(InputError, match=r"links\[0\]\.to: unknown host 'c'"):
        client.update_substrate("default", cpu_of_a(1) | {"links": [{"from": "a", "to": "c"}]})
    assert client.get_substrate("default") == before


def test_a_missing_substrate_is_not_found(client):
    for call in (client.get_substrate, lambda name: client.update_substrate(name, cpu_of_a(1))):
        with refused("NOT_FOUND", "NO_SUCH_SUBSTRATE"):
            call("typo")


def test_utilisation_sums_what_is_reserved_on_that_substrate(client):
    client.put_substrate("spare", pair())
    client.update_substrate("default", cpu_of_a(30))
    client.place(flow(1, 2), reserve_as="one")
    client.place(flow(4, 2), reserve_as="two")
    summary, spare = client.list_substrates()
    assert (summary.num_placements, spare.num_placements) == (2, 0)
    assert summary.resources == {"cpu": Utilisation(capacity=40, used=10, peak=0.5)}
    assert summary.bandwidth == Utilisation(capacity=20, used=4, peak=0.4)


def test_only_an_empty_substrate_is_deleted(client, server):
    client.place(flow(), reserve_as="one", lease_s=3600)
    with refused("FAILED_PRECONDITION", "SUBSTRATE_IN_USE"):
        client.delete_substrate("default")
    assert client.get_substrate("default").summary.num_placements == 1
    age_leases(server[1], 7200)
    assert [client.delete_substrate("default"), client.delete_substrate("default")] == [True, False]
    assert client.list_substrates() == []
    assert client.put_substrate("default", pair(cpu=1)).summary.version == 1
    assert not client.place(flow(cpu=2), explain=False).placed


@pytest.mark.parametrize(
    ("change", "overloads"),
    [
        (cpu_of_a(5), [Load(host="a", resource="cpu", capacity=5, used=6)]),
        ({"links": [LINK | {"bandwidth": 3}]}, [Load(host="a", to="b", capacity=3, used=4)]),
        ({"links": [LINK | {"remove": True}]}, [LOST_LINK]),
        ({"links": [{"from": "b", "to": "a", "directed": True}]}, [LOST_LINK]),
        ({"hosts": {"b": {"remove": True}}}, [Load(host="b", resource="cpu", capacity=0, used=6), LOST_LINK]),
    ],
    ids=["smaller host", "smaller link", "no link", "link the other way", "no host"],
)
def test_shrinking_below_use_loses_nothing_and_is_reported(client, change, overloads):
    result = client.place(flow(6, 4), reserve_as="one")
    loads = client.get_substrate("default").loads
    update = client.update_substrate("default", change)
    assert (list(update.overloads), update.summary.num_overloads) == (overloads, len(overloads))
    assert client.get_placement("one").result == client.place(flow(6, 4), reserve_as="one") == result
    assert not client.place(flow(0.001, 0.001), reserve_as="two", explain=False).placed
    assert client.put_substrate("default", pair()).overloads == ()
    assert client.get_substrate("default").loads == loads

    client.update_substrate("default", change)
    assert client.release("one")
    client.put_substrate("default", pair())
    assert client.place(flow(10, 10)).placed


def test_use_of_what_had_no_limit_counts_once_it_has_one(client):
    client.put_substrate("default", load_substrate({"hosts": {"a": {}, "b": {}}, "links": [LINK]}))
    client.place(flow(11, 11), reserve_as="one")
    assert [(load.capacity, load.used) for load in client.get_substrate("default").loads] == [(None, 11)] * 3
    assert len(client.put_substrate("default", pair()).overloads) == 3


def test_a_restart_applies_its_file_only_if_that_has_changed(db):
    with running_server(pair(), db=db) as address, Client(address) as client:
        client.place(flow(cpu=6), reserve_as="one")
        client.update_substrate("default", cpu_of_a(30))
        updated = client.get_substrate("default")
    with running_server(pair(), db=db) as address, Client(address) as client:
        assert client.get_substrate("default") == updated
    with running_server(pair(cpu=5), log := io.StringIO(), db=db) as address, Client(address) as client:
        state = client.get_substrate("default")
    assert (state.substrate, state.summary.version, state.summary.num_placements) == (pair(cpu=5), 3, 1)
    assert '"overloaded"' in log.getvalue()
