"""Marking, healing, defragmenting, applying and modifying, on each kind of database."""

from itertools import count

import pytest

from placement_service import InputError, load_service, load_substrate
from placement_service.client import Client
from placement_service.ledger import plans
from placement_service.ledger.database import Database
from placement_service.ledger.errors import Unavailable
from tests.ledger.support import age_leases, contents, flow, job, pair, refused, sql, together
from tests.server.support import running_server
from tests.server.watching import held, used

TRIANGLE = load_substrate(
    {
        "hosts": {name: {"capacity": {"cpu": 10}} for name in "abc"},
        "links": [{"from": one, "to": other, "bandwidth": 10} for one, other in ("ab", "ac", "cb")],
    }
)

on_sqlite = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def reserve(client, id, service, **options):
    result = client.place(service, reserve_as=id, budget_s=60, **options)
    assert result.placed
    return result


def host(name, **change):
    return {"hosts": {name: change}}


def link(ends, **change):
    return {"links": [{"from": ends[0], "to": ends[1], **change}]}


@pytest.fixture
def scattered(client):
    """Each host of the pair has 4 of its 10 taken. The lease of `x` is the shorter."""
    reserve(client, "x", job(4), lease_s=600)
    reserve(client, "y", job(4), lease_s=6000)
    assert used(client) == {"a": 4, "b": 4}


def admitting(client, max_moves=1, **options):
    return client.plan_defragmenting(
        max_moves=max_moves, admit=job(7), reserve_as="new", budget_s=60, **options
    )


@pytest.fixture
def plan(client, scattered):
    """Moves one placement, and then reserves `new`."""
    return admitting(client)


# Marking


@on_sqlite
@pytest.mark.parametrize(("state", "phrase"), [("failed", "has failed"), ("draining", "is draining")])
def test_what_is_down_affects_its_placements_and_gets_no_new_one_until_it_is_up(client, state, phrase):
    client.put_substrate("default", TRIANGLE)
    reserve(client, "x", flow())
    client.update_substrate("default", link("ba", state=state))
    assert client.list_affected() == {"x": (f"link 'a' -> 'b' {phrase}",)}
    assert reserve(client, "y", flow()).links[0].path == ("a", "c", "b")

    client.update_substrate("default", host("c", state=state))
    assert client.list_affected()["y"] == (f"host 'c' {phrase}",)
    services = [flow(0, 0), job(0, "c")]
    assert not any(client.place(one, budget_s=60, explain=False).placed for one in services)
    assert client.place_batch(services, budget_s=60).accepted == 0

    client.update_substrate("default", host("c", state="up") | link("ab", state="up"))
    assert (client.list_affected(), client.get_substrate("default").substrate) == ({}, TRIANGLE)


@on_sqlite
@pytest.mark.parametrize("change", [host("aa", state="failed"), link("ax", state="up")])
def test_marking_a_misspelt_name_is_an_error_and_adds_nothing(client, location, change):
    before = contents(location)
    with pytest.raises(InputError, match=r"no such host|no link leads"):
        client.update_substrate("default", change)
    assert contents(location) == before


@on_sqlite
@pytest.mark.parametrize(
    ("change", "cause", "ids"),
    [
        (host("b", state="failed"), "host 'b' has failed", ["busy", "idle"]),
        (host("b", remove=True), "host 'b' is gone", ["busy", "idle"]),
        (link("ab", remove=True), "link 'a' -> 'b' is gone", ["busy", "idle"]),
        (host("b", capacity={"cpu": 1}), "cpu of 'b' is overloaded", ["busy"]),
        (link("ab", bandwidth=1), "link 'a' -> 'b' is overloaded", ["busy"]),
        (host("b", capacity={"cpu": 2}, labels=["new"]), None, []),
    ],
)
def test_a_placement_that_takes_nothing_is_affected_by_all_but_an_overload(client, change, cause, ids):
    reserve(client, "busy", flow(2, 2))
    reserve(client, "idle", flow(0, 0))
    reserve(client, "apart", job(1, "a"))
    client.update_substrate("default", change)
    assert client.list_affected() == dict.fromkeys(ids, (cause,))


# Healing


