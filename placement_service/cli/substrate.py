"""The command `vnfplace substrate`."""

from collections.abc import Iterable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from placement_service.cli import options
from placement_service.cli.documents import print_document, save_document
from placement_service.cli.remote import Remote, calls_server
from placement_service.cli.terminal import line, note, show, table
from placement_service.model.errors import InputError, quoted
from placement_service.report.formatting import counted

if TYPE_CHECKING:
    from placement_service.client import Load, SubstrateSummary, SubstrateUpdate

app = typer.Typer(help="Put, change and look at a server's named substrates.", no_args_is_help=True)

_FULLEST_SHOWN = 10
_Name = Annotated[str, typer.Argument(metavar="NAME", help="`serve --substrate` makes 'default'.")]
_File = Annotated[str, typer.Argument(metavar="FILE", help="YAML or JSON.")]
_Version = Annotated[
    int | None, typer.Option("--if-version", metavar="N", help="Only if it is at this version. 0 is none.")
]


@app.command()
@calls_server
def put(
    remote: Remote, name: _Name, file: _File, version: _Version = None, as_json: options.Json = False
) -> None:
    """Create or replace a substrate. Its placements stay."""
    from placement_service.descriptors.substrates import load_substrate

    substrate = load_substrate(file)
    for warning in substrate.warnings:
        note(f"warning: {warning}")
    with remote.connect() as client:
        _show_update(client.put_substrate(name, substrate, expected_version=version), as_json)


@app.command()
@calls_server
def update(
    remote: Remote, name: _Name, file: _File, version: _Version = None, as_json: options.Json = False
) -> None:
    """Change, add or remove the hosts and links that a file names. The rest stays."""
    with remote.connect() as client:
        _show_update(client.update_substrate(name, file, expected_version=version), as_json)


@app.command()
@calls_server
def get(
    remote: Remote,
    name: _Name = "default",
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Also save it, as `put` reads it.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show how full a substrate is."""
    with remote.connect() as client:
        state = client.get_substrate(name)
    if output is not None:
        save_document(state.substrate.to_dict(), output, as_json=False, inputs=())
    if as_json:
        print_document(state.to_dict(), as_json=True)
        return
    summary = state.summary
    rows = [
        (
            kind,
            f"{total.capacity:.10g}",
            f"{total.used:.10g}",
            f"{total.used / total.capacity:.1%}",
            f"{total.peak:.1%}",
        )
        for kind, total in (*summary.resources.items(), ("links, Mbit/s", summary.bandwidth))
        if total.capacity
    ]
    if rows:
        show(table(("Resource", "Capacity", "Used", "Share", "Fullest"), rows), "")
    fitting = [load for load in state.loads if load.capacity and not load.is_overload]
    if fullest := sorted(fitting, key=lambda load: -load.used / (load.capacity or 1))[:_FULLEST_SHOWN]:
        _show_loads("The fullest:", fullest)
    _show_outcome(summary, [load for load in state.loads if load.is_overload])


@app.command("list")
@calls_server
def list_substrates(remote: Remote, as_json: options.Json = False) -> None:
    """List the substrates."""
    with remote.connect() as client:
        found = client.list_substrates()
    if as_json:
        print_document({"substrates": [one.to_dict() for one in found]}, as_json=True)
        return
    rows = [
        (
            one.name,
            str(one.version),
            str(one.num_placements),
            f"{max(total.peak for total in (*one.resources.values(), one.bandwidth)):.1%}",
            str(one.num_overloads),
        )
        for one in found
    ]
    if rows:
        show(table(("Name", "Version", "Placements", "Fullest", "Overloads"), rows), "")
    show(line(counted(len(found), "substrate")))


@app.command()
@calls_server
def delete(remote: Remote, name: _Name, as_json: options.Json = False) -> None:
    """Remove a substrate that has no placements. Safe to repeat."""
    with remote.connect() as client:
        deleted = client.delete_substrate(name)
    if as_json:
        print_document({"name": name, "deleted": deleted}, as_json=True)
    else:
        show(line(f"Deleted {quoted(name)}." if deleted else f"There is no substrate {quoted(name)}."))


class _State(StrEnum):
    UP = "up"
    DRAINING = "draining"
    FAILED = "failed"


@app.command()
@calls_server
def mark(
    remote: Remote,
    name: _Name,
    state: Annotated[_State, typer.Argument(metavar="up|draining|failed", show_default=False)],
    hosts: Annotated[list[str] | None, typer.Option("--host", metavar="NAME", help="Repeatable.")] = None,
    links: Annotated[list[str] | None, typer.Option("--link", metavar="FROM,TO", help="Repeatable.")] = None,
    as_json: options.Json = False,
) -> None:
    """Take hosts and links out of service, or back into it, and list the placements that need healing."""
    pairs = [text.split(",") for text in links or ()]
    if not (hosts or links):
        raise InputError("name what to mark, with --host NAME or --link FROM,TO.")
    if odd := next((pair for pair in pairs if len(pair) != 2), None):
        raise InputError(f"{quoted(','.join(odd))} is not two hosts. Write it as FROM,TO.", field="--link")
    change = {
        "hosts": {host: {"state": state.value} for host in hosts or ()},
        "links": [{"from": one, "to": other, "state": state.value} for one, other in pairs],
    }
    with remote.connect() as client:
        client.update_substrate(name, change)
        _show_affected(client.list_affected(name), as_json)


@app.command()
@calls_server
def affected(remote: Remote, name: _Name = "default", as_json: options.Json = False) -> None:
    """List the placements on what has failed, is draining, is gone or is overloaded."""
    with remote.connect() as client:
        _show_affected(client.list_affected(name), as_json)


def _show_affected(found: dict[str, tuple[str, ...]], as_json: bool) -> None:
    if as_json:
        print_document(
            {"placements": [{"id": id, "causes": list(why)} for id, why in found.items()]}, as_json=True
        )
        return
    if found:
        show(table(("Id", "Why"), [(id, "; ".join(why)) for id, why in found.items()]), "")
    show(line(f"{counted(len(found), 'placement')} to heal.{' See `vnfplace heal`.' if found else ''}"))


def _show_update(outcome: "SubstrateUpdate", as_json: bool) -> None:
    if as_json:
        print_document(outcome.to_dict(), as_json=True)
    else:
        _show_outcome(outcome.summary, list(outcome.overloads))


def _show_outcome(summary: "SubstrateSummary", overloads: list["Load"]) -> None:
    if overloads:
        _show_loads("warning: these have less than is reserved. The placements stay.", overloads, "yellow")
    placements = counted(summary.num_placements, "placement")
    show(line(f"{quoted(summary.name)} is at version {summary.version}, with {placements}."))


def _show_loads(heading: str, loads: Iterable["Load"], style: str = "") -> None:
    rows = [
        (
            load.host if load.to is None else f"{load.host} -> {load.to}",
            load.resource or "Mbit/s",
            f"{load.capacity:.10g}",
            f"{load.used:.10g}",
        )
        for load in loads
    ]
    show(line(heading, style), table(("Where", "Resource", "Capacity", "Used"), rows), "")
