"""Races between replicas, and failures in the middle of a change."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from placement_service import InputError
from placement_service.ledger import journal, substrates
from placement_service.ledger.database.limits import CONNECTIONS
from placement_service.ledger.database.prepared import driver_of
from placement_service.ledger.errors import (
    NoSuchPlacement,
    Outdated,
    SubstrateInUse,
    Unavailable,
    VersionMismatch,
)
from placement_service.ledger.ledger import Ledger
from placement_service.model.substrate_change import load_change
from tests.ledger import support
from tests.ledger.support import age_leases, contents, facts, pair, sql, take, together, wait_until

on_postgresql = pytest.mark.parametrize("db", ["postgresql"], indirect=True)


def after_next(monkeypatch, owner, method, interlude):
    """Runs `interlude` once, just after the next call of the method."""
    original = getattr(owner, method)

    def call(*arguments):
        monkeypatch.setattr(owner, method, original)
        result = original(*arguments)
        interlude()
        return result

    monkeypatch.setattr(owner, method, call)


@pytest.mark.parametrize("amounts", [{"cpu": 6}, {"cpu": 0, "rate": 6}], ids=["host", "link"])
def test_room_that_another_replica_took_since_the_snapshot_is_not_given_twice(ledger, other, amounts):
    version = ledger.usage.current("net").version
    take(other, "first", **amounts)
    with pytest.raises(Outdated):
        take(ledger, "second", **amounts, version=version)
    take(ledger, "small", 4, rate=4, version=version)


def test_a_placement_on_an_earlier_version_is_not_committed(ledger, other):
    version = ledger.usage.current("net").version
    other.substrates.change("net", load_change({"hosts": {"a": {"remove": True}}}).applied_to)
    with pytest.raises(Outdated):
        take(ledger, "late", version=version)


def test_racing_replicas_fill_a_host_exactly(ledger, other, db):
    def fill(thread):
        with suppress(Outdated):
            for index in range(100):
                take([ledger, other][thread % 2], f"{thread}-{index}", 0.25)

    together(fill, range(8))
    assert sql(db, "SELECT count(*) FROM placements") == [(40,)]
    assert facts(ledger.usage.current("net")) == facts(other.usage.current("net"))


def test_of_racing_twins_one_takes_the_id_and_one_releases_it(ledger, other):
    ledger.substrates.put("spare", pair())

    def reserve(thread):
        with suppress(Outdated):
            return take([ledger, other][thread % 2], "twin", name=["net", "spare"][thread // 4])

    assert sum(map(bool, together(reserve, range(8)))) == 1
    assert sum(snapshot.num_placements for snapshot in other.substrates.all()) == 1
    assert sum(together(lambda one: one.placements.release("twin"), [ledger, other] * 4)) == 1
    assert [snapshot.used for snapshot in ledger.substrates.all() + other.substrates.all()] == [{}] * 4


def test_racing_changes_are_all_kept(ledger, other):
    def add_host(index):
        change = load_change({"hosts": {f"h{index}": {}}})
        return [ledger, other][index % 2].substrates.change("net", change.applied_to).version.number

    assert sorted(together(add_host, range(6))) == [2, 3, 4, 5, 6, 7]
    assert len(ledger.usage.current("net").version.substrate.hosts) == 8


@pytest.mark.parametrize(("name", "version"), [("net", 1), ("new", 0)])
def test_of_racing_puts_that_expect_one_version_one_wins(ledger, other, name, version):
    def put(cpu):
        with suppress(VersionMismatch):
            [ledger, other][cpu % 2].substrates.put(name, pair(cpu), version)
            return cpu

    [winner] = filter(None, together(put, range(1, 7)))
    assert ledger.usage.current(name).version.substrate == pair(winner)


@pytest.mark.parametrize("name", ["net", "new"])
def test_a_put_that_expects_no_version_outlasts_a_racing_deletion(ledger, other, name, monkeypatch):
    after_next(monkeypatch, ledger.substrates, "_create", lambda: other.substrates.delete(name))
    assert ledger.substrates.put(name, pair(cpu=3)).version.substrate == pair(cpu=3)


def test_a_substrate_is_not_deleted_under_a_racing_reservation(ledger, other, monkeypatch):
    after_next(monkeypatch, ledger.usage, "end_leases", lambda: take(other, "just in time"))
    with pytest.raises(SubstrateInUse):
        ledger.substrates.delete("net")
    assert Ledger(ledger.usage.database).usage.current("net").num_placements == 1


def test_the_number_of_substrates_is_limited(ledger, monkeypatch):
    monkeypatch.setattr(substrates, "MAX_SUBSTRATES", 1)
    with pytest.raises(InputError, match="limit of 1 substrates"):
        ledger.substrates.put("new", pair())
    assert ledger.substrates.put("net", pair(cpu=3)).version.number == 2


def test_a_lapsed_lease_is_gone_for_every_call_before_its_row_is(ledger, db):
    for id in "abc":
        take(ledger, id, lease_s=3600)
    assert ledger.placements.release("c")
    age_leases(db, 7200)
    assert ledger.placements.page(None, "", 10) == []
    with pytest.raises(NoSuchPlacement):
        ledger.placements.confirm("a")
    with pytest.raises(NoSuchPlacement):
        ledger.placements.renew("a", 3600)
    assert ledger.placements.find("b") is None
    assert (ledger.usage.current("net").used, len(sql(db, "SELECT id FROM placements"))) == ({}, 2)
    assert not ledger.placements.release("a")
    assert sql(db, "SELECT id FROM placements") == []
    assert ledger.usage.current("net").used == {}


def test_each_lapse_is_told_once_whichever_call_ends_it(ledger, connect, db):
    told = []
    replicas = [Ledger(connect(), told.append) for _ in range(4)]
    for id in "abc":
        take(ledger, id, lease_s=3600)
    age_leases(db, 7200)
    together(lambda one: one.usage.end_leases("net"), replicas)
    replicas[0].placements.release("a")
    assert [one.usage.current("net").used for one in replicas] == [{}] * 4
    assert sorted(told) == ["a", "b", "c"]


def test_a_change_that_fails_at_its_last_step_leaves_no_trace_and_no_lock(ledger, other, db, monkeypatch):
    def fail(*_):
        raise RuntimeError

    take(other, "held")
    before = contents(db)
    changes = (
        lambda: take(ledger, "new"),
        lambda: ledger.placements.release("held"),
        lambda: ledger.substrates.put("net", pair(cpu=3)),
    )
    for change in changes * (CONNECTIONS // 2):
        after_next(monkeypatch, journal, "append", fail)
        with pytest.raises(RuntimeError):
            change()
    assert contents(db) == before
    assert facts(ledger.usage.current("net")) == facts(other.usage.current("net"))
    take(other, "theirs")
    take(ledger, "ours")
    assert ledger.usage.current("net").free[0] == 7


def test_a_commit_whose_acknowledgement_is_lost_counts_once(ledger, monkeypatch):
    def commit_and_fail(connection, *arguments):
        append(connection, *arguments)
        driver_of(connection).commit()
        raise Unavailable

    append = journal.append
    with monkeypatch.context() as patch, pytest.raises(Unavailable):
        patch.setattr(journal, "append", commit_and_fail)
        take(ledger, "unsure", 4)
    with pytest.raises(Outdated):
        take(ledger, "unsure", 4)
    assert ledger.usage.current("net").free[0] == 6


@on_postgresql
def test_a_connection_that_is_cut_just_before_the_commit_acknowledges_nothing(ledger, db, monkeypatch):
    cut = """SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
             WHERE application_name = 'vnfplace' AND datname = current_database()"""
    after_next(monkeypatch, journal, "append", lambda: sql(db, cut))
    with pytest.raises(Unavailable):
        take(ledger, "cut off", 4)
    assert ledger.usage.current("net").used == {}
    take(ledger, "cut off", 10)


@pytest.mark.slow
def test_a_replica_that_hangs_with_the_lock_makes_writers_give_up_but_not_readers(ledger, other):
    with other.usage.transaction("net"):
        with pytest.raises(Unavailable):
            take(ledger, "waiting")
        assert ledger.usage.current("net").num_placements == 0
    take(ledger, "waiting")


@on_postgresql
def test_a_locked_substrate_holds_up_neither_the_others_nor_its_own_readers(ledger, other, db):
    ledger.substrates.put("spare", pair())
    take(other, "unseen", 2)
    take(other, "lapsed", lease_s=60)
    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
    with ThreadPoolExecutor(2 * CONNECTIONS) as threads:
        version = ledger.usage.known("net").version
        with support.connect(db) as frozen, frozen.transaction():
            frozen.execute("SELECT * FROM heads WHERE substrate = 'net' FOR UPDATE")
            age_leases(db, 120)
            blocked = [
                threads.submit(take, ledger, f"blocked-{index}", 0, version=version)
                for index in range(2 * CONNECTIONS)
            ]
            wait_until(lambda: sql(db, waiting))
            take(ledger, "elsewhere", name="spare", lease_s=60)
            ledger.placements.confirm("elsewhere")
            assert [snapshot.free[0] for snapshot in ledger.substrates.all()] == [8, 9]
            assert not any(one.done() for one in blocked)
    assert all(one.result() for one in blocked)


def test_commits_wait_for_the_disk_whatever_the_databases_default(db, connect):
    question, answer = "PRAGMA synchronous", 2
    if "://" in db:
        [(name,)] = sql(db, "SELECT current_database()")
        sql(db, f"ALTER DATABASE {name} SET synchronous_commit = off")
        question, answer = "SHOW synchronous_commit", "on"
    with connect().writing() as connection:
        assert connection.exec_driver_sql(question).scalar() == answer
