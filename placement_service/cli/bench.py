"""`vnfplace bench`"""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import typer

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document
from placement_service.cli.figures import figure_table
from placement_service.model.request import DEFAULT_ALGORITHM, check_request


class Suite(StrEnum):
    GROWTH = "growth"
    GRAPHS = "graphs"
    SPEED = "speed"


def bench(
    suites: Annotated[
        list[Suite] | None, typer.Argument(metavar="[growth] [graphs] [speed]", help="All by default.")
    ] = None,
    count: Annotated[int, typer.Option(metavar="N", min=1, help="How many cases to generate.")] = 5,
    cases_file: Annotated[
        str | None, typer.Option("--cases", metavar="FILE", help="For speed: one JSON case a line.")
    ] = None,
    budget_s: Annotated[
        float, typer.Option("--budget", metavar="SECONDS", help="For speed: where to stop any call.")
    ] = 90.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the generated cases.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Time `auto` on large requests, and every algorithm against the plain ILP. Takes some minutes."""
    from placement_service.bench.cases import generated_cases, read_cases
    from placement_service.bench.graphs import measure_graphs
    from placement_service.bench.growth import measure_growth
    from placement_service.bench.speed import measure_speed

    def progress(step: str) -> None:
        terminal.note(f"timing {step}")

    check_request(DEFAULT_ALGORITHM, budget_s, seed)
    given = None if cases_file is None else read_cases(cases_file)
    suites = suites or ([Suite.SPEED] if given else list(Suite))
    reports = {}
    with terminal.ctrl_c_kills():
        if Suite.GROWTH in suites:
            reports["growth"] = measure_growth(count, seed, progress)
        if Suite.GRAPHS in suites:
            reports["graphs"] = measure_graphs(count, seed, progress)
        if Suite.SPEED in suites:
            reports["speed"] = measure_speed(given or generated_cases(count, seed), budget_s, progress)
    if as_json:
        print_document({name: asdict(report) for name, report in reports.items()}, as_json=True)
        return
    for report in reports.values():
        terminal.show(
            terminal.line(report.title, "bold"),
            "",
            figure_table(report.rows),
            "",
            figure_table(report.summary),
            "",
        )
        terminal.show(*map(terminal.line, report.notes), "")
