"""Lets many tests share one server."""

from contextlib import contextmanager

from placement_service.client import Client
from tests.ledger.support import pair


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
