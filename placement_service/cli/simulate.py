"""The command `vnfplace simulate`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from placement_service.cli import options
from placement_service.cli.documents import print_document
from placement_service.cli.outputs import check_outputs, check_plot, writing
from placement_service.cli.reading import Reading, reads_service
from placement_service.examples import SPORTS_STREAM
from placement_service.model.errors import InputError, quoted
from placement_service.model.request import ALGORITHMS, DEFAULT_ALGORITHM, DEFAULT_BUDGET_S

_MAX_HOSTS = 10_000  # the transit network is nearly complete, and would soon pass the limit on links
_MAX_REPEATS = 100_000

Jobs = Annotated[int, typer.Option("--jobs", metavar="N", min=1, max=256, help="How many processes to use.")]


@reads_service
def simulate(
    reading: Reading,
    paths: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PATH]...", help="A service file, or descriptors. Default: the sports example."
        ),
    ] = None,
    substrate_file: Annotated[
        str | None, typer.Option("--substrate", metavar="FILE", help="Use this instead of generated ones.")
    ] = None,
    num_hosts: Annotated[
        int | None,
        typer.Option("--hosts", metavar="N", min=1, max=_MAX_HOSTS, help="Hosts to generate. Default: 76."),
    ] = None,
    bandwidths: Annotated[
        list[str] | None,
        typer.Option(
            "--bandwidth", metavar="N,...", help="Mbit/s on every link. Default: 450, or as in --substrate."
        ),
    ] = None,
    num_repeats: Annotated[
        int,
        typer.Option(
            "--repeats", metavar="N", min=1, max=_MAX_REPEATS, help="Substrates, each with its own requests."
        ),
    ] = 1,
    num_requests: Annotated[
        int, typer.Option("--requests", metavar="N", min=1, help="Requests on each substrate.")
    ] = 100,
    holding_time: Annotated[
        float | None,
        typer.Option(
            metavar="T", help="Online: one request arrives per unit of time and stays for T, on average."
        ),
    ] = None,
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm",
            metavar="NAME[:KEY=N,...]",
            help=f"One of {', '.join(ALGORITHMS)}. Repeatable. Default: {DEFAULT_ALGORITHM}.",
        ),
    ] = None,
    max_moves: Annotated[
        int | None,
        typer.Option(
            "--defragment",
            metavar="N",
            min=1,
            max=10_000,
            help="Run each again, with N moves for each rejected request.",
        ),
    ] = None,
    budget_s: Annotated[
        float, typer.Option("--budget", metavar="SECONDS", help="The time for each request.")
    ] = DEFAULT_BUDGET_S,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds every random choice.")] = 0,
    num_jobs: Jobs = 1,
    csv_file: Annotated[
        str | None, typer.Option("--csv", metavar="FILE", help="Write a row for each request.")
    ] = None,
    plot_file: Annotated[
        str | None, typer.Option("--plot", metavar="FILE", help="Draw the metrics, as PNG, SVG or PDF.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compare algorithms on a stream of requests that fills a network."""
    from placement_service.cli.simulation_output import show_summaries, simulate_with_progress
    from placement_service.descriptors.substrates import load_substrate
    from placement_service.simulation.algorithm_configs import parse_algorithm_configs
    from placement_service.simulation.metrics import summarise
    from placement_service.simulation.records import write_csv
    from placement_service.simulation.scenario import PAPER_HOSTS, Scenario

    if substrate_file is not None and num_hosts is not None:
        raise InputError("is for generated substrates. Give it or --substrate, not both.", field="--hosts")
    configs = parse_algorithm_configs(algorithms or [DEFAULT_ALGORITHM])
    if max_moves:
        configs += [replace(one, max_moves=max_moves) for one in configs]
    service, inputs = reading.service(paths or [str(SPORTS_STREAM)])
    scenario = Scenario(
        service=service,
        network=(num_hosts or PAPER_HOSTS) if substrate_file is None else load_substrate(substrate_file),
        link_bandwidths=_link_bandwidths(bandwidths or []),
        num_repeats=num_repeats,
        num_requests=num_requests,
        holding_time=None if holding_time is None else _positive(holding_time, "--holding-time"),
        budget_s=_positive(budget_s, "--budget"),
        seed=seed,
    )
    if plot_file is not None:
        check_plot(plot_file)
    if substrate_file is not None:
        inputs.append(Path(substrate_file))
    check_outputs([file for file in (csv_file, plot_file) if file is not None], inputs)

    records = simulate_with_progress(scenario, configs, num_jobs)

    summaries = summarise(records)
    if csv_file is not None:
        with writing(csv_file) as path:
            write_csv(records, path)
    if plot_file is not None:
        from placement_service.simulation.plots import save_plot

        with writing(plot_file) as path:
            save_plot(records, path)
    if as_json:
        print_document({"summary": [asdict(summary) for summary in summaries]}, as_json=True)
    else:
        show_summaries(summaries)


def _link_bandwidths(texts: list[str]) -> tuple[float, ...]:
    return tuple(sorted({_positive(part, "--bandwidth") for text in texts for part in text.split(",")}))


def _positive(value: str | float, option: str) -> float:
    from placement_service.model.schema import MAX_NUMBER, MIN_POSITIVE_NUMBER

    try:
        number = float(value)
    except ValueError:
        raise InputError(f"{quoted(value)} is not a number. Write it with no unit.", field=option) from None
    if not MIN_POSITIVE_NUMBER <= number <= MAX_NUMBER:
        limits = f"{MIN_POSITIVE_NUMBER:g} to {MAX_NUMBER:g}"
        raise InputError(f"must be a number above 0 ({limits}), not {number:g}.", field=option)
    return number
