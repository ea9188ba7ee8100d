"""`vnfplace place`"""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document
from placement_service.cli.exit_codes import ExitCode
from placement_service.cli.inputs import files_read
from placement_service.cli.report import ReportFile, check_report, save_report
from placement_service.cli.results import show_result
from placement_service.model.errors import InputError
from placement_service.model.request import ALGORITHMS, DEFAULT_ALGORITHM, DEFAULT_BUDGET_S


def place(
    paths: options.Paths,
    substrate_file: Annotated[
        str | None,
        typer.Option("--substrate", metavar="FILE", help="Where to place. With --server, replaces its own."),
    ] = None,
    server: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Ask this server, instead of solving here.")
    ] = None,
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(ALGORITHMS)}.")
    ] = DEFAULT_ALGORITHM,
    budget_s: Annotated[
        float, typer.Option("--budget", metavar="SECONDS", help="The time to spend.")
    ] = DEFAULT_BUDGET_S,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds any random choice.")] = 0,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--param", metavar="NAME=VALUE", help="A setting of rec or mcts, as in beta=8. Repeatable."
        ),
    ] = None,
    no_explain: Annotated[
        bool,
        typer.Option("--no-explain", help="If it does not fit, seek no cause and no change that would help."),
    ] = False,
    report_file: ReportFile = None,
    entry: options.Entry = None,
    catalogue: options.Catalogue = None,
    as_json: options.Json = False,
) -> None:
    """Place a service on a substrate, here or on a server."""
    from placement_service.descriptors import ReadOptions
    from placement_service.descriptors.files import gather_files
    from placement_service.descriptors.loading import read_service
    from placement_service.model.params import given_params
    from placement_service.model.substrate import load_substrate

    params = given_params(options.parse_pairs(settings, "--param"))
    vnfd_files = options.parse_pairs(catalogue, "--catalogue")
    substrate = None if substrate_file is None else load_substrate(substrate_file)
    if server is None and substrate is None:
        raise InputError("there is nowhere to place. Give --substrate FILE or --server HOST:PORT.")
    files = gather_files(paths)
    if report_file is not None:
        check_report(report_file, [*files_read(paths, files), *filter(None, [substrate_file])])
    if server is None or report_file is not None:  # a server may read dialects that are not installed here
        service = read_service(files, ReadOptions(entry=entry, catalogue=vnfd_files))

    if server is not None:
        from placement_service.client import Client

        with Client(server) as client:
            result = client.place_descriptors(
                files,
                substrate,
                entry=entry,
                catalogue=vnfd_files,
                algorithm=algorithm,
                budget_s=budget_s,
                seed=seed,
                params=params,
                explain=not no_explain,
            )
    else:
        from placement_service import engine

        assert substrate is not None
        with terminal.ctrl_c_kills(), redirect_stdout(sys.stderr):  # Pyomo logs to stdout
            result = engine.place(
                service, substrate, algorithm, budget_s, seed, params=params, explain=not no_explain
            )

    if report_file is not None:
        save_report(report_file, service, substrate, result)
    if as_json:
        print_document(result.to_dict(), as_json=True)
    else:
        show_result(result)
    raise typer.Exit(ExitCode.DONE if result.placed else ExitCode.NOT_PLACED)
