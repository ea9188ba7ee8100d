"""The ledger as a whole."""

from collections.abc import Callable

from placement_service.ledger.books import Books
from placement_service.ledger.database import Database
from placement_service.ledger.placements import Placements
from placement_service.ledger.plans import Plans
from placement_service.ledger.substrates import Substrates


class Ledger:
    """On a database that has been migrated. Any call may raise Unavailable."""

    def __init__(self, database: Database, on_lapse: Callable[[str], None] = lambda id: None) -> None:
        self.books = Books(database, on_lapse)
        self.substrates = Substrates(self.books)
        self.placements = Placements(self.books)
        self.plans = Plans(self.books)
