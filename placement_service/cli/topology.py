"""The command `vnfplace topology`."""

import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document, save_document
from placement_service.model.errors import InputError, quoted

if TYPE_CHECKING:
    from placement_service.model.substrate import Substrate

_MAX_NAMES_SHOWN = 100


def topology(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SOURCE",
            help="A GraphML or GML file, a name such as sndlib/germany50, a substrate or a PiL price list.",
        ),
    ] = None,
    cpu: Annotated[float | None, typer.Option(metavar="N", help="vCPUs on each host.")] = None,
    ram: Annotated[float | None, typer.Option(metavar="N", help="GiB of memory on each host.")] = None,
    disk: Annotated[float | None, typer.Option(metavar="N", help="GiB of disk on each host.")] = None,
    capacity: Annotated[
        list[str] | None, typer.Option(metavar="NAME=N", help="Any other resource on each host. Repeatable.")
    ] = None,
    bandwidth: Annotated[
        float | None, typer.Option(metavar="N", help="Mbit/s on each link, each way. Unlimited if not given.")
    ] = None,
    labels: Annotated[
        list[str] | None, typer.Option("--label", metavar="NAME", help="A label on each host. Repeatable.")
    ] = None,
    list_names: Annotated[bool, typer.Option("--list", help="List the names that SOURCE can be.")] = False,
    output: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Make a substrate from a network map.

    A terminal gets a summary. A pipe or a redirect gets the substrate file.
    """
    from placement_adapters.topology import list_topologies, load_topology

    if list_names:
        if source is not None or output is not None:
            raise InputError("takes no SOURCE and no -o. Give it alone.", field="--list")
        names = list_topologies()
        terminal.write((json.dumps({"topologies": names}, indent=2) if as_json else "\n".join(names)) + "\n")
        return
    if source is None:
        raise InputError("SOURCE is missing. Give a GraphML or GML file, or a name from --list.")

    substrate = load_topology(
        source,
        capacity=_capacity({"cpu": cpu, "ram": ram, "disk": disk}, capacity),
        bandwidth=bandwidth,
        labels=labels or (),
        on_warning=lambda warning: terminal.note(f"warning: {warning}"),
    )
    if output is not None:
        save_document(substrate.to_dict(), output, as_json=as_json, inputs=[source])
    elif as_json or not sys.stdout.isatty():
        print_document(substrate.to_dict(), as_json=as_json)
    else:
        summary = terminal.table(("Substrate", ""), _summary(substrate))
        terminal.show(summary, "", "Add -o FILE to save it as a substrate file.")


def _capacity(common: dict[str, float | None], others: list[str] | None) -> dict[str, float]:
    capacity = {name: amount for name, amount in common.items() if amount is not None}
    for name, text in options.parse_pairs(others, "--capacity").items():
        if name in capacity:
            raise InputError(f"{quoted(name)} is also given by --{name}. Keep one.", field="--capacity")
        try:
            capacity[name] = float(text)
        except ValueError:
            problem = f"{quoted(text)} is not a number. Write it like gpu=2, with no unit."
            raise InputError(problem, field="--capacity") from None
    return capacity


def _summary(substrate: "Substrate") -> Iterable[tuple[str, str]]:
    names, links = list(substrate.hosts), substrate.links
    host, *others = substrate.hosts.values()
    amounts = ", ".join(f"{name} {amount:.10g}" for name, amount in host.capacity.items())
    yield "Hosts", f"{len(names):,}"
    capacity = f"{amounts} on each" if amounts else "not tracked"
    yield "Capacity", capacity if all(one.capacity == host.capacity for one in others) else "varies"
    labels = ", ".join(host.labels) or "none"
    yield "Labels", labels if all(one.labels == host.labels for one in others) else "vary"
    yield "Links", f"{len(links):,}"
    if links:
        bandwidth, latencies = links[0].bandwidth, [link.latency_ms for link in links]
        each = "unlimited" if bandwidth is None else f"{bandwidth:.10g} Mbit/s on each"
        yield "Bandwidth", each if all(link.bandwidth == bandwidth for link in links) else "varies"
        yield "Latency", f"{_rounded(min(latencies))} to {_rounded(max(latencies))} ms"
    yield "Names", ", ".join(names[:_MAX_NAMES_SHOWN]) + (", ..." if len(names) > _MAX_NAMES_SHOWN else "")


def _rounded(latency_ms: float) -> str:
    return f"{latency_ms:.3g}" if latency_ms < 100 else f"{latency_ms:.0f}"
