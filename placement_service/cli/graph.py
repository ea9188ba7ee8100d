"""The command `vnfplace graph`."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document
from placement_service.cli.exit_codes import ExitCode
from placement_service.cli.outputs import check_outputs, check_suffix, writing
from placement_service.cli.reading import Reading, reads_service
from placement_service.cli.results import reason_line
from placement_service.model.errors import InputError
from placement_service.model.result import Reason, Status
from placement_service.report.formatting import counted, number

if TYPE_CHECKING:
    from placement_service.model.service import Service
    from placement_service.report.augmented import NamedGraph

_COMPOSITION_KEYS = ("rate", "ingress", "egress", "min_instances", "max_instances")


@reads_service
def graph(
    reading: Reading,
    paths: options.Paths,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Draw it, as .html or .svg.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show every way to chain a service's VNFs: its augmented graph."""
    from placement_service.report.augmented import named_graph

    service, inputs = reading.service(paths)
    if output is not None:
        check_outputs([output], inputs)
        check_suffix(output, (".html", ".svg"), "--output")
    for warning in service.warnings:
        terminal.note(f"warning: {warning}")
    named = named_graph(service)
    is_composable, reasons = _try_to_compose(service)

    if output is not None:
        _draw(service, named, reasons, output)
    if as_json:
        verdict = {"is_composable": is_composable, "reasons": [reason.to_dict() for reason in reasons]}
        print_document(verdict | asdict(named), as_json=True)
    else:
        if output is None:
            _show_tables(named)
        terminal.show(terminal.line(_size(named)))
        if is_composable is None:
            terminal.show(terminal.line("There was no time to tell whether it can be composed.", "yellow"))
        elif not is_composable:
            terminal.show(terminal.line("The service cannot be composed.", "bold red"))
            terminal.show(*map(reason_line, reasons))
    raise typer.Exit(ExitCode.NOT_PLACED if is_composable is False else ExitCode.DONE)


def _try_to_compose(service: "Service") -> tuple[bool | None, list[Reason]]:
    """Tell whether a service can be composed, and why not. None means that time ran out.

    The augmented graph does not show if the fan-outs suffice, so the chaining rules are placed on one host.
    """
    from placement_service import engine, load_service, load_substrate

    vnfs = {
        name: {key: vnf[key] for key in _COMPOSITION_KEYS if key in vnf}
        for name, vnf in service.to_dict()["vnfs"].items()
    }
    with terminal.ctrl_c_kills(), redirect_stdout(sys.stderr):  # Pyomo logs to stdout
        result = engine.place(load_service({"vnfs": vnfs}), load_substrate({"hosts": {"anywhere": {}}}))
    if result.status is Status.NOT_FOUND:
        return None, []
    return result.placed, list(result.reasons)


def _draw(service: "Service", named: "NamedGraph", reasons: list[Reason], output: str) -> None:
    from placement_service.report.drawing import TooLarge
    from placement_service.report.pages import graph_picture

    try:
        picture = graph_picture(service, named, reasons, as_svg=output.lower().endswith(".svg"))
    except TooLarge:
        problem = f"the graph, with {_size(named)}, is too large to draw. Leave out -o to list it."
        raise InputError(problem) from None
    with writing(output) as path:
        path.write_text(picture, encoding="utf-8")


def _show_tables(named: "NamedGraph") -> None:
    if named.nodes:
        nodes = [
            (
                node.name,
                number(node.rate),
                ", ".join(f"{port}: {most}" for port, most in node.max_children.items()),
                ", ".join(node.notes),
            )
            for node in named.nodes
        ]
        terminal.show(terminal.table(("Node", "Mbit/s", "Most children", "This copy comes"), nodes), "")
    if named.links:
        links = [(*named.ends(link), number(link.bandwidth)) for link in named.links]
        terminal.show(terminal.table(("From", "To", "Mbit/s"), links), "")


def _size(named: "NamedGraph") -> str:
    return f"{counted(len(named.nodes), 'node')} and {counted(len(named.links), 'link')}"
