"""The commands `vnfplace list`, `get`, `confirm`, `renew` and `release`."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from placement_service.cli import options
from placement_service.cli.documents import print_document
from placement_service.cli.remote import Remote, calls_server
from placement_service.cli.results import show_result
from placement_service.cli.terminal import line, long_table, show
from placement_service.model.errors import quoted
from placement_service.report.formatting import counted

if TYPE_CHECKING:
    from placement_service.client import Reservation

_Id = Annotated[str, typer.Argument(metavar="ID", help="As given to `place --reserve`.", show_default=False)]


@calls_server
def list_placements(
    remote: Remote,
    substrate: Annotated[
        str | None, typer.Option("--substrate-name", metavar="NAME", help="Only those on this substrate.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the placements that a server has reserved."""
    with remote.connect() as client:
        found = list(client.list_placements(substrate))
    if as_json:
        print_document({"placements": [one.to_dict() for one in found]}, as_json=True)
        return
    if found:
        header = ("Id", "Service", "Substrate", "Reserved", "Lease ends")
        rows: list[tuple[str, ...]] = [
            (one.id, one.service_name, one.substrate, _moment(one.created_at), _moment(one.expires_at))
            for one in found
        ]
        if has_tenants := any(one.tenant for one in found):
            rows = [(*row, one.tenant or "") for row, one in zip(rows, found, strict=True)]
        show(long_table((*header, "Tenant") if has_tenants else header, rows), "")
    show(line(counted(len(found), "placement")))


@calls_server
def get(remote: Remote, id: _Id, as_json: options.Json = False) -> None:
    """Show a reserved placement."""
    with remote.connect() as client:
        found = client.get_placement(id)
    if as_json:
        print_document(found.to_dict(), as_json=True)
    else:
        show_result(found.result)
        _show(found.reservation, as_json=False)


@calls_server
def confirm(remote: Remote, id: _Id, as_json: options.Json = False) -> None:
    """End a placement's lease, so that it stays until it is released."""
    with remote.connect() as client:
        _show(client.confirm(id), as_json=as_json)


@calls_server
def renew(
    remote: Remote,
    id: _Id,
    lease_s: Annotated[
        float, typer.Option("--lease", metavar="SECONDS", help="From now.", show_default=False)
    ],
    as_json: options.Json = False,
) -> None:
    """Start a placement's lease anew."""
    with remote.connect() as client:
        _show(client.renew(id, lease_s), as_json=as_json)


@calls_server
def release(remote: Remote, id: _Id, as_json: options.Json = False) -> None:
    """Give back what a placement took. Safe to repeat."""
    with remote.connect() as client:
        released = client.release(id)
    if as_json:
        print_document({"id": id, "released": released}, as_json=True)
    else:
        show(line(f"Released {quoted(id)}." if released else f"The id {quoted(id)} holds nothing."))


def _show(reservation: "Reservation", *, as_json: bool) -> None:
    if as_json:
        print_document(reservation.to_dict(), as_json=True)
        return
    until = _moment(reservation.expires_at) or "it is released"
    show(line(f"{quoted(reservation.id)} is reserved on {quoted(reservation.substrate)} until {until}."))


def _moment(moment: datetime | None) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC" if moment else ""
