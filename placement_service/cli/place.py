"""The command `vnfplace place`."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document
from placement_service.cli.exit_codes import ExitCode
from placement_service.cli.reading import Reading, reads_service
from placement_service.cli.remote import Remote, calls_server
from placement_service.cli.report import ReportFile, check_report, save_report
from placement_service.cli.results import show_result
from placement_service.cli.substrate_options import SubstrateOptions, chooses_substrate
from placement_service.model.errors import InputError, quoted
from placement_service.model.request import ALGORITHMS, DEFAULT_ALGORITHM, DEFAULT_BUDGET_S


@calls_server
@reads_service
@chooses_substrate
def place(
    substrate_options: SubstrateOptions,
    reading: Reading,
    remote: Remote,
    paths: options.Paths,
    reserve: Annotated[
        bool, typer.Option("--reserve", help="Have the server hold what it takes. Needs --id.")
    ] = False,
    id: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="Your name for it. A retry gets the first answer."),
    ] = None,
    lease_s: options.Lease = None,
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
    as_json: options.Json = False,
) -> None:
    """Place a service on a substrate, here or on a server."""
    from placement_service.descriptors.loading import read_service
    from placement_service.model.params import given_params

    params = given_params(options.parse_pairs(settings, "--param"))
    _check_reserving(reserve, id, lease_s)
    is_remote, substrate = substrate_options.resolve(remote, reserves=reserve)
    files, choices = reading.gather(paths)
    if report_file is not None:
        check_report(
            report_file,
            [*reading.files_read(paths, files), *filter(None, [substrate_options.substrate_file])],
        )
    if not is_remote or report_file is not None:  # a server may read dialects that are not installed here
        service = read_service(files, choices)

    if is_remote:
        with remote.connect() as client:
            result = client.place_descriptors(
                files,
                substrate or substrate_options.substrate_name,
                entry=choices.entry,
                catalogue=choices.catalogue,
                inputs=choices.inputs,
                overlay=choices.overlay,
                strict=reading.strict,
                algorithm=algorithm,
                budget_s=budget_s,
                seed=seed,
                params=params,
                explain=not no_explain,
                reserve_as=id,
                lease_s=lease_s,
            )
    else:
        from placement_service import engine

        assert substrate is not None
        with terminal.ctrl_c_kills(), redirect_stdout(sys.stderr):  # Pyomo logs to stdout
            result = engine.place(
                service,
                substrate,
                algorithm,
                budget_s,
                seed,
                params=params,
                explain=not no_explain,
                strict=reading.strict,
            )

    if report_file is not None:
        save_report(report_file, service, substrate, result)
    if as_json:
        print_document(result.to_dict() | ({"id": id} if reserve and result.placed else {}), as_json=True)
    else:
        show_result(result)
        if reserve:
            lease = "" if lease_s is None else ", with a lease: confirm or renew it in time"
            outcome = f"Reserved as {quoted(id)}{lease}." if result.placed else "Nothing is reserved."
            terminal.show(terminal.line(outcome))
    raise typer.Exit(ExitCode.DONE if result.placed else ExitCode.NOT_PLACED)


def _check_reserving(reserve: bool, id: str | None, lease_s: float | None) -> None:
    if reserve and id is None:
        raise InputError("--reserve needs --id, your name for the placement. It makes a retry safe.")
    if not reserve and (id is not None or lease_s is not None):
        raise InputError(
            "--id and --lease are for a reservation. Add --reserve, or leave them out for a dry run."
        )
