"""The command `vnfplace batch`."""

import sys
from contextlib import redirect_stdout
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document
from placement_service.cli.exit_codes import ExitCode
from placement_service.cli.reading import Reading, reads_service
from placement_service.cli.remote import Remote, calls_server
from placement_service.cli.substrate_options import SubstrateOptions, chooses_substrate
from placement_service.cli.terminal import line, show, table
from placement_service.model.batch import DEFAULT_BATCH_BUDGET_S, Batch
from placement_service.model.errors import InputError, refuse_warnings

if TYPE_CHECKING:
    from placement_service.descriptors.batches import Request


@calls_server
@reads_service
@chooses_substrate
def batch(
    remote: Remote,
    reading: Reading,
    substrate_options: SubstrateOptions,
    paths: Annotated[
        list[str],
        typer.Argument(metavar="PATH", help="A batch file; or services, one to a path.", show_default=False),
    ],
    budget_s: Annotated[
        float, typer.Option("--budget", metavar="SECONDS", help="The time for the whole batch.")
    ] = DEFAULT_BATCH_BUDGET_S,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds any random choice.")] = 0,
    reserve: Annotated[
        bool, typer.Option("--reserve", help="Have the server hold all that is accepted, each under its id.")
    ] = False,
    lease_s: options.Lease = None,
    all_or_nothing: Annotated[
        bool, typer.Option("--all-or-nothing", help="With --reserve: reserve none unless all are accepted.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Decide many services together: accept the most, and then at a low cost."""
    if not reserve and (all_or_nothing or lease_s is not None):
        raise InputError(
            "--lease and --all-or-nothing are for reservations. Add --reserve, or leave them out."
        )
    is_remote, substrate = substrate_options.resolve(remote, reserves=reserve)
    requests = _requests(paths, reading, need_ids=reserve)
    if is_remote:
        with remote.connect() as client:
            decided = client.place_batch(
                [one.service for one in requests],
                substrate or substrate_options.substrate_name,
                budget_s=budget_s,
                seed=seed,
                weights=[one.weight for one in requests],
                reserve_as=[one.id for one in requests] if reserve else None,
                lease_s=lease_s,
                all_or_nothing=all_or_nothing,
                strict=reading.strict,
            )
    else:
        from placement_service import engine

        assert substrate is not None
        with terminal.ctrl_c_kills(), redirect_stdout(sys.stderr):  # Pyomo logs to stdout
            decided = engine.place_batch(
                [one.service for one in requests],
                substrate,
                budget_s,
                seed,
                weights=[one.weight for one in requests],
            )
        if reading.strict:
            refuse_warnings(_warnings(decided))
    if as_json:
        data = decided.to_dict()
        results = [{"id": one.id, **result} for one, result in zip(requests, data["results"], strict=True)]
        print_document(data | {"results": results}, as_json=True)
    else:
        _show(requests, decided, reserve)
    raise typer.Exit(ExitCode.DONE if all(result.placed for result in decided) else ExitCode.NOT_PLACED)


def _requests(paths: list[str], reading: Reading, *, need_ids: bool) -> list["Request"]:
    from placement_service.descriptors.batches import ROOT_KEY, Request, parse_batch

    document = _only_document(Path(paths[0])) if len(paths) == 1 and Path(paths[0]).is_file() else None
    # A misspelt key counts too, so that the error suggests the right one.
    if isinstance(document, dict) and get_close_matches(ROOT_KEY, map(str, document), cutoff=0.8):
        requests = parse_batch(document, paths[0], lambda path: reading.service([path])[0])
        if need_ids and any(entry.get("id") is None for entry in document[ROOT_KEY]):
            raise InputError(
                "needs an `id` for each request, to reserve it under. Add them.", source=paths[0]
            )
        return requests
    requests = [Request(path, reading.service([path])[0], 1.0) for path in paths]
    if need_ids:  # only now, since a batch file that cannot be read has a better error
        raise InputError("--reserve needs a batch file, which gives each request its id.")
    return requests


def _only_document(path: Path) -> Any:
    """Return the only document of a text file, or None for a file that may be an archive or hold several.

    An error in the text is raised here, since the readers of services would only parse it again to find it.
    """
    from placement_service.model.documents import decode_text, parse_documents, read_bytes

    try:
        content = read_bytes(path)
        if "\0" in decode_text(content, ""):
            return None
    except InputError:
        return None
    documents = parse_documents(content, path.as_posix())
    return documents[0] if len(documents) == 1 else None


def _warnings(decided: Batch) -> list[str]:
    return list(dict.fromkeys(warning for result in decided for warning in result.warnings))


def _show(requests: list["Request"], decided: Batch, reserved: bool) -> None:
    rows = [
        (one.id, result.status.value, f"{result.cost:.6g}" if result.placed else result.reasons[0].message)
        for one, result in zip(requests, decided, strict=True)
    ]
    show(table(("Id", "Status", "Cost, or why not"), rows), "")
    if decided.bottlenecks:
        rows = [
            (
                f"{one.host}, {one.resource}" if one.to is None else f"{one.host} -> {one.to}, Mbit/s",
                f"{one.free:.10g}",
                f"{1 / one.gain_per_unit:.3g}",
            )
            for one in decided.bottlenecks
        ]
        show(table(("Bottleneck", "Free", "More for each further request"), rows), "")
    show(*(line(f"warning: {warning}", "yellow") for warning in _warnings(decided)))
    count = sum(result.placed for result in decided)
    weight = "" if all(one.weight == 1 for one in requests) else f", of weight {decided.accepted:g}"
    verdict = f"{'Reserved' if reserved else 'Accepted'} {count:,} of {len(decided):,}{weight}."
    show(line(f"{verdict} No method can accept more than {decided.upper_bound:g}.", "bold"))
