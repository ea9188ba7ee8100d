"""The ledger behind a real PgBouncer in transaction mode, with no setting made for it."""

import pytest
from sqlalchemy import literal_column, select

from placement_service.ledger.database.prepared import Prepared
from tests.ledger.support import sql, take, together
from tests.postgres import pooled

SETTINGS = ("lock_timeout", "idle_in_transaction_session_timeout", "synchronous_commit")
ASK = "SELECT " + ", ".join(f"current_setting('{name}')" for name in SETTINGS)


@pytest.fixture
def db(postgres):
    url = postgres.new_database()
    [(name,)] = sql(url, "SELECT current_database()")
    sql(url, f"ALTER DATABASE {name} SET synchronous_commit = off")
    with pooled(postgres, url) as through_pooler:
        yield through_pooler


def test_every_cycle_of_reserving_and_releasing_is_right(ledger, other, db):
    def cycle(thread):
        replica = [ledger, other][thread % 2]
        for id in (f"{thread}-{index}" for index in range(25)):
            assert take(replica, id).id == replica.placements.find(id).reservation.id == id
            assert [replica.placements.release(id) for _ in range(2)] == [True, False]

    together(cycle, range(4))
    assert sql(db, "SELECT id FROM placements") == []


def test_the_settings_follow_each_transaction_and_stay_in_no_session(db, connect):
    together(lambda _: sql(db, "SELECT pg_sleep(0.1)"), range(3))  # so that the pooler has several sessions
    database = connect()
    for _ in range(6):
        with database.writing() as connection:
            assert connection.exec_driver_sql(ASK).one() == ("5s", "20s", "on")
        with database.reading() as connection:
            assert connection.exec_driver_sql(ASK).one()[:2] == ("5s", "20s")
        assert database.read(Prepared(select(literal_column("current_setting('lock_timeout')")))) == [("5s",)]
        assert sql(db, ASK) == [("0", "0", "off")]
