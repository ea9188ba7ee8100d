from contextlib import ExitStack

import pytest

from placement_service.ledger.database import Database
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.migrations import migrate
from tests.ledger.support import pair


@pytest.fixture
def connect(db):
    """Makes a Database with connections of its own, as another process has."""
    with ExitStack() as cleanup:

        def connect():
            cleanup.callback((database := Database(db)).close)
            return database

        yield connect


@pytest.fixture
def ledger(connect):
    """With the substrate `net`."""
    migrate(database := connect())
    ledger = Ledger(database)
    ledger.substrates.put("net", pair())
    return ledger


@pytest.fixture
def other(ledger, connect):
    """A second replica, which has seen `net`."""
    other = Ledger(connect())
    other.usage.current("net")
    return other
