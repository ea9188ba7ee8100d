import random
from contextlib import suppress
from fractions import Fraction

import pytest

from placement_service.ledger import journal
from placement_service.ledger.errors import Outdated
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.loads import loads_of
from tests.ledger.support import TABLES, age_leases, facts, pair, sql, take

AWKWARD = (0.1, 0.2, 0.1 + 0.2, 1 / 3, 2 / 7, 1e-15, 1e-7, 123456.789, 1e12 / 7, 5e-324, 0.0)


def summed(ledger):
    return facts(Ledger(ledger.usage.database).usage.current("net"))


@pytest.fixture
def sums(monkeypatch):
    """Grows each time that a ledger sums all placements."""
    calls, original = [], journal._summed
    monkeypatch.setattr(journal, "_summed", lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def test_releasing_in_any_order_leaves_the_first_capacity_bit_for_bit(ledger):
    rng, capacity, held = random.Random(1), 1e14 / 3, {}
    first = ledger.substrates.put("net", pair(capacity, capacity))
    for step in range(80):
        if held and rng.random() < 0.4:
            del held[id := rng.choice(list(held))]
            assert ledger.placements.release(id)
        else:
            held[str(step)] = rng.choice(AWKWARD) * rng.choice([1, 1, rng.random()])
            take(ledger, str(step), held[str(step)], rate=rng.choice(AWKWARD))
        left = Fraction(repr(capacity)) - sum(Fraction(repr(amount)) for amount in held.values())
        assert ledger.usage.current("net").free[0] == float(left)
    for id in rng.sample(list(held), len(held)):
        ledger.placements.release(id)
    last = ledger.usage.current("net")
    assert (last.free.tobytes(), last.used, last.num_placements) == (first.free.tobytes(), {}, 0)


def test_ten_tenths_fill_a_host_and_leave_no_crumb(ledger):
    ledger.substrates.put("net", pair(cpu=1))
    for index in range(10):
        take(ledger, str(index), 0.1)
    assert not any(load.is_overload for load in loads_of(ledger.usage.current("net")))
    with pytest.raises(Outdated):
        take(ledger, "crumb", 1e-15)


@pytest.mark.parametrize(
    ("seed", "num_steps"), [(0, 60), *(pytest.param(seed, 400, marks=pytest.mark.slow) for seed in (1, 2, 3))]
)
def test_replicas_that_follow_the_journal_agree_with_a_fresh_sum(
    ledger, other, db, seed, num_steps, monkeypatch
):
    monkeypatch.setattr(journal, "KEPT_REVISIONS", 4)
    monkeypatch.setattr(journal, "_PRUNE_EVERY", 2)
    rng, ids, writer = random.Random(seed), [], ledger
    for step in range(num_steps):
        if rng.random() < 0.2:
            writer = rng.choice([ledger, other])
        chance = rng.random()
        if chance < 0.55:
            with suppress(Outdated):
                cpu, host, lease_s = rng.random() * 3, rng.choice("ab"), rng.choice([None, 3600])
                ids.append(take(writer, str(step), cpu, host=host, rate=rng.random(), lease_s=lease_s).id)
        elif chance < 0.85 and ids:
            writer.placements.release(ids.pop(rng.randrange(len(ids))))
        elif chance < 0.94:
            writer.substrates.put("net", pair(rng.choice([2.5, 10, 30]), rng.choice([None, 3, 20])))
        elif chance < 0.98:
            age_leases(db, 7200)
        else:
            while ids:
                writer.placements.release(ids.pop())
            assert writer.substrates.delete("net")
            writer.substrates.put("net", pair(rng.choice([7, 12])))
        if rng.random() < 0.25:
            assert facts(rng.choice([ledger, other]).usage.current("net")) == summed(ledger), step


def test_a_replica_follows_reservations_and_changes_without_summing_again(ledger, other, sums):
    take(ledger, "one", 0.1)
    ledger.substrates.put("net", pair(cpu=3))
    take(ledger, "two", 0.7)
    ledger.placements.release("one")
    followed = other.usage.current("net")
    assert not sums
    assert (followed.version.number, followed.free[0]) == (2, 2.3)


def test_a_replica_that_is_further_behind_than_the_journal_sums_again(ledger, other, db, sums, monkeypatch):
    monkeypatch.setattr(journal, "KEPT_REVISIONS", 4)
    monkeypatch.setattr(journal, "_PRUNE_EVERY", 2)
    for index in range(10):
        take(ledger, str(index), 0.5)
    assert sql(db, "SELECT min(revision), max(revision) FROM journal") == [(7, 10)]
    assert other.usage.current("net").free[0] == 5
    assert len(sums) == 1


def test_a_substrate_that_is_made_again_is_not_taken_for_the_old_one(ledger, other):
    old = other.usage.current("net")
    ledger.substrates.delete("net")
    new = ledger.substrates.put("net", pair(cpu=1))
    assert (new.version.number, new.revision) == (old.version.number, old.revision)
    with pytest.raises(Outdated):
        take(other, "big", 5, version=old.version)
    assert facts(other.usage.current("net")) == facts(new)


@pytest.mark.parametrize("num_later", [0, 2, 4], ids=["behind", "level", "ahead"])
def test_a_replica_notices_a_database_that_was_restored_from_an_older_copy(ledger, connect, db, num_later):
    take(ledger, "kept", 1)
    for table in TABLES:
        sql(db, f"CREATE TABLE old_{table} AS SELECT * FROM {table}")
    take(ledger, "lost", 3)
    take(ledger, "lost too", 3)
    for table in reversed(TABLES):
        sql(db, f"DELETE FROM {table}")
    for table in TABLES:
        sql(db, f"INSERT INTO {table} SELECT * FROM old_{table}")
    newcomer = Ledger(connect())
    for index in range(num_later):
        take(newcomer, str(index), 0.5)
    snapshot = ledger.usage.current("net")
    assert facts(snapshot) == summed(ledger)
    assert snapshot.free[0] == 9 - num_later / 2
