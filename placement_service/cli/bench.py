"""`vnfplace bench`"""

from dataclasses import asdict
from typing import Annotated

import typer

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document
from placement_service.cli.figures import figure_table


def bench(
    count: Annotated[int, typer.Option(metavar="N", min=1, help="How many cases to generate.")] = 5,
    cases_file: Annotated[
        str | None, typer.Option("--cases", metavar="FILE", help="Time these instead: one JSON case a line.")
    ] = None,
    budget_s: Annotated[
        float, typer.Option("--budget", metavar="SECONDS", help="Where to stop a call, the baseline's too.")
    ] = 90.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the generated cases.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Time every algorithm against the paper's plain ILP. Takes some minutes."""
    from placement_service.bench.cases import generated_cases, read_cases
    from placement_service.bench.speed import measure_speed

    with terminal.ctrl_c_kills():
        cases = generated_cases(count, seed) if cases_file is None else read_cases(cases_file)
        reports = {"speed": measure_speed(cases, budget_s, lambda step: terminal.note(f"timing {step}"))}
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
        terminal.show(*map(terminal.line, report.notes))
