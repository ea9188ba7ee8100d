"""A server whose PostgreSQL is away."""

import io
from contextlib import suppress

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from placement_service.client import Client, ServerError
from tests.ledger.support import flow, pair, refused, together, wait_until
from tests.postgres import Postgres
from tests.server.support import running_server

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
