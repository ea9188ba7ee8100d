"""Why the ledger refuses a well-formed call. A published `reason` never changes its meaning."""

from typing import ClassVar

from placement_service.model.errors import quoted


class LedgerError(Exception):
    """A refusal by the ledger. `reason` is the code that callers match on."""

    reason: ClassVar[str]


class Unavailable(LedgerError):
    """The database is away. A write that ends in this may have been committed, or not."""

    reason = "DATABASE_UNAVAILABLE"


class Locked(Unavailable):
    """Another transaction held a lock for longer than a server waits."""


class NotWritable(Unavailable):
    """The database refuses writes, as when its disk is full or it is read-only. Reads may still work."""


class Damaged(Unavailable):
    """The database's file is corrupt, or is no database at all."""


class NoSuchSubstrate(LedgerError):
    """The ledger has no substrate of this name."""

    reason = "NO_SUCH_SUBSTRATE"

    def __init__(self, name: str) -> None:
        super().__init__(
            f"there is no substrate {quoted(name)}. See `vnfplace substrate list`, or add it with "
            "`vnfplace substrate put`."
        )


class NoSuchPlacement(LedgerError):
    """The id holds nothing that the caller may see."""

    reason = "NO_SUCH_PLACEMENT"

    def __init__(self, id: str) -> None:
        super().__init__(
            f"the id {quoted(id)} holds nothing: it was never reserved, or was released, or its lease "
            "lapsed. Check the id, or reserve again."
        )


class IdInUse(LedgerError):
    """The id holds another request."""

    reason = "ID_IN_USE"

    def __init__(self, id: str, difference: str = "request") -> None:
        super().__init__(
            f"the id {quoted(id)} is reserved with another {difference}. Use a new id, or release it first."
        )


class VersionMismatch(LedgerError):
    """The substrate is not at the version that the caller expected."""

    reason = "VERSION_MISMATCH"

    def __init__(self, name: str, expected: int, found: int) -> None:
        super().__init__(
            f"the substrate {quoted(name)} is at version {found}, not {expected}. Get it, and decide again."
        )


class SubstrateInUse(LedgerError):
    """The substrate cannot be deleted, because it has placements."""

    reason = "SUBSTRATE_IN_USE"

    def __init__(self, name: str, num_placements: int) -> None:
        super().__init__(
            f"the substrate {quoted(name)} has placements ({num_placements:,}). Release them first."
        )


class NoSuchPlan(LedgerError):
    """The ledger has no plan of this id that the caller may see."""

    reason = "NO_SUCH_PLAN"

    def __init__(self, id: str) -> None:
        super().__init__(f"there is no plan {quoted(id)}, or it is too old. Check the id, or plan again.")


class LedgerChanged(LedgerError):
    """A plan cannot be applied, because of a change since it was made."""

    reason = "LEDGER_CHANGED"

    def __init__(self, change: str) -> None:
        super().__init__(f"the plan no longer holds, because {change}. Plan again.")


class NotDurable(LedgerError):
    """The server has only a temporary ledger."""

    reason = "NO_LEDGER"

    def __init__(self, cause: str) -> None:
        super().__init__(f"this server has no lasting ledger, because {cause}. Start it with --db.")


class Outdated(Exception):
    """A placement was made on a snapshot that no longer holds. Solving again may help."""
