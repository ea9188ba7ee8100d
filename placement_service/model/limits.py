"""Limits on how many of something an input may have. They are checked before any of it is converted."""

from collections.abc import Sized
from dataclasses import dataclass

from placement_service.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Limit:
    """The most entries of one kind that an input may have. Files and messages share it, so errors match."""

    most: int
    what: str
    cure: str

    def error(self, field: str = "", source: str = "") -> InputError:
        """Return the error for an input that is past the limit."""
        problem = f"is over the limit of {self.most:,} {self.what}. {self.cure}"
        return InputError(problem, source=source, field=field)

    def check(self, items: object, field: str = "", source: str = "") -> None:
        """Raise InputError for too long a list or map. A value of another type is left to the schema."""
        if isinstance(items, Sized) and not isinstance(items, str) and len(items) > self.most:
            raise self.error(field, source)
