"""The command `vnfplace reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from placement_service.cli import terminal
from placement_service.cli.outputs import check_outputs, check_plot, writing
from placement_service.cli.simulate import Jobs
from placement_service.model.errors import InputError


def reproduce(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="For the CSVs, the plots and claims.md.")],
    num_jobs: Jobs = 1,
    tiny: Annotated[bool, typer.Option("--tiny", help="A few requests only, to see that it works.")] = False,
    from_csv: Annotated[
        bool, typer.Option("--from-csv", help="Simulate nothing: redo the rest from the CSVs in FOLDER.")
    ] = False,
) -> None:
    """Redo the paper's evaluation, and set each of its claims beside the measurement. Takes a while."""
    from placement_service.cli.simulation_output import show_summaries, simulate_with_progress
    from placement_service.simulation.algorithm_configs import parse_algorithm_configs
    from placement_service.simulation.metrics import summarise
    from placement_service.simulation.paper.report import report
    from placement_service.simulation.paper.setup import CURVES, check_records, scenarios
    from placement_service.simulation.records import read_csv, write_csv

    if not folder:
        raise InputError("FOLDER is empty. Name a folder.")
    if tiny and from_csv:
        raise InputError("sizes a simulation, and --from-csv runs none. Keep one.", field="--tiny")
    root, parts = Path(folder), scenarios(tiny=tiny)
    tables, plots = ({name: root / f"{name}.{suffix}" for name in parts} for suffix in ("csv", "png"))
    claims = root / "claims.md"
    check_plot(str(plots["offline"]))

    if not from_csv:
        configs = parse_algorithm_configs(CURVES)
        with writing(root):
            root.mkdir(parents=True, exist_ok=True)
        check_outputs([*tables.values(), *plots.values(), claims])
        for name, scenario in parts.items():
            simulated = simulate_with_progress(scenario, configs, num_jobs)
            with writing(tables[name]) as path:
                write_csv(simulated, path)
            terminal.show(terminal.line(name.capitalize(), "bold"))
            show_summaries(summarise(simulated))
            terminal.show("")

    from placement_service.simulation.plots import save_plot

    records = {name: read_csv(path) for name, path in tables.items()}
    for name, path in tables.items():
        check_records(records[name], parts[name], str(path))
    check_outputs([*plots.values(), claims], tables.values())
    for name, path in plots.items():
        with writing(path):
            save_plot(records[name], path)
    with writing(claims):
        claims.write_text(report(records["offline"], records["online"]), encoding="utf-8")
    terminal.show(terminal.line(f"Wrote {claims}, with the plots beside it."))