def test_healing_reroutes_moves_and_leaves_what_it_cannot_save(client):
    client.put_substrate("default", TRIANGLE)
    reserve(client, "routed", flow(3, 2), lease_s=600)
    client.update_substrate("default", {"hosts": {"d": {"capacity": {"cpu": 100}}}})
    reserve(client, "moved", job(2))
    reserve(client, "pinned", job(1, "d"))
    client.update_substrate("default", host("d", state="failed") | link("ab", state="failed"))
    before, leases = held(client), [one.expires_at for one in client.list_placements()]

    plan = client.plan_healing(budget_s=60)
    assert held(client) == before
    steps = {step.id: (len(step.started), len(step.stopped), step.num_rerouted) for step in plan.steps}
    assert steps == {"routed": (0, 0, 1), "moved": (1, 1, 0)}
    assert [one.id for one in plan.unplaced if one.reasons] == ["pinned"]

    assert client.apply_plan(plan.id)
    assert held(client) == before | {step.id: step.result for step in plan.steps}
    assert [one.expires_at for one in client.list_placements()] == leases
    assert list(client.list_affected()) == ["pinned"]
    assert client.place(job(2), reserve_as="moved") == held(client)["moved"]
    assert all(map(client.release, before))
    assert used(client) == {}


@on_sqlite
@pytest.mark.parametrize(
    ("a", "num_moves"),
    [(None, 2), ({"capacity": {"cpu": 3}}, 1), ({"capacity": {"ram": 1}}, 2), ({"state": "draining"}, 2)],
)
@pytest.mark.parametrize("by", ["healing", "modifying"])
def test_placements_leave_a_host_that_is_gone_or_has_shrunk(client, a, num_moves, by):
    client.put_substrate("default", load_substrate({"hosts": {"a": {"capacity": {"cpu": 10}}}}))
    for id in "xy":
        reserve(client, id, job(3))
    hosts = {"b": {"capacity": {"cpu": 10}}} | ({"a": a} if a else {})
    client.put_substrate("default", load_substrate({"hosts": hosts}))
    if (plan := client.plan_defragmenting(max_moves=1, budget_s=60)).steps:  # it must cope with them too
        assert plan.num_moves == 1
    if by == "healing":
        assert client.apply_plan(client.plan_healing(budget_s=60).id)
    else:
        assert all(client.modify(id, job(3), budget_s=60).result.placed for id in "xy")
    assert (client.list_affected(), used(client)["b"]) == ({}, 3 * num_moves)


@on_sqlite
def test_with_nothing_to_do_a_plan_has_no_id_and_is_not_stored(client, location, scattered):
    before = contents(location)
    made = client.plan_healing(budget_s=60), client.plan_defragmenting(max_moves=5, budget_s=60)
    assert [(plan.id, plan.steps, plan.unplaced, plan.peak_after) for plan in made] == [("", (), (), 0.4)] * 2
    assert [one.reasons[0].code for one in admitting(client, max_moves=0).unplaced] == ["no_plan"]
    assert contents(location) == before


# Defragmenting and applying


def test_a_plan_changes_nothing_until_it_is_applied_and_then_reserves_its_newcomer(
    client, location, scattered
):
    before = contents(location)
    plan = admitting(client, lease_s=60_000)
    assert contents(location) | {"plans": []} == before
    assert ([step.is_new for step in plan.steps], plan.num_moves, plan.peak_after) == ([False, True], 1, 0.8)

    assert client.apply_plan(plan.id)
    assert held(client).items() >= {step.id: step.result for step in plan.steps}.items()
    assert sorted(used(client).values()) == [7, 8]
    assert client.place(job(7), reserve_as="new", lease_s=60_000) == plan.steps[1].result
    with refused("ALREADY_EXISTS", "ID_IN_USE"):
        admitting(client)
    age_leases(location, 60_001)
    assert used(client) == {}
    assert not client.apply_plan(plan.id)
    assert held(client) == {}


@on_sqlite
def test_a_plan_lowers_the_peak(client):
    client.update_substrate("default", host("b", state="draining"))
    client.place_batch([job(4)] * 2, reserve_as=["x", "y"], budget_s=60)
    client.update_substrate("default", host("b", state="up"))
    plan = client.plan_defragmenting(max_moves=3, budget_s=60)
    assert (plan.num_moves, plan.peak_before, plan.peak_after) == (1, 0.8, 0.4)
    assert client.apply_plan(plan.id)
    assert used(client) == {"a": 4, "b": 4}


