"""The command `vnfplace bench`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import typer
from rich.table import Table

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document
from placement_service.model.request import DEFAULT_ALGORITHM, check_request


class Suite(StrEnum):
    """A benchmark suite, by its name on the command line."""

    GROWTH = "growth"
    GRAPHS = "graphs"
    SPEED = "speed"
    READING = "reading"
    BATCH = "batch"
    BUDGETS = "budgets"
    RESERVING = "reserving"
    HEALING = "healing"
    CHANGES = "changes"
    REFUSALS = "refusals"
    THROUGHPUT = "throughput"
    ENDURANCE = "endurance"


def bench(
    suites: Annotated[
        list[Suite] | None,
        typer.Argument(metavar="[SUITE]...", help=f"Of {', '.join(Suite)}. By default all but the last."),
    ] = None,
    count: Annotated[int, typer.Option(metavar="N", min=1, help="How many cases, or how long a run.")] = 5,
    cases_file: Annotated[
        str | None, typer.Option("--cases", metavar="FILE", help="For speed: one JSON case a line.")
    ] = None,
    budget_s: Annotated[
        float, typer.Option("--budget", metavar="SECONDS", help="For speed: where to stop any call.")
    ] = 90.0,
    db: Annotated[
        str | None,
        typer.Option(
            metavar="PATH_OR_URL", help="For the servers that it starts. Default a new SQLite file."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the generated cases.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Time the algorithms in process, and the service through gRPC. Takes some minutes."""
    from placement_service.bench.batch import measure_batch
    from placement_service.bench.budgets import measure_budgets
    from placement_service.bench.cases import generated_cases, read_cases
    from placement_service.bench.changes import measure_changes
    from placement_service.bench.endurance import measure_endurance
    from placement_service.bench.graphs import measure_graphs
    from placement_service.bench.growth import measure_growth
    from placement_service.bench.healing import measure_healing
    from placement_service.bench.reading import measure_reading
    from placement_service.bench.refusals import measure_refusals
    from placement_service.bench.report import Progress, Report
    from placement_service.bench.reserving import measure_reserving
    from placement_service.bench.speed import measure_speed
    from placement_service.bench.throughput import measure_throughput

    def progress(step: str) -> None:
        terminal.note(f"timing {step}")

    check_request(DEFAULT_ALGORITHM, budget_s, seed)
    given = None if cases_file is None else read_cases(cases_file)
    suites = suites or ([Suite.SPEED] if given else list(Suite)[:-1])
    in_process: dict[Suite, Callable[[], Report]] = {
        Suite.GROWTH: lambda: measure_growth(count, seed, progress),
        Suite.GRAPHS: lambda: measure_graphs(count, seed, progress),
        Suite.SPEED: lambda: measure_speed(given or generated_cases(count, seed), budget_s, progress),
        Suite.READING: lambda: measure_reading(count, progress),
        Suite.BATCH: lambda: measure_batch(count, seed, progress),
    }
    with_servers: dict[Suite, Callable[[int, int, str | None, Progress], Report]] = {
        Suite.BUDGETS: measure_budgets,
        Suite.RESERVING: measure_reserving,
        Suite.HEALING: measure_healing,
        Suite.CHANGES: measure_changes,
        Suite.REFUSALS: lambda count, seed, db, progress: measure_refusals(progress),
        Suite.THROUGHPUT: measure_throughput,
        Suite.ENDURANCE: measure_endurance,
    }
    with terminal.ctrl_c_kills():
        reports = {suite.value: run() for suite, run in in_process.items() if suite in suites}
    for suite, measure in with_servers.items():  # here Ctrl-C has to stop the servers, and clean up
        if suite in suites:
            reports[suite.value] = measure(count, seed, db, progress)
    if as_json:
        print_document({name: asdict(report) for name, report in reports.items()}, as_json=True)
        return
    for report in reports.values():
        terminal.show(terminal.line(report.title, "bold"), "")
        for rows in filter(None, (report.rows, report.summary)):
            terminal.show(_table(rows), "")
        terminal.show(*map(terminal.line, report.notes), "")


def _table(rows: Sequence[Mapping[str, object]]) -> Table:
    """Return a table of rows that all have the same keys, which become the headings."""
    headings = [key.replace("_percent", " %").replace("_", " ") for key in (rows[0] if rows else ())]
    return terminal.table(headings, ([_cell(value) for value in row.values()] for row in rows))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return "-" if value is None else str(value)
