"""The one exception for bad input."""

from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from itertools import islice

_SHOWN = 80  # characters of a value


class InputError(ValueError):
    """Input that cannot be used. The message names the source, the field and the cure."""

    def __init__(self, problem: str, *, source: str = "", field: str = "") -> None:
        self.problem = problem
        self.source = source
        self.field = field
        super().__init__(": ".join(part for part in (source, field, problem) if part))


def quoted(value: object) -> str:
    """Format a user's value for a message: escaped, and cut if it is long."""
    text = repr(_truncated(value, iter(range(_SHOWN))))
    return text if len(text) <= _SHOWN else text[: _SHOWN - 3] + "..."


def _truncated(value: object, quota: Iterator[int]) -> object:
    """Keep only what could be shown, since aliases let a small file hold terabytes of text."""
    if isinstance(value, str) and len(value) > _SHOWN:
        return value[:_SHOWN]
    if isinstance(value, list):
        return [_truncated(item, quota) for item, _ in zip(value, quota, strict=False)]
    if isinstance(value, dict):
        pairs = zip(value.items(), quota, strict=False)
        return {_truncated(key, quota): _truncated(item, quota) for (key, item), _ in pairs}
    return value


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the known name nearest to `word`, or else lists the first few."""
    names = list(islice(known, 2000))
    folded = {name.casefold(): name for name in names}
    if nearest := get_close_matches(word[:200].casefold(), folded, n=1):
        return f"Did you mean {quoted(folded[nearest[0]])}?"
    if not names:
        return "There is none to choose from."
    return f"Choose from {', '.join(map(quoted, names[:12]))}{', ...' if len(names) > 12 else '.'}"


def refuse_warnings(warnings: Sequence[str]) -> None:
    """Raise InputError if there is any warning, as strict mode requires."""
    if warnings:
        more = f" And {len(warnings) - 5} more." if len(warnings) > 5 else ""
        cure = "Supply what is missing, or `accept` a warning, in an overlay; or leave out strict."
        raise InputError(
            f"nothing may be assumed or ignored, but: {' '.join(warnings[:5])}{more} {cure}", field="strict"
        )