def test_a_failure_halfway_applies_nothing_and_the_plan_can_be_applied_again(
    client, location, plan, monkeypatch
):
    def fail(*arguments):
        raise Unavailable

    before = contents(location)
    with monkeypatch.context() as patch, refused("UNAVAILABLE", "DATABASE_UNAVAILABLE"):
        patch.setattr(plans, "add", fail)
        client.apply_plan(plan.id)
    assert (contents(location), used(client)) == (before, {"a": 4, "b": 4})
    assert client.apply_plan(plan.id)


def test_one_call_applies_a_plan_of_many_on_two_replicas_and_a_new_server_knows(client, location, plan):
    with running_server(db=location, drain=0) as address, Client(address) as other:
        answers = together(lambda one: one.apply_plan(plan.id), [client, other] * 3)
        assert (sum(answers), used(other)) == (1, used(client))
    with running_server(db=location, drain=0) as address, Client(address) as restarted:
        assert not restarted.apply_plan(plan.id)
        assert sorted(used(restarted).values()) == [7, 8]


def test_of_two_plans_that_move_the_same_placement_or_need_the_same_room_only_one_is_applied(client, plan):
    other = client.plan_defragmenting(max_moves=1, admit=job(7), reserve_as="other", budget_s=60)
    assert client.apply_plan(other.id)
    with refused("ABORTED", "LEDGER_CHANGED"):
        client.apply_plan(plan.id)


@pytest.fixture
def healing(client):
    """A plan that moves `x`, which needs a GPU, from the failed `a` to `b`. `other` runs on `c`."""
    hosts = {name: {"capacity": {"cpu": 10}, "labels": ["gpu"] * (name != "c")} for name in "abc"}
    client.put_substrate(
        "default", load_substrate({"hosts": hosts | {"b": hosts["b"] | {"state": "failed"}}})
    )
    service = load_service({"vnfs": {"job": {"demand": {"cpu": 4}, "requires": ["gpu"]}}})
    reserve(client, "x", service, lease_s=600)
    reserve(client, "other", job(1, "c"), lease_s=60)
    client.update_substrate("default", {"hosts": {"a": {"state": "failed"}, "b": {"state": "up"}}})
    return client.plan_healing(budget_s=60)


UNRELATED = {
    "reservation elsewhere": lambda client, location: reserve(client, "z", job(9, "c")),
    "reservation that leaves room": lambda client, location: reserve(client, "z", job(6, "b")),
    "release": lambda client, location: client.release("other"),
    "lapse": lambda client, location: age_leases(location, 61),
    "modification": lambda client, location: client.modify("other", job(3, "c"), budget_s=60),
    "lease": lambda client, location: client.confirm("x"),
    "failure elsewhere": lambda client, location: client.update_substrate(
        "default", host("c", state="failed")
    ),
    "smaller host": lambda client, location: client.update_substrate(
        "default", host("b", capacity={"cpu": 4})
    ),
}
CHANGES = {
    "release": lambda client, location: client.release("x"),
    "lapse": lambda client, location: age_leases(location, 601),
    "modification": lambda client, location: client.modify("x", job(3), budget_s=60),
    "same id again": lambda client, location: client.release("x") and reserve(client, "x", job(4)),
    "room": lambda client, location: reserve(client, "z", job(7, "b")),
    "failure": lambda client, location: client.update_substrate("default", host("b", state="failed")),
    "draining": lambda client, location: client.update_substrate("default", host("b", state="draining")),
    "removal": lambda client, location: client.update_substrate("default", host("b", remove=True)),
    "label": lambda client, location: client.update_substrate("default", host("b", labels=["fpga"])),
    "capacity": lambda client, location: client.update_substrate("default", host("b", capacity={"cpu": 3})),
}


@pytest.mark.parametrize("change", UNRELATED)
def test_a_plan_is_applied_after_a_change_that_leaves_it_sound(client, location, healing, change):
    UNRELATED[change](client, location)
    assert client.apply_plan(healing.id)
    assert held(client)["x"] == healing.steps[0].result
    assert "a" not in used(client)


@pytest.mark.parametrize("change", CHANGES)
def test_a_plan_is_refused_after_a_change_of_what_it_touches(client, location, healing, change):
    CHANGES[change](client, location)
    before = held(client)
    with refused("ABORTED", "LEDGER_CHANGED", "'x'"):
        client.apply_plan(healing.id)
    assert held(client) == before


