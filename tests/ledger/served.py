"""One server on each kind of database for a whole module, since starting one takes longer than a test."""

from contextlib import contextmanager

from placement_service.client import Client
from tests.ledger.support import pair
from tests.server.support import running_server

KINDS = ("sqlite", "postgresql")


@contextmanager
def served(request, tmp_path_factory):
    """Yields the address and the database, whose kind is the fixture's parameter."""
    if request.param == "sqlite":
        db = str(tmp_path_factory.mktemp("ledger") / "ledger.db")
    else:
        db = request.getfixturevalue("postgres").new_database()
    with running_server(db=db) as address:
        yield address, db


@contextmanager
def fresh_client(address):
    """The server then has no placement, and only the pair as its default substrate."""
    with Client(address) as client:
        for reservation in client.list_placements():
            client.release(reservation.id)
        for summary in client.list_substrates():
            client.delete_substrate(summary.name)
        client.put_substrate("default", pair())
        yield client
