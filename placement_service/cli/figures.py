"""Measurements as tables."""

from collections.abc import Mapping, Sequence

from rich.table import Table

from placement_service.cli import terminal


def figure_table(rows: Sequence[Mapping[str, object]]) -> Table:
    """Rows that all have the same keys, which become the headings."""
    headings = [key.replace("_percent", " %").replace("_", " ") for key in (rows[0] if rows else ())]
    return terminal.table(headings, ([_figure(value) for value in row.values()] for row in rows))


def _figure(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return "-" if value is None else str(value)
