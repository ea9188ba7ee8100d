"""Formats numbers, names and verdicts, alike for the terminal and for HTML pages."""

from typing import NamedTuple

from placement_service.model.result import Cause, Reason, Result, Status

VERDICTS = {
    Status.OPTIMAL: "placed, and proven cheapest",
    Status.FEASIBLE: "placed, but not proven cheapest",
    Status.INFEASIBLE: "proven that nothing fits",
    Status.NOT_FOUND: "no placement was found, though one may exist",
}
_CAUSES = {
    Cause.SERVICE: "The service cannot be composed, on any substrate.",
    Cause.SUBSTRATE: "It would not fit even with nothing else placed.",
    Cause.LOAD: "It does not fit now, but would with nothing else placed.",
}


class Explanation(NamedTuple):
    """The reasons of a rejection, sorted into the parts that are shown separately."""

    causes: list[str]
    obstacles: list[Reason]
    change: list[Reason]  # all of them, or none, are to be made
    change_heading: str


def explanation_of(result: Result) -> Explanation:
    """Sort the reasons of a result into causes, obstacles and the change that would admit the request."""
    change = [reason for reason in result.reasons if reason.increase is not None]
    subject = "This change would" if len(change) == 1 else "These changes, made together, would"
    is_proven = all(reason.is_smallest for reason in change)
    proof = "proven smallest" if is_proven else "the smallest found in time, not proven smallest"
    return Explanation(
        causes=list(dict.fromkeys(_CAUSES[reason.cause] for reason in result.reasons if reason.cause)),
        obstacles=[reason for reason in result.reasons if reason.increase is None],
        change=change,
        change_heading=f"{subject} admit it ({proof}):",
    )


def counted(count: int, noun: str) -> str:
    """Format a count with its noun, as in "1 host" and "1,200 hosts"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float) -> str:
    """Format a quantity with thousands separators, to six significant digits or as a whole number."""
    return f"{value:,.6g}" if value < 1e5 or value >= 1e15 else f"{value:,.0f}"


def printable(text: str) -> str:
    """Escape control characters, which could steer a terminal, reorder a line or break an SVG file."""
    return "".join(one if one.isprintable() else one.encode("unicode_escape").decode() for one in text)
