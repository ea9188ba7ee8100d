"""Prints for the commands. Names come from other people's files, so none may act as markup or an escape."""

import io
import os
import signal
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from placement_service.report.formatting import printable

_UNLIMITED_WIDTH = 1_000_000
_MOST_FOLDED_ROWS = 500  # Rich takes seconds to lay out thousands


def prepare() -> None:
    """Set up stdout and stderr to print an escape for any character that their encoding lacks."""
    # Python gives None for a stream that was closed before it started.
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def write(text: str) -> None:
    """Print text that is already safe, such as JSON, on stdout."""
    _send(text, sys.stdout)


def note(message: str) -> None:
    """Print one line on stderr."""
    _send(printable(message) + "\n", sys.stderr)


def show(*parts: RenderableType) -> None:
    """Print lines and tables on stdout. In a pipe no line is folded, so that grep finds a whole row."""
    console = Console(width=None if sys.stdout.isatty() else _UNLIMITED_WIDTH, markup=False, highlight=False)
    with console.capture() as captured:
        for part in parts:
            console.print(part)
    write("".join(f"{row.rstrip()}\n" for row in captured.get().splitlines()))


def line(text: str, style: str = "") -> Text:
    """Return a line that shows its text literally, with any control characters escaped."""
    return Text(printable(text), style=style, overflow="fold")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """Return a table whose cells are folded where they do not fit, and never cut."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        grid.add_column(heading, overflow="fold")
    for row in rows:
        grid.add_row(*map(line, row))
    return grid


def long_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> RenderableType:
    """Return a table that is quick to print with thousands of rows, since it then folds only whole rows."""
    if len(rows) <= _MOST_FOLDED_ROWS:
        return table(headings, rows)
    cells = [list(map(printable, row)) for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    head, *body = (
        "   ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        for row in cells
    )
    rule = ("─" if "utf" in str(sys.stdout.encoding).lower() else "-") * cell_len(head)
    return Text("\n".join((head, rule, *body)), overflow="fold")


@contextmanager
def ctrl_c_kills() -> Iterator[None]:
    """Let Ctrl-C end the process at once. Python's own handler would run only when HiGHS returns."""
    previous = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _send(text: str, stream: TextIO) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # What is still buffered would fail again when Python exits, and replace the exit code.
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has seen enough
            raise
