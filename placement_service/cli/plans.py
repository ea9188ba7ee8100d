"""`vnfplace heal`, `defragment`, `apply` and `modify`"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from placement_service.cli import options
from placement_service.cli.documents import print_document
from placement_service.cli.exit_codes import ExitCode
from placement_service.cli.reading import Reading, reads_service
from placement_service.cli.remote import Remote, calls_server
from placement_service.cli.results import reason_line, show_result
from placement_service.cli.terminal import line, note, show, table
from placement_service.model.batch import DEFAULT_BATCH_BUDGET_S
from placement_service.model.errors import InputError, quoted
from placement_service.model.placement import Instance
from placement_service.model.plan import Plan, Step
from placement_service.model.request import DEFAULT_BUDGET_S
from placement_service.report.formatting import counted

if TYPE_CHECKING:
    from placement_service.client import Client

_TRIES = 10  # to apply a plan, for `heal --apply`
_Name = Annotated[
    str, typer.Option("--substrate-name", metavar="NAME", help="One of the server's substrates.")
]
_Budget = Annotated[float, typer.Option("--budget", metavar="SECONDS", help="The time to spend.")]


@calls_server
def heal(
    remote: Remote,
    substrate: _Name = "default",
    budget_s: _Budget = DEFAULT_BATCH_BUDGET_S,
    applies: Annotated[
        bool, typer.Option("--apply", help="Apply the plan too, and plan again if it no longer holds.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Plan to take placements off what has failed, is draining or is overloaded.

    Without --apply it changes nothing.
    """
    with remote.connect() as client:
        plan = client.plan_healing(substrate, budget_s=budget_s)
        for tries_left in reversed(range(_TRIES)):
            if not (applies and plan.steps) or _is_applied(client, plan, may_fail=tries_left > 0):
                break
            plan = client.plan_healing(substrate, budget_s=budget_s)
    _finish(plan, as_json, is_applied=bool(plan.steps) if applies else None)


def _is_applied(client: "Client", plan: Plan, *, may_fail: bool) -> bool:
    from placement_service.client import ServerError

    try:
        client.apply_plan(plan.id)
    except ServerError as error:
        if error.reason == "LEDGER_CHANGED" and may_fail:
            return False
        if error.code.name in ("UNAVAILABLE", "DEADLINE_EXCEEDED"):
            note(f"The plan may have been applied or not. To be sure, run: vnfplace apply {plan.id}")
        raise
    return True


@calls_server
@reads_service
def defragment(
    remote: Remote,
    reading: Reading,
    max_moves: Annotated[int, typer.Option(metavar="N", help="The most moves.", show_default=False)],
    paths: Annotated[
        list[str] | None, typer.Argument(metavar="[PATH]...", help="A service to make room for. Needs --id.")
    ] = None,
    id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="To reserve that service under.")
    ] = None,
    lease_s: options.Lease = None,
    substrate: _Name = "default",
    budget_s: _Budget = DEFAULT_BATCH_BUDGET_S,
    as_json: options.Json = False,
) -> None:
    """Plan a few moves that admit a service, or else lower the peak load. It changes nothing."""
    if bool(paths) != (id is not None) or (lease_s is not None and not paths):
        raise InputError(
            "a service to admit, --id and --lease go together. Give a PATH and --id, or none of them."
        )
    with remote.connect() as client:
        plan = client.plan_defragmenting(
            substrate,
            max_moves=max_moves,
            admit=reading.service(paths)[0] if paths else None,
            reserve_as=id,
            lease_s=lease_s,
            budget_s=budget_s,
            strict=reading.strict,
        )
    _finish(plan, as_json)


@calls_server
def apply(
    remote: Remote,
    id: Annotated[str, typer.Argument(metavar="PLAN", help="As `heal` or `defragment` printed it.")],
    as_json: options.Json = False,
) -> None:
    """Put a plan into the ledger, if it still holds. Safe to repeat."""
    with remote.connect() as client:
        applied = client.apply_plan(id)
    if as_json:
        print_document({"id": id, "applied": applied}, as_json=True)
    else:
        show(line(f"Applied the plan {id}." if applied else f"The plan {id} was applied before."))


@calls_server
@reads_service
def modify(
    remote: Remote,
    reading: Reading,
    id: Annotated[str, typer.Argument(metavar="ID", help="As given to `place --reserve`.")],
    paths: options.Paths,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")] = False,
    budget_s: _Budget = DEFAULT_BUDGET_S,
    as_json: options.Json = False,
) -> None:
    """Change a reserved service, and keep what can stay. If the new one does not fit, nothing changes."""
    service = reading.service(paths)[0]
    with remote.connect() as client:
        step = client.modify(id, service, budget_s=budget_s, dry_run=dry_run, strict=reading.strict)
    if as_json:
        print_document(step.to_dict(), as_json=True)
    else:
        show_result(step.result)
        if step.result.placed:
            _show_steps([step])
        is_changed = step.result.placed and not dry_run
        show(line(f"Changed {quoted(id)}." if is_changed else f"{quoted(id)} stays as it was.", "bold"))
    raise typer.Exit(ExitCode.DONE if step.result.placed else ExitCode.NOT_PLACED)


def _finish(plan: Plan, as_json: bool, *, is_applied: bool | None = None) -> None:
    """`is_applied` is None if that was not asked for."""
    if as_json:
        print_document(plan.to_dict() | ({} if is_applied is None else {"applied": is_applied}), as_json=True)
    else:
        _show_plan(plan, is_applied=bool(is_applied))
    raise typer.Exit(ExitCode.NOT_PLACED if plan.unplaced else ExitCode.DONE)


def _show_plan(plan: Plan, *, is_applied: bool) -> None:
    for one in plan.unplaced:
        show(line(f"{quoted(one.id)} has no place:", "bold red"), *map(reason_line, one.reasons))
    if not plan.steps:
        show(line(f"The plan has no steps. The peak load is {plan.peak_before:.1%}."))
        return
    _show_steps(plan.steps)
    figures = f"{counted(len(plan.steps), 'step')} with {counted(plan.num_moves, 'move')}"
    show(
        line(f"{figures}. The peak load goes from {plan.peak_before:.1%} to {plan.peak_after:.1%}."),
        line(
            f"Applied the plan {plan.id}." if is_applied else f"Apply it with: vnfplace apply {plan.id}",
            "bold",
        ),
    )


def _show_steps(steps: Iterable[Step]) -> None:
    rows = [
        (
            step.id,
            _listed(step.started),
            _listed(step.stopped),
            str(step.num_rerouted),
            "new" if step.is_new else "take it down first" if step.breaks_first else "",
        )
        for step in steps
    ]
    show("", table(("Id", "Start", "Stop", "Rerouted links", "Note"), rows), "")


def _listed(instances: Iterable[Instance]) -> str:
    return ", ".join(f"{one.id} on {one.host}" for one in instances)