@on_sqlite
@pytest.mark.parametrize(("taken", "has_room"), [(2, True), (3, False)])
def test_a_plan_needs_room_for_the_new_parts_beside_the_old_ones(client, taken, has_room):
    """The new path shares the link d-a with the old one, and the instances stay on hosts that are full."""
    hosts = {name: {"capacity": {"cpu": 10}} for name in "abcd"}
    links = [{"from": one, "to": other, "bandwidth": 10} for one, other in ("da", "ab", "ac", "cb")]
    client.put_substrate("default", load_substrate({"hosts": hosts, "links": links}))

    def between(source, sink, cpu, rate):
        data = flow(cpu, rate).to_dict()
        data["vnfs"]["source"]["hosts"], data["vnfs"]["sink"]["hosts"] = [source], [sink]
        return load_service(data)

    reserve(client, "x", between("d", "b", 10, 4))
    client.update_substrate("default", link("ab", state="failed"))
    plan = client.plan_healing(budget_s=60)
    assert [step.breaks_first for step in plan.steps] == [False]
    reserve(client, "rival", between("d", "a", 0, taken))
    if has_room:
        assert client.apply_plan(plan.id)
    else:  # 4 + 3 would fit in the end, but 4 + 4 + 3 does not fit during the step
        with refused("ABORTED", "LEDGER_CHANGED", "room"):
            client.apply_plan(plan.id)
        again = client.plan_healing(budget_s=60)
        reserve(client, "unrelated", job(1, "c"))
        assert again.steps[0].breaks_first and client.apply_plan(again.id)


def test_a_plan_is_refused_if_its_room_went_while_it_was_made(client, scattered, meanwhile):
    meanwhile(lambda _: reserve(client, "z", job(4)))
    plan = admitting(client)
    with refused("ABORTED", "LEDGER_CHANGED", "room"):
        client.apply_plan(plan.id)


@on_sqlite
def test_a_plan_is_made_on_a_ledger_that_never_holds_still(client, healing, monkeypatch):
    numbers, read = count(), Database.reading_one_moment

    def after_a_reservation(database):
        reserve(client, f"z{next(numbers)}", job(5, "b"))
        return read(database)

    monkeypatch.setattr(Database, "reading_one_moment", after_a_reservation)
    plan = client.plan_healing(budget_s=60)
    assert (plan.peak_before, plan.peak_after) == (0.5, 0.9)  # it counts the reservation that came between
    assert client.apply_plan(plan.id)


def test_a_plan_whose_new_id_was_taken_on_another_substrate_moves_nothing(client, location, plan):
    client.put_substrate("other", pair())
    reserve(client, "new", job(1), substrate="other")
    before = contents(location)
    with refused("ALREADY_EXISTS", "ID_IN_USE", "'new'"):
        client.apply_plan(plan.id)
    assert (contents(location), used(client)) == (before, {"a": 4, "b": 4})


def test_plans_go_with_their_substrate_even_while_they_are_made(client, meanwhile):
    plan = admitting(client)
    meanwhile(lambda _: client.delete_substrate("default"))
    with refused("NOT_FOUND", "NO_SUCH_SUBSTRATE"):
        admitting(client)
    client.put_substrate("default", pair())
    with refused("NOT_FOUND", "NO_SUCH_PLAN"):
        client.apply_plan(plan.id)


def test_old_plans_and_those_past_the_limit_are_pruned(client, location, monkeypatch):
    def after(days):
        sql(location, f"UPDATE plans SET created_at = created_at - {days * 86400}")
        return client.plan_defragmenting(max_moves=0, admit=job(1), reserve_as="z", budget_s=60).id

    def kept():
        return [id for (id,) in sql(location, "SELECT id FROM plans ORDER BY created_at")]

    monkeypatch.setattr(plans, "_MAX_WAITING", 2)
    client.apply_plan(applied := admitting(client).id)
    waiting = [after(1) for _ in range(3)]
    assert kept() == [applied, *waiting[1:]]
    newest = after(5)
    assert kept() == [waiting[2], newest]
    with refused("NOT_FOUND", "NO_SUCH_PLAN"):
        client.apply_plan(applied)


# Modifying


