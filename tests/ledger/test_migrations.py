import subprocess
import sys
from contextlib import ExitStack

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect

from placement_service import InputError
from placement_service.client import Client
from placement_service.ledger.migrations import migrate
from placement_service.ledger.tables import VERSION_TABLE, metadata
from tests.ledger.support import contents, flow, job, load_dump, pair, refused, sql, take
from tests.server.support import running_server

MIGRATE_ON_CUE = """
import sys
from placement_service.ledger.database import Database
from placement_service.ledger.migrations import migrate
print(flush=True)
for location in sys.stdin:
    migrate(Database(location.strip()))
    print("done", flush=True)
"""


def tables_of(database):
    with database.reading() as connection:
        return inspect(connection).get_table_names()


def differences(database):
    with database.reading() as connection:
        options = {"version_table": VERSION_TABLE, "compare_server_default": True}
        found = compare_metadata(MigrationContext.configure(connection, opts=options), metadata)
        for name, table in metadata.tables.items():  # which Alembic does not compare
            key = inspect(connection).get_pk_constraint(name)["constrained_columns"]
            found += [name] * (key != table.primary_key.columns.keys())
        return found


def test_the_migrations_build_the_schema_that_the_code_uses(connect):
    migrate(database := connect())
    assert differences(database) == []


def test_migrating_again_changes_nothing(ledger, connect, db):
    take(ledger, "held")
    before = contents(db)
    migrate(connect())
    assert contents(db) == before


def test_a_migration_that_fails_leaves_nothing_behind(connect, monkeypatch):
    def upgrade_and_fail(*arguments):
        upgrade(*arguments)
        raise RuntimeError

    upgrade = command.upgrade
    monkeypatch.setattr(command, "upgrade", upgrade_and_fail)
    with pytest.raises(RuntimeError):
        migrate(connect())
    assert tables_of(connect()) == []


@pytest.mark.slow
def test_several_processes_may_migrate_one_new_database_at_once(postgres, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with ExitStack() as cleanup:
        processes = [
            cleanup.enter_context(subprocess.Popen([sys.executable, "-c", MIGRATE_ON_CUE], **pipes))
            for _ in range(4)
        ]
        for process in processes:
            process.stdout.readline()
        for index in range(24):
            db = str(tmp_path / f"{index}.db") if index % 4 else postgres.new_database()
            for process in processes:
                print(db, file=process.stdin)
            assert [process.stdout.readline() for process in processes] == ["done\n"] * 4
            assert len(sql(db, f"SELECT * FROM {VERSION_TABLE}")) == 1


def test_the_schema_of_a_later_release_is_refused_untouched(ledger, connect, db):
    take(ledger, "held")
    sql(db, f"UPDATE {VERSION_TABLE} SET version_num = '999'")
    before = contents(db)
    with pytest.raises(InputError, match="schema '999', from a later release"):
        migrate(connect())
    assert contents(db) == before
    assert sql(db, f"SELECT * FROM {VERSION_TABLE}") == [("999",)]


@pytest.mark.parametrize("db", ["postgresql"], indirect=True)
def test_a_postgresql_database_may_be_shared_unless_a_tables_name_is_taken(connect, db):
    sql(db, "CREATE TABLE invoices (total int); CREATE TABLE journal (line text)")
    with pytest.raises(InputError, match="table 'journal'"):
        migrate(connect())
    assert sorted(tables_of(connect())) == ["invoices", "journal"]
    sql(db, "DROP TABLE journal")
    migrate(connect())
    assert {"invoices", "placements"} < set(tables_of(connect()))


def test_a_ledger_of_schema_1_opens_whole(db, connect):
    """Every later release must pass this on the same dump."""
    load_dump(db, "schema_1.sql")
    with running_server(pair(), db=db) as address, Client(address) as client:
        assert differences(connect()) == []
        held = {one.id: one for one in client.list_placements()}
        assert {id: (one.substrate, one.substrate_version) for id, one in held.items()} == {
            "plain": ("default", 1),
            "leased": ("default", 2),
            "zürich": ("edge", 1),
        }
        assert (held["plain"].expires_at, held["leased"].expires_at.year) == (None, 2200)
        state = client.get_substrate("default")
        assert (state.summary.version, state.substrate) == (2, pair(bandwidth=20))
        assert [(load.host, load.resource or load.to, load.used) for load in state.loads] == [
            ("a", "cpu", 0.3),
            ("b", "cpu", 0.3),
            ("a", "b", 3),
        ]

        plain = client.get_placement("plain")
        assert plain.service.to_dict() == flow(0.1, 1).to_dict()
        assert (plain.result.cost, plain.result.links[0].path) == (pytest.approx(0.12), ("a", "b"))
        assert client.place(flow(0.1, 1), reserve_as="plain") == plain.result
        retry = {"algorithm": "rec", "seed": 7, "params": {"kappa": 2}, "lease_s": 3600}
        leased = client.place(flow(0.2, 2), reserve_as="leased", **retry)
        assert leased == client.get_placement("leased").result
        with refused("ALREADY_EXISTS", "ID_IN_USE"):
            client.place(flow(0.5, 1), reserve_as="plain")

        assert client.place(flow(9.7, 17), reserve_as="the rest").placed
        assert all(client.release(id) for id in [*held, "the rest"])
        assert [client.get_substrate(name).loads for name in ("default", "edge")] == [(), ()]


def test_a_ledger_of_schema_2_opens_whole_with_its_plans(db, connect):
    """Every later release must pass this on the same dump."""
    load_dump(db, "schema_2.sql")
    with running_server(db=db) as address, Client(address) as client:
        assert differences(connect()) == []
        assert client.get_substrate("default").substrate.hosts["c"].state == "failed"
        assert not client.apply_plan("applied")
        with refused("ABORTED", "LEDGER_CHANGED"):
            client.apply_plan("outdated")
        assert client.apply_plan("waiting")
        assert [load.used for load in client.get_substrate("default").loads] in ([8, 7], [7, 8])
        assert client.place(job(7), reserve_as="new", lease_s=3600) == client.get_placement("new").result
        assert [one.id for one in client.list_placements() if client.release(one.id)] == ["new", "x", "y"]
        assert client.get_substrate("default").loads == ()


def test_a_ledger_of_schema_3_opens_whole_with_its_tenants(db, connect):
    """Every later release must pass this on the same dump."""
    load_dump(db, "schema_3.sql")
    with running_server(db=db) as address, Client(address) as client:
        assert differences(connect()) == []
        assert client.apply_plan("waiting")
        assert [(one.id, one.tenant) for one in client.list_placements()] == [("x", "red"), ("y", None)]
        assert [(load.host, load.used) for load in client.get_substrate("default").loads] == [("b", 5)]
