"""The ledger as a whole."""

from collections.abc import Callable

from placement_service.ledger.database import Database
from placement_service.ledger.errors import NotDurable
from placement_service.ledger.placements import Placements
from placement_service.ledger.plans import Plans
from placement_service.ledger.substrates import Substrates
from placement_service.ledger.usage import UsageStore


class Ledger:
    """The ledger in a database that has been migrated. Any call may raise Unavailable.

    `why_temporary` is given if the database only stands in for one that the server could not have.
    """

    def __init__(
        self,
        database: Database,
        on_lapse: Callable[[str], None] = lambda id: None,
        why_temporary: str | None = None,
    ) -> None:
        self.why_temporary = why_temporary
        self.usage = UsageStore(database, on_lapse)
        self.substrates = Substrates(self.usage)
        self.placements = Placements(self.usage)
        self.plans = Plans(self.usage)

    def require_durable(self) -> None:
        """Raise NotDurable if the ledger is temporary, since then it knows nothing of what is reserved."""
        if self.why_temporary:
            raise NotDurable(self.why_temporary)
