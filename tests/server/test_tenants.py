"""What the holders of tokens with a tenant see of each other's reservations and plans."""

import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from placement_service import InputError
from placement_service.client import Client
from placement_service.server.access.tokens import Tokens
from tests.ledger.support import job, pair, refused, sql
from tests.server.support import running_server

CALLERS = {
    "red": {"role": "place", "tenant": "red"},
    "red_reader": {"role": "read", "tenant": "red"},
    "blue": {"role": "place", "tenant": "blue"},
    "plain": {"role": "place"},
    "operator": {"role": "place", "tenant": "operations"},
    "admin": {"role": "admin", "tenant": "operations"},
}


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def server(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tenants")
    entries = [{"name": name, "token": name * 8, **keys} for name, keys in CALLERS.items()]
    (tokens := folder / "tokens.json").write_text(json.dumps({"tokens": entries}))
    is_file = request.param == "sqlite"
    db = str(folder / "ledger.db") if is_file else request.getfixturevalue("postgres").new_database()
    with running_server(db=db, tokens=str(tokens)) as address, ExitStack() as cleanup:
        clients = {name: cleanup.enter_context(Client(address, token=name * 8)) for name in CALLERS}
        yield SimpleNamespace(db=db, **clients)


@pytest.fixture
def by(server):
    """The clients, on a ledger in which `red`, `blue` and `plain` each hold an id of that name on host a."""
    for id in ids(server.admin):
        server.admin.release(id)
    server.admin.put_substrate("default", pair())
    server.admin.update_substrate("default", {"hosts": {"b": {"state": "failed"}}})
    for name in ("red", "blue", "plain"):
        assert getattr(server, name).place(job(2), reserve_as=name, lease_s=600).placed
    server.admin.update_substrate("default", {"hosts": {"b": {"state": "up"}}})
    return server


def ids(client):
    return [one.id for one in client.list_placements()]


def test_a_tenant_lists_its_own_and_admins_and_tokens_without_one_list_all(by):
    assert [ids(by.red), ids(by.red_reader), ids(by.blue)] == [["red"], ["red"], ["blue"]]
    assert ids(by.plain) == ids(by.admin) == ["blue", "plain", "red"]
    assert [one.to_dict().get("tenant") for one in by.admin.list_placements()] == ["blue", None, "red"]


@pytest.mark.parametrize("id", ["blue", "plain"])
def test_the_reservation_of_another_does_not_exist_for_a_tenant(by, id):
    before = by.admin.get_placement(id)
    for call in (
        by.red.get_placement,
        by.red.confirm,
        lambda id: by.red.renew(id, 1),
        lambda id: by.red.modify(id, job(1)),
    ):
        with refused("NOT_FOUND", "NO_SUCH_PLACEMENT"):
            call(id)
    assert not by.red.release(id)
    assert by.admin.get_placement(id) == before


def test_the_same_request_of_another_tenant_is_no_retry(by):
    for call in (
        lambda: by.red.place(job(2), reserve_as="blue", lease_s=600),
        lambda: by.red.place_batch([job(2)], reserve_as=["blue"], lease_s=600),
        lambda: by.red.plan_defragmenting(max_moves=1, admit=job(2), reserve_as="blue"),
    ):
        with refused("ALREADY_EXISTS", "ID_IN_USE", "another tenant"):
            call()
    assert by.blue.place(job(2), reserve_as="blue", lease_s=600) == by.blue.get_placement("blue").result


def test_a_tenant_changes_its_own_and_they_stay_its_own_when_an_admin_changes_them(by):
    assert by.red.renew("red", 900).tenant == by.red.confirm("red").tenant == "red"
    assert by.red.modify("red", job(1)).result.placed and by.admin.modify("red", job(3)).result.placed
    by.red.place_batch([job(1)], reserve_as=["batched"])
    assert by.admin.apply_plan(by.red.plan_defragmenting(max_moves=0, admit=job(1), reserve_as="planned").id)
    assert (ids(by.red), ids(by.blue)) == (["batched", "planned", "red"], ["blue"])
    assert by.red.release("red") and by.plain.release("blue")


def test_a_tenant_plans_for_its_own_placements_and_applies_only_its_own_plans(by):
    assert [step.id for step in by.red.plan_defragmenting(max_moves=5).steps] == ["red"]
    by.admin.update_substrate("default", {"hosts": {"a": {"state": "failed"}}})
    assert list(by.red_reader.list_affected()) == ["red"]
    red, blue, everyone = (client.plan_healing() for client in (by.red, by.blue, by.admin))
    assert [len(plan.steps) for plan in (red, blue, everyone)] == [1, 1, 3]
    for plan in (blue, everyone):
        with refused("NOT_FOUND", "NO_SUCH_PLAN"):
            by.red.apply_plan(plan.id)
    with refused("NOT_FOUND", "NO_SUCH_PLAN"):  # it has the admin's tenant, but not the admin's reach
        by.operator.apply_plan(everyone.id)
    assert by.red.apply_plan(red.id) and by.admin.apply_plan(blue.id)
    assert list(by.admin.list_affected()) == ["plain"]


def test_a_plan_does_not_move_what_another_tenant_has_reserved_under_the_same_id(by):
    def reserve_again(client):
        by.admin.put_substrate("default", pair())
        for id in ids(by.admin):
            by.admin.release(id)
        assert client.place(job(2), reserve_as="x").placed

    reserve_again(by.red)
    [instance] = by.red.get_placement("x").result.instances
    by.admin.update_substrate("default", {"hosts": {instance.host: {"state": "failed"}}})
    plan = by.red.plan_healing()
    reserve_again(by.blue)
    with refused("ABORTED", "LEDGER_CHANGED"):
        by.red.apply_plan(plan.id)


def test_a_reservation_from_before_there_were_tenants_stays_open_to_all(by):
    sql(by.db, "UPDATE placements SET tenant = NULL WHERE id = 'plain'")
    assert ids(by.red) == ["plain", "red"]
    assert by.blue.release("plain")


@pytest.mark.parametrize("tenant", ["", " ", None, ["red"], "a\nb"])
def test_a_tenant_that_is_no_name_is_refused_and_not_taken_for_none(tmp_path, tenant):
    entry = {"name": "osm", "role": "place", "token": "x" * 16, "tenant": tenant}
    (file := tmp_path / "tokens.json").write_text(json.dumps({"tokens": [entry]}))
    with pytest.raises(InputError, match=r"tokens\[0\]\.tenant"):
        Tokens(str(file))