def with_probe(cpu):
    """The flow, and one more VNF."""
    data = flow(cpu).to_dict()
    return load_service(data | {"name": "probed", "vnfs": data["vnfs"] | {"probe": {"demand": {"cpu": 1}}}})


def test_modifying_keeps_the_id_the_lease_and_what_can_stay(client, location):
    old, before = reserve(client, "x", flow(6), lease_s=600), client.get_placement("x").reservation
    tables, preview = contents(location), client.modify("x", with_probe(9), dry_run=True, budget_s=60)
    assert contents(location) == tables

    step = client.modify("x", with_probe(9), budget_s=60)
    assert step == preview
    assert ([one.vnf for one in step.started], step.stopped, step.num_rerouted) == (["probe"], (), 0)
    assert set(step.result.instances) > set(old.instances)
    now = client.get_placement("x")
    assert (now.result, now.service, now.reservation.service_name) == (step.result, with_probe(9), "probed")
    assert (now.reservation.created_at, now.reservation.expires_at) == (before.created_at, before.expires_at)
    assert sorted(used(client).values()) == [1, 9, 10]
    assert client.release("x")
    assert used(client) == {}


def test_repeating_a_modification_changes_nothing(client, location):
    reserve(client, "x", flow())
    first, before = client.modify("x", with_probe(2), budget_s=60), contents(location)
    again = client.modify("x", with_probe(2), budget_s=60)
    assert (again.result, again.started, contents(location)) == (first.result, (), before)


def test_a_service_that_does_not_fit_leaves_the_old_one_whole(client, location):
    reserve(client, "x", flow(4))
    reserve(client, "y", flow(4))
    before, step = contents(location), client.modify("x", flow(7), budget_s=60)
    assert (step.id, step.result.status.value, contents(location)) == ("x", "infeasible", before)
    assert step.result.reasons


@on_sqlite
def test_after_a_modification_the_id_holds_the_new_request(client):
    reserve(client, "x", flow(1))
    step = client.modify("x", flow(2), budget_s=60)
    with refused("ALREADY_EXISTS", "ID_IN_USE", "another service"):
        reserve(client, "x", flow(1))
    assert reserve(client, "x", flow(2)) == step.result


@pytest.mark.parametrize("change", ["release", "lapse"])
def test_modifying_does_not_bring_back_what_ends_meanwhile(client, location, meanwhile, change):
    reserve(client, "x", flow(), lease_s=600)
    meanwhile(lambda _: CHANGES[change](client, location))
    with refused("NOT_FOUND", "NO_SUCH_PLACEMENT"):
        client.modify("x", flow(2), budget_s=60)
    assert used(client) == {}


def test_a_modification_that_is_overtaken_starts_from_the_other(client, meanwhile):
    reserve(client, "x", flow())
    meanwhile(lambda _: client.modify("x", with_probe(2), budget_s=60))
    assert [one.vnf for one in client.modify("x", flow(3), budget_s=60).stopped] == ["probe"]
    assert used(client) == {"a": 3, "b": 3, ("a", "b"): 1}


@pytest.mark.parametrize("has_time", [True, False])
def test_a_modification_does_not_overbook_room_that_goes_meanwhile(client, meanwhile, has_time):
    def rival(budget):
        reserve(client, "rival", flow(5))
        budget.ends *= has_time

    reserve(client, "x", flow(1))
    meanwhile(rival)
    result = client.modify("x", flow(6), budget_s=60).result
    assert (result.status.value, used(client)["a"]) == ("infeasible" if has_time else "not_found", 6)


def test_modifications_at_once_leave_one_of_them(client):
    reserve(client, "x", flow())
    steps = together(lambda cpu: client.modify("x", flow(cpu), budget_s=60), [2, 3, 4, 5])
    assert all(step.result.placed for step in steps)
    assert client.get_placement("x").service == flow(used(client)["a"])


@on_sqlite
def test_strict_refuses_a_new_service_with_a_warning(client):
    reserve(client, "x", job(1))
    service = load_service({"vnfs": {"job": {"demand": {"tape": 1}}}})
    with pytest.raises(InputError, match="tape"):
        client.modify("x", service, strict=True)
    with pytest.raises(InputError, match="tape"):
        client.plan_defragmenting(max_moves=1, admit=service, reserve_as="y", strict=True)
