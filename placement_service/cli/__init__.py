"""The `vnfplace` command.

A command imports the model, gRPC and the solvers inside its function, so that `--help` answers at once.
"""

import os
from collections.abc import Sequence
from typing import Annotated

import typer

from placement_service.cli import (
    backups,
    batch,
    bench,
    convert,
    demo,
    graph,
    onap_hook,
    osm_hook,
    place,
    placements,
    plans,
    reproduce,
    serve,
    simulate,
    substrate,
    terminal,
    topology,
)
from placement_service.cli.exit_codes import ExitCode
from placement_service.model.errors import InputError

__all__ = ["main"]

_CALLERS_MISTAKES = ("NOT_FOUND", "ALREADY_EXISTS", "ABORTED", "FAILED_PRECONDITION")
_OPTIONS = {"lease_s": "--lease", "expected_version": "--if-version"}  # by the client's word for each

_app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help is quicker, and a usage error is then a line, not a box
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_app.command()(demo.demo)
_app.command()(place.place)
_app.command()(batch.batch)
_app.command()(graph.graph)
_app.command()(convert.convert)
_app.command()(topology.topology)
_app.command()(serve.serve)
_app.command()(backups.backup)
_app.command()(backups.restore)
_app.command("list")(placements.list_placements)
_app.command()(placements.get)
_app.command()(placements.confirm)
_app.command()(placements.renew)
_app.command()(placements.release)
_app.command()(plans.modify)
_app.command()(plans.heal)
_app.command()(plans.defragment)
_app.command()(plans.apply)
_app.add_typer(substrate.app, name="substrate")
_app.command()(osm_hook.osm_hook)
_app.command()(onap_hook.onap_hook)
_app.command()(simulate.simulate)
_app.command()(reproduce.reproduce)
_app.command()(bench.bench)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        terminal.write(f"vnfplace {version('vnfplace')}\n")
        raise typer.Exit


@_app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Decide which VNFs to run, how many, in what order, on which hosts and along which paths.

    Exit codes: 0 done, 1 not placed, 2 bad input, 3 no server, no access or an internal fault.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and end with SystemExit. Every failure is one message on stderr."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its C core would repeat our errors in its own words
    terminal.prepare()
    try:
        _app(arguments, prog_name="vnfplace")
    except InputError as error:
        option = None if error.source else _OPTIONS.get(error.field)
        terminal.note(f"error: {option}: {error.problem}" if option else f"error: {error}")
        raise SystemExit(ExitCode.BAD_INPUT) from None
    except Exception as error:
        if os.environ.get("VNFPLACE_DEBUG"):
            raise
        message, code = _describe(error)
        terminal.note(f"error: {message}")
        raise SystemExit(code) from None


def _describe(error: Exception) -> tuple[str, ExitCode]:
    from placement_service.client import ServerError

    if isinstance(error, ServerError) and error.code.name in _CALLERS_MISTAKES:
        return str(error), ExitCode.BAD_INPUT
    if isinstance(error, ServerError) and error.reason == "TOKEN_MISSING":
        return f"{error} Set VNFPLACE_TOKEN, or give --token-file.", ExitCode.FAULT
    if isinstance(error, ServerError | OSError):
        return str(error), ExitCode.FAULT
    return (
        f"internal fault ({type(error).__name__}: {error}). Set VNFPLACE_DEBUG=1 to see where.",
        ExitCode.FAULT,
    )
