"""Shows the progress and the summary of a simulation, for `simulate` and `reproduce`."""

import sys
from collections.abc import Sequence
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from placement_service.cli import terminal
from placement_service.report.formatting import counted
from placement_service.simulation.algorithm_configs import AlgorithmConfig
from placement_service.simulation.metrics import Summary
from placement_service.simulation.records import Record
from placement_service.simulation.run import runs_of
from placement_service.simulation.scenario import Scenario
from placement_service.simulation.workers import simulate_runs

_HEADINGS = (
    "Algorithm",
    "Link\nMbit/s",
    "Accepted\n%",
    "Used\nMbit/s",
    "Used\nCPU",
    "Mean\nms",
    "Median\nms",
    "Out of budget\naccepted/not",
)


def simulate_with_progress(
    scenario: Scenario, configs: Sequence[AlgorithmConfig], num_jobs: int
) -> list[Record]:
    """Simulate a scenario and return its records.

    Warnings go to stderr, with a progress bar on a terminal.
    """
    runs = runs_of(scenario, configs)
    with Progress(
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        "requests",
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        disable=not sys.stderr.isatty(),
    ) as bar:
        title = "Offline" if scenario.holding_time is None else "Online"
        task = bar.add_task(title, total=len(runs) * scenario.num_requests)
        return simulate_runs(runs, num_jobs, partial(bar.advance, task), _warn)


def show_summaries(summaries: Sequence[Summary]) -> None:
    """Print a table with a row for each summary, and the moves that defragmenting made."""
    note = f"Each row is over {counted(summaries[0].requests, 'request')}. Use is per accepted one."
    table = terminal.table(_HEADINGS, map(_row, summaries))
    table.collapse_padding = True  # to fit 80 columns
    terminal.show(table, "", *map(terminal.line, [*(_moves(one) for one in summaries if one.moves), note]))


def _moves(summary: Summary) -> str:
    where = "" if summary.link_bandwidth is None else f" at {summary.link_bandwidth:.10g} Mbit/s"
    each = summary.moves_per_extra_request
    gain = "and accepted no more in all" if each is None else f"{each:.3g} for each extra request accepted"
    return f"{summary.algorithm}{where} made {counted(summary.moves, 'move')}, {gain}."


def _warn(warning: str) -> None:
    terminal.note(f"warning: {warning}")


def _row(summary: Summary) -> list[str]:
    figures = (summary.acceptance_percent, summary.bandwidth, summary.cpu, summary.mean_ms, summary.median_ms)
    return [
        summary.algorithm,
        "-" if summary.link_bandwidth is None else f"{summary.link_bandwidth:.10g}",
        *(
            "-" if value is None else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
            for value in figures
        ),
        f"{summary.out_of_budget_accepted}/{summary.out_of_budget_rejected}",
    ]
