import io
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from placement_service.ledger import backups
from placement_service.ledger.database import Database
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.migrations import migrate
from placement_service.ledger.tables import VERSION_TABLE
from tests.ledger.support import contents, load_dump, pair, sql, take, wait_until

CRASH = """
import os, sqlite3
connection = sqlite3.connect("ledger.db", isolation_level=None)
connection.execute("DELETE FROM placements")
os._exit(1)
"""
HOLD = """
import sqlite3, sys
connection = sqlite3.connect("ledger.db")
connection.execute("SELECT * FROM heads")
print(flush=True)
sys.stdin.read()
"""

on_sqlite = pytest.mark.parametrize("db", ["sqlite"], indirect=True)


@pytest.fixture
def ledger(db):
    with closing(Database(db)) as database:
        migrate(database)
        ledger = Ledger(database)
        ledger.substrates.put("net", pair())
        take(ledger, "saved", 0.1, lease_s=3600)
        yield ledger


def damage(path):
    with Path(path).open("r+b") as file:
        file.seek(3 * 4096)
        file.write(b"\xff" * 5 * 4096)


def test_a_running_ledger_is_saved_and_restored_and_its_servers_notice(run, ledger, db):
    saved = contents(db)
    assert "Saved 1 substrate and 1 placement" in run(["backup", "copy.db", "--db", db]).err
    assert [path.name for path in Path().glob("*copy*")] == ["copy.db"]
    take(ledger, "later", 5)
    refusal = run(["restore", "copy.db", "--db", db])
    assert (refusal.code, "--replace" in refusal.err, ledger.usage.current("net").num_placements) == (
        2,
        True,
        2,
    )
    assert run(["restore", "copy.db", "--db", db, "--replace"]).code == 0
    assert contents(db) == saved
    take(ledger, "the rest", 9.9)


def test_a_backup_moves_a_ledger_between_the_two_databases(run, ledger, db, postgres, monkeypatch):
    other = "other.db" if "://" in db else postgres.new_database()
    monkeypatch.setenv("VNFPLACE_DB", db)
    assert run("backup copy.db").code == run(["restore", "copy.db", "--db", other]).code == 0
    assert contents(other) == contents(db)


@on_sqlite
@pytest.mark.parametrize("is_damaged", [False, True])
def test_restoring_after_a_crash_does_not_replay_the_write_ahead_log(run, ledger, db, is_damaged):
    saved = contents(db)
    run(["backup", "copy.db", "--db", db])
    ledger.usage.database.close()
    subprocess.run([sys.executable, "-c", CRASH], check=False)
    assert Path("ledger.db-wal").stat().st_size
    if is_damaged:
        damage(db)
        assert "--replace to move it aside" in run(["restore", "copy.db", "--db", db]).err
    assert run(["restore", "copy.db", "--db", db, "--replace"]).code == 0
    assert contents(db) == saved
    assert bool(list(Path().glob("ledger.db.damaged-*"))) == is_damaged


@on_sqlite
def test_a_damaged_file_is_neither_saved_nor_moved_from_under_its_server(run, ledger, db):
    run(["backup", "copy.db", "--db", db])
    ledger.usage.database.close()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD], **pipes) as server:
        server.stdout.readline()
        damage(db)
        assert "Stop its server" in run(["restore", "copy.db", "--db", db, "--replace"]).err
    refusal = run(["backup", "second.db", "--db", db])
    assert (refusal.code, "ledger.db cannot be used" in refusal.err) == (3, True)
    assert not [*Path().glob("second*"), *Path().glob(".vnfplace*")]


def test_an_earlier_schema_is_saved_as_it_is_and_upgraded_only_to_go_into_a_later_ledger(run, db):
    load_dump(db, "schema_2.sql")
    load_dump("later.db", "schema_3.sql")
    assert run(["backup", "copy.db", "--db", db]).code == run("restore copy.db").code == 0
    assert run("restore copy.db --db later.db --replace").code == 0
    assert run(["restore", "later.db", "--db", db]).code == 2
    versions = [sql(one, f"SELECT * FROM {VERSION_TABLE}")[0][0] for one in (db, "vnfplace.db", "later.db")]
    assert versions == ["2", "2", "3"]
    assert contents("vnfplace.db") == contents(db)
    assert sql("later.db", "SELECT id, tenant FROM placements ORDER BY id") == [("x", None), ("y", None)]


@pytest.mark.parametrize("db", ["postgresql"], indirect=True)
def test_a_call_that_meets_a_restore_waits_and_sees_the_restored_ledger(run, ledger, db, monkeypatch):
    def replace_rows(source, target):
        replaced = original(source, target)
        calls.append(thread.submit(ledger.placements.release, "saved"))
        wait_until(lambda: sql(db, "SELECT 1 FROM pg_locks WHERE NOT granted"))
        return replaced

    run(["backup", "copy.db", "--db", db])
    original, calls = backups._replace_rows, []
    monkeypatch.setattr(backups, "_replace_rows", replace_rows)
    with ThreadPoolExecutor(1) as thread:
        assert run(["restore", "copy.db", "--db", db, "--replace"]).code == 0
    assert (calls[0].result(), sql(db, "SELECT id FROM placements")) == (True, [])


@on_sqlite
def test_another_programs_database_is_never_replaced(run, ledger, db):
    sql("app.db", "CREATE TABLE invoices AS SELECT 42 AS total")
    run(["backup", "copy.db", "--db", db])
    assert "another program" in run("restore copy.db --db app.db --replace").err
    assert sql("app.db", "SELECT total FROM invoices") == [(42,)]


@on_sqlite
def test_a_backup_goes_through_pipes(run, ledger, db, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", output := io.TextIOWrapper(io.BytesIO()))
        assert run(["backup", "-", "--db", db]).code == 0
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(output.buffer.getvalue())))
    assert run("restore - --db new.db").code == 0
    assert contents("new.db") == contents(db)


@on_sqlite
@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("backup service.json --db ledger.db", "exists already"),
        ("backup missing/copy.db --db ledger.db", "cannot be written"),
        ("backup new.db --db missing.db", "holds no ledger"),
        ("restore missing.db --db ledger.db --replace", "cannot be read"),
        ("restore service.json --db ledger.db --replace", "cannot be read as a backup"),
        ("restore empty.db --db ledger.db --replace", "holds no ledger"),
        ("restore cut.db --db ledger.db --replace", "cannot be read as a backup"),
        ("restore ledger.db --db new.db", "ledger.db-wal"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(run, ledger, db, command, complaint):
    run(["backup", "copy.db", "--db", db])
    Path("empty.db").touch()
    Path(shutil.copy("copy.db", "cut.db")).write_bytes(Path("copy.db").read_bytes()[:-100])
    before = contents(db), sorted(Path().iterdir())
    refusal = run(command)
    assert (refusal.code, complaint in refusal.err) == (2, True), refusal.err
    assert (contents(db), sorted(Path().iterdir())) == before
