"""One server on each kind of database for a whole module, since starting one takes longer than a test."""

import pytest

from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from tests.ledger.served import fresh_client
from tests.server.support import running_server
from tests.server.watching import channel_to


@pytest.fixture(scope="module", params=("sqlite", "postgresql"))
def server(request, tmp_path_factory):
    """The address and the database."""
    if request.param == "sqlite":
        db = str(tmp_path_factory.mktemp("ledger") / "ledger.db")
    else:
        db = request.getfixturevalue("postgres").new_database()
    with running_server(db=db) as address:
        yield address, db


@pytest.fixture
def location(server):
    """The location of the server's database. `db` is a new one."""
    return server[1]


@pytest.fixture
def client(server):
    with fresh_client(server[0]) as client:
        yield client


@pytest.fixture
def stub(server, client):
    with channel_to(server[0]) as channel:
        yield PlacementServiceStub(channel)
