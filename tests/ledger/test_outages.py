"""A server whose database is away, or refuses writes."""

import io
import resource
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from placement_service.client import Client, ServerError
from placement_service.ledger.usage import UsageStore
from placement_service.server import periodic
from tests.ledger.support import age_leases, connect, flow, pair, refused, sql, together, wait_until
from tests.postgres import Postgres
from tests.server.support import running_server, serving
from tests.server.watching import Scrape

PASSWORD = "swordfish"
CALLS = (
    lambda client: client.place(flow()),
    lambda client: client.place(flow(), reserve_as="during"),
    lambda client: client.get_placement("before"),
    lambda client: list(client.list_placements()),
    lambda client: client.confirm("before"),
    lambda client: client.renew("before", 60),
    lambda client: client.release("before"),
    lambda client: client.put_substrate("new", pair()),
    lambda client: client.update_substrate("default", {"hosts": {"c": {}}}),
    lambda client: client.get_substrate("default"),
    lambda client: client.list_substrates(),
    lambda client: client.delete_substrate("default"),
)


def is_serving(address, service=""):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        reply = HealthStub(channel).Check(HealthCheckRequest(service=service), timeout=60)
    return reply.status == HealthCheckResponse.SERVING


@pytest.mark.parametrize("outage", [Postgres.stopped, pytest.param(Postgres.frozen, marks=pytest.mark.slow)])
def test_a_server_says_that_its_database_is_away_and_recovers_by_itself(postgres, outage):
    log, db = io.StringIO(), postgres.new_database().replace("postgres@", f"postgres:{PASSWORD}@")
    with running_server(pair(), log, db=db) as address, Client(address) as client:

        def complaint(call):
            with refused("UNAVAILABLE", "DATABASE_UNAVAILABLE") as caught:
                call(client)
            return str(caught.value)

        def reserves():
            with suppress(ServerError):
                return client.place(flow(), reserve_as="after").placed

        first = client.place(flow(), reserve_as="before")
        with outage(postgres):
            complaints = " ".join(together(complaint, CALLS))
            wait_until(lambda: not is_serving(address))
            assert is_serving(address, "liveness")
            assert client.place(flow(), pair()).placed
        wait_until(lambda: is_serving(address))
        wait_until(reserves)
        assert client.place(flow(), reserve_as="before") == first
        assert [one.id for one in client.list_placements()] == ["after", "before"]
        assert client.get_substrate("default").summary.resources["cpu"].used == 4
    assert "database_away" in log.getvalue() and "database_back" in log.getvalue()
    assert "Traceback" not in log.getvalue()
    assert PASSWORD not in log.getvalue() + complaints
    assert str(postgres.folder) not in complaints


@contextmanager
def read_only(db):
    """As on a standby. The sessions that begin meanwhile stay read-only afterwards."""
    [(name,)] = sql(db, "SELECT current_database()")
    with connect(db) as connection:
        connection.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        connection.execute(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
            "WHERE application_name = 'vnfplace' AND datname = current_database()"
        )
        yield
        connection.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")


@contextmanager
def cannot_grow(db):
    """As on a full disk. The limit is on every file of this process, the server's among them."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (Path(f"{db}-wal").stat().st_size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_database_that_refuses_writes_is_reported_unasked_and_still_read(db, monkeypatch):
    monkeypatch.setattr(periodic, "_EVERY_S", 0.02)
    monkeypatch.setattr(periodic, "_PROBE_EVERY_S", 0.1)
    log = io.StringIO()
    with (
        serving(pair(), log, db=db, metrics_listen="127.0.0.1:0") as server,
        Client(server.address) as client,
    ):
        client.place(flow(1), reserve_as="kept")
        client.place(flow(9), reserve_as="lapsing", lease_s=3600)
        with monkeypatch.context() as patch:
            patch.setattr(UsageStore, "end_leases", lambda *_: None)  # until the fault has begun
            time.sleep(0.1)
            age_leases(db, 7200)
            with (read_only if "://" in db else cannot_grow)(db):
                patch.undo()
                wait_until(lambda: "database_not_writable" in log.getvalue())
                wait_until(lambda: Scrape(server.metrics_address)("database_refused_writes_total") > 2)
                wait_until(lambda: is_serving(server.address))
                assert Scrape(server.metrics_address)("database_up") == 0
                with refused("UNAVAILABLE", "DATABASE_UNAVAILABLE", "cannot be written"):
                    client.place(flow(), reserve_as="during")
                assert [one.id for one in client.list_placements("default")] == ["kept"]
                assert client.get_substrate("default").summary.resources["cpu"].used == 2
                assert client.place(flow(9)).placed
                assert len(sql(db, "SELECT id FROM placements")) == 2
        wait_until(lambda: Scrape(server.metrics_address)("database_up") == 1)
        assert client.place(flow(9), reserve_as="lapsing").placed
    assert "Traceback" not in log.getvalue()
