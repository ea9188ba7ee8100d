"""Ledgers without a server, and small cases. Any test folder may import these."""

import json
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Barrier

import psycopg
import pytest

from placement_service import load_service, load_substrate
from placement_service.client import ServerError
from placement_service.ledger.entry import Entry
from placement_service.ledger.placements import Claim

TABLES = ("substrates", "heads", "journal", "placements", "plans")


def pair(cpu=10, bandwidth=10):
    """Two hosts and a link."""
    hosts = {name: {"capacity": {"cpu": cpu}} for name in "ab"}
    return load_substrate({"hosts": hosts, "links": [{"from": "a", "to": "b", "bandwidth": bandwidth}]})


def flow(cpu=1, rate=1):
    """A service that takes `cpu` of each host of the pair, and `rate` from a to b."""
    source = {"hosts": ["a"], "rate": rate, "demand": {"cpu": cpu}, "egress": {"out": {"to": ["sink.in"]}}}
    sink = {"hosts": ["b"], "demand": {"cpu": cpu}, "ingress": {"in": {}}}
    return load_service({"name": "flow", "vnfs": {"source": source, "sink": sink}})


def job(cpu, *hosts):
    """A service of one VNF, on any of these hosts, or anywhere."""
    vnf = {"demand": {"cpu": cpu}} | ({"hosts": hosts} if hosts else {})
    return load_service({"name": "job", "vnfs": {"job": vnf}})


def take(ledger, id, cpu=1, *, host="a", rate=0, name="net", lease_s=None, version=None):
    """Reserve these amounts with no solver. Raises Outdated."""
    takes = json.dumps({"hosts": {host: {"cpu": cpu}}, "links": {"a": {"b": rate}}})
    version = version or ledger.usage.current(name).version
    return ledger.placements.reserve(Claim(id, lease_s, "{}", ""), version, Entry("flow", "{}", "{}", takes))


def facts(snapshot):
    """All that two ledgers must agree on."""
    version = snapshot.version
    head = version.number, snapshot.revision, snapshot.stamp
    return version.substrate, head, snapshot.num_placements, snapshot.used, snapshot.free.tobytes()


def connect(db):
    """A connection that shares no code with the ledger, for a `with` block."""
    if "://" in db:
        return closing(psycopg.connect(db, autocommit=True))
    return closing(sqlite3.connect(db, isolation_level=None))


def sql(db, statement):
    with connect(db) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def load_dump(db, name):
    """Fill an empty database from a dump in `fixtures`."""
    dump = (Path(__file__).parent / "fixtures" / name).read_text(encoding="utf-8")
    with connect(db) as connection:
        if "://" in db:
            connection.execute(dump.replace("WITHOUT ROWID", "").replace("DOUBLE", "DOUBLE PRECISION"))
        else:
            connection.executescript(dump)


def contents(db):
    return {table: sorted(sql(db, f"SELECT * FROM {table}"), key=repr) for table in TABLES}


def age_leases(db, seconds):
    """As if that much time had passed."""
    sql(db, f"UPDATE placements SET expires_at = expires_at - {seconds}")


def together(function, arguments):
    """The results of calls that all start at once, each on its own thread."""
    barrier = Barrier(len(arguments))

    def call(argument):
        barrier.wait(60)
        return function(argument)

    with ThreadPoolExecutor(len(arguments)) as threads:
        return list(threads.map(call, arguments))


def wait_until(condition, timeout_s=120):
    gives_up = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < gives_up, "the condition never came true"
        time.sleep(0.02)


@contextmanager
def refused(code, reason, match=None):
    with pytest.raises(ServerError, match=match) as caught:
        yield caught
    assert (caught.value.code.name, caught.value.reason) == (code, reason)
