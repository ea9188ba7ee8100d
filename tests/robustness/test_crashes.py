"""Real servers under load, killed at random, on a database that restarts and crashes.

ROBUSTNESS_SEED chooses the requests and the faults, and ROBUSTNESS_SECONDS how long new faults begin.
"""

import json
import os
import random
import time
from contextlib import ExitStack, closing, nullcontext
from functools import partial

import pytest

from placement_service import load_service
from tests.ledger.support import together, wait_until
from tests.postgres import Postgres, pooled
from tests.robustness.history import CPU, SUBSTRATE, Life, breaches, total_use
from tests.robustness.replica import Replica
from tests.robustness.traffic import Traffic

pytestmark = pytest.mark.slow

SEED = int(os.environ.get("ROBUSTNESS_SEED", "0"))
SECONDS = float(os.environ.get("ROBUSTNESS_SECONDS", "20"))
PROBE = load_service(Life("0.1", "0.1", "h0").service)
EVERYTHING = load_service({"vnfs": {host: {"hosts": [host], "demand": {"cpu": CPU[host]}} for host in CPU}})


def kill(replica):
    assert replica.kill(), "it had ended by itself"
    replica.start()


def restart(postgres, mode):
    with postgres.stopped(mode):
        time.sleep(0.3)


def observed(client):
    state = client.get_substrate("default")
    return state.substrate, state.loads, client.place(PROBE)


def survive(db, num_replicas, database_faults, folder):
    """Returns the counts of what the clients met. Each fault happens at least once."""
    (file := folder / "substrate.json").write_text(json.dumps(SUBSTRATE))
    replicas = [Replica(db, file, folder / f"replica{index}") for index in range(num_replicas)]
    faults, rng = [*(partial(kill, replica) for replica in replicas), *database_faults], random.Random(SEED)
    with ExitStack() as cleanup:
        for replica in replicas:
            cleanup.callback(replica.kill)
        together(Replica.start, replicas)
        first = observed(replicas[0].client)

        with Traffic(replicas, db, SEED) as traffic:
            ends, due = time.monotonic() + SECONDS, rng.sample(faults, len(faults))
            while due or time.monotonic() < ends:
                traffic.wait_for_commits(rng.randint(10, 60))
                (due.pop() if due else rng.choice(faults))()
                traffic.counts["faults"] += 1
            traffic.wait_for_commits(30)
            wait_until(lambda: traffic.wait_for_commits(1) or traffic.counts["plans applied"] >= 3)

        held = traffic.audit()
        assert list(breaches(traffic.lives, traffic.audits))[:10] == []
        expected = {slot: float(amount) for slot, amount in total_use(traffic.lives, held).items()}
        assert expected
        for replica in replicas:
            loads = replica.client.get_substrate("default").loads
            assert {(load.host, load.resource or load.to): load.used for load in loads} == expected

        assert all(rng.choice(replicas).client.release(id) for id in held)
        assert traffic.audit() == {}
        for replica in replicas:
            assert observed(replica.client) == first
            assert replica.client.place(EVERYTHING).cost == len(CPU)
            assert not [log for log in replica.logs if "Traceback" in log.read_text()]

    counts = traffic.counts
    print(f"seed {SEED}: {dict(counts)}, {len(traffic.audits)} audits")
    assert all(len(replica.logs) > 1 for replica in replicas)
    assert all(counts[what] for what in ("commits", "rejections", "retries", "cut off")), counts
    assert sum(bool(audit.placements) for audit in traffic.audits) > 2
    return counts


@pytest.mark.parametrize("through", ["no pooler", "pgbouncer"])
def test_two_servers_on_postgresql_keep_their_promises_through_kills_and_crashes(tmp_path, through):
    with closing(Postgres(is_durable=True)) as postgres:
        with postgres.connect() as connection:
            # A crash then loses the last commits, unless the server insists on waiting for the disk.
            connection.execute("ALTER ROLE postgres SET synchronous_commit = off")
        faults = [partial(restart, postgres, mode) for mode in ("fast", "immediate")]
        url = postgres.new_database()
        with pooled(postgres, url) if through == "pgbouncer" else nullcontext(url) as db:
            assert survive(db, 2, faults, tmp_path)["DATABASE_UNAVAILABLE"]


def test_one_server_on_sqlite_keeps_its_promises_through_kills(tmp_path):
    survive(str(tmp_path / "ledger.db"), 1, [], tmp_path)
