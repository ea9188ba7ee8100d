"""The report that a benchmark suite returns."""

from collections.abc import Callable
from dataclasses import dataclass

Cell = str | int | float | None
Progress = Callable[[str], None]  # is told what is about to be timed


@dataclass(frozen=True)
class Report:
    """A row for each measurement, and a summary of them. The rows of each have the same keys."""

    title: str
    rows: list[dict[str, Cell]]
    summary: list[dict[str, Cell]]
    notes: list[str]
