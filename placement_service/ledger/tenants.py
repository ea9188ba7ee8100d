"""Which reservations and plans a caller may see and change."""

from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, true


class Scope(NamedTuple):
    """The part of the ledger that one caller sees. By default that is all of it.

    An entry from before there were tenants has no owner, and stays open to every caller. Otherwise giving a
    tenant to an orchestrator's token would cut it off from all that it had reserved.
    """

    tenant: str = ""  # owns what the caller reserves. Empty is no tenant
    sees_all: bool = True

    def includes(self, owner: str | None) -> bool:
        """Tell whether the caller may see an entry whose `tenant` column is `owner`."""
        return self.sees_all or owner in (None, self.tenant)

    def condition(self, owner: ColumnElement[Any]) -> ColumnElement[bool]:
        """Return `includes` as a condition on a `tenant` column."""
        return true() if self.sees_all else owner.is_(None) | (owner == self.tenant)


EVERYTHING = Scope()
