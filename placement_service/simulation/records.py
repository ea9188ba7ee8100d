"""The record of each simulated request, and its form as CSV."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from placement_service.model.errors import InputError
from placement_service.model.result import Status

# A spreadsheet takes a cell that starts so for a formula, unless a quote comes first. Text that starts with a
# quote gets one too, so that reading can always take one off.
_NEEDS_QUOTE = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """One row of the CSV. The fields' names and order are published: add at the end, and rename nothing."""

    service: str
    algorithm: str  # with its settings
    link_bandwidth: float | None
    repeat: int  # from 1
    request: int  # from 1
    arrival: float | None
    departure: float | None
    status: Status
    out_of_budget: bool
    cost: float | None  # None for a rejected request, like the next two
    bandwidth: float | None
    cpu: float | None
    time_ms: float
    moves: int = 0  # of other placements, to admit this one

    @property
    def accepted(self) -> bool:
        """Whether the request was placed."""
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)


COLUMNS = tuple(field.name for field in fields(Record))

_READERS: dict[object, Callable[[str], Any]] = {
    str: lambda cell: cell.removeprefix("'"),
    int: int,
    float: float,
    float | None: lambda cell: float(cell) if cell else None,
    bool: lambda cell: bool(int(cell)),
    Status: Status,
}


def write_csv(records: Iterable[Record], path: Path) -> None:
    """Write a header, and then one row for each record."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        writer.writerows([_cell(getattr(record, column)) for column in COLUMNS] for record in records)


def read_csv(path: Path) -> list[Record]:
    """Read the records that `write_csv` wrote. Raises InputError for any other file."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            return [
                Record(
                    **{
                        one.name: _READERS[one.type]({"moves": "0", **row}[one.name])
                        for one in fields(Record)
                    }
                )
                for row in csv.DictReader(file, restval="")  # a file may predate the column `moves`
            ]
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", source=str(path)) from None
    except (KeyError, ValueError, csv.Error):
        raise InputError("is not as a simulation writes it. Simulate again.", source=str(path)) from None


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(_NEEDS_QUOTE) else value
