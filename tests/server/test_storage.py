import io
import os
import sqlite3
from contextlib import ExitStack
from pathlib import Path

import pytest

from placement_service import InputError
from placement_service.client import Client
from placement_service.ledger.database import sqlite
from placement_service.runtime.logs import json_log
from placement_service.server import storage
from placement_service.server.storage import DEFAULT_FILE, open_database
from tests.ledger.support import connect, flow, pair, refused, sql
from tests.server.support import running_server

PASSWORD = "swordfish"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def lasts(location, log=None):
    with ExitStack() as cleanup:
        return open_database(location, cleanup, json_log(log or io.StringIO()))[1] is None


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def text_file(name):
    Path(name).write_text("hosts:\n  a: {capacity: {cpu: 1}}\n" * 20)


def another_programs_database(name):
    sql(name, "CREATE TABLE invoices AS SELECT 42 AS total")


def cut_off_ledger(name):
    lasts(name)
    os.truncate(name, 5000)


def ledger_with_a_blank_page(name):
    lasts(name)
    [(page,)] = sql(name, "SELECT rootpage FROM sqlite_master WHERE name = 'placements'")
    with Path(name).open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(bytes(4096))


def one_byte(name):
    Path(name).write_bytes(b"S")


def log_without_its_file(name):
    Path(name).touch()
    Path(f"{name}-wal").write_bytes(b"the last commits")


def test_the_default_file_serves_one_server_and_a_second_only_answers_dry_runs():
    log = io.StringIO()
    with running_server(pair(), db=None) as first, Client(first) as owner:
        owner.place(flow(cpu=10), reserve_as="held")
        with running_server(pair(cpu=5), log, db=None) as second, Client(second) as guest:
            assert guest.place(flow(cpu=5)).placed
            for call in (
                lambda: guest.place(flow(), reserve_as="other"),
                lambda: list(guest.list_placements()),
                lambda: guest.get_placement("held"),
                lambda: guest.release("held"),
                lambda: guest.modify("held", flow()),
                guest.list_affected,
                guest.plan_healing,
            ):
                with refused("FAILED_PRECONDITION", "NO_LEDGER", "another server .* --db"):
                    call()
        assert owner.get_substrate("default").substrate == pair()
    assert "no_ledger" in log.getvalue()
    assert sql(DEFAULT_FILE, "SELECT id FROM placements") == [("held",)]
    assert lasts(None)


def test_a_file_that_is_named_may_be_shared():
    with ExitStack() as cleanup:
        assert open_database("shared.db", cleanup, json_log(io.StringIO()))[1] is None
        assert lasts("shared.db")
    assert not Path(DEFAULT_FILE).exists()


def test_a_default_file_that_cannot_be_written_does_not_stop_a_server():
    Path(DEFAULT_FILE).mkdir()
    assert not lasts(None)


@pytest.mark.parametrize(
    "make",
    [
        text_file,
        another_programs_database,
        cut_off_ledger,
        ledger_with_a_blank_page,
        log_without_its_file,
        one_byte,
    ],
)
@pytest.mark.parametrize("location", [DEFAULT_FILE, None])
def test_a_file_that_is_no_ledger_is_refused_and_not_damaged(make, location):
    make(DEFAULT_FILE)
    before = files()
    with pytest.raises(InputError, match=rf"{DEFAULT_FILE}: cannot be opened .* Give --db a ledger"):
        lasts(location)
    assert files() == before


def test_a_locked_default_file_is_waited_for_and_never_replaced(monkeypatch):
    class UnlockingLog(io.StringIO):
        def write(self, line):
            holder.rollback()
            return super().write(line)

    lasts(None)
    monkeypatch.setattr(sqlite, "WAIT_S", 0)
    with connect(DEFAULT_FILE) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        with monkeypatch.context() as patch, pytest.raises(OSError, match="database is locked"):
            patch.setattr(storage, "STARTUP_PATIENCE_S", 0)
            lasts(None)
        assert lasts(None, log := UnlockingLog())
    assert "waiting_for_database" in log.getvalue()


@pytest.mark.parametrize("name", ["50% of 'it'?.db", "zürich #1.db", "file:a.db"])
def test_an_odd_file_name_is_taken_as_it_is(name):
    assert lasts(name)
    assert list(files()) == [name]


def test_an_sqlite_url_names_a_file(folder):
    assert lasts(f"sqlite:///{folder}/ledger.db")
    assert list(files()) == ["ledger.db"]


@pytest.mark.parametrize(
    ("location", "cure"),
    [
        ("", "must be a file"),
        (":memory:", "must be a file"),
        ("sqlite://", "must be a file"),
        ("missing/ledger.db", "a folder that exists"),
        ("~no-such-user/ledger.db", "home folder"),
        (f"mysql://me:{PASSWORD}@/ledger", "unsupported"),
        (f"postgresql://me:{PASSWORD}@127.0.0.1:port/ledger", "no valid URL"),
        (f"postgresql://me:{PASSWORD}@/ledger?host=FOLDER&port=many", "no valid URL"),
        (f"postgresql://me:at@{PASSWORD}@/ledger?host=FOLDER", "%40"),
        (f"postgresql:/me:{PASSWORD}@/ledger", "no valid URL"),
        (f"dbname=ledger user=me password={PASSWORD}", "no valid URL"),
    ],
)
def test_a_bad_location_is_refused_with_a_cure_and_without_its_password(location, cure, folder):
    with pytest.raises(InputError, match=cure) as caught:
        lasts(location.replace("FOLDER", str(folder)))
    assert PASSWORD not in str(caught.value)
    assert files() == {}


def test_too_old_an_sqlite_is_refused(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(InputError, match=r"needs SQLite 3\.35"):
        lasts("ledger.db")


@pytest.mark.parametrize("url", ["me:{}@/ledger?host={}", "me@/ledger?password={}&host={}"])
def test_a_database_that_never_comes_up_is_named_without_its_password(url, folder, monkeypatch):
    monkeypatch.setattr(storage, "STARTUP_PATIENCE_S", 0)
    with pytest.raises(OSError, match=r"/ledger cannot be used .* Check --db") as caught:
        lasts("postgresql://" + url.format(PASSWORD, folder))
    assert PASSWORD not in str(caught.value)


@pytest.mark.slow
def test_a_server_waits_for_a_database_that_comes_up_late(postgres, monkeypatch):
    class CreatingLog(io.StringIO):
        def write(self, line):
            if not self.getvalue():
                sql(postgres.new_database(), "CREATE DATABASE late")
            return super().write(line)

    monkeypatch.setattr(storage, "STARTUP_PATIENCE_S", 120)
    assert lasts(f"postgresql://postgres:{PASSWORD}@/late?host={postgres.folder}", log := CreatingLog())
    assert "waiting_for_database" in log.getvalue()
    assert PASSWORD not in log.getvalue()
