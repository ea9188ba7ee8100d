"""Prints a result for a person to read."""

from rich.text import Text

from placement_service.cli.terminal import line, show, table
from placement_service.model.placement import VirtualLink
from placement_service.model.result import Reason, Result, Status
from placement_service.report.formatting import VERDICTS, counted, explanation_of

_STYLES = {
    Status.OPTIMAL: "bold green",
    Status.FEASIBLE: "bold green",
    Status.INFEASIBLE: "bold red",
    Status.NOT_FOUND: "bold yellow",
}


def show_result(result: Result) -> None:
    """Print a result. The verdict comes after the tables, so that a long placement cannot scroll it away."""
    if result.instances:
        rows = [(instance.id, instance.vnf, instance.host) for instance in result.instances]
        show(table(("Instance", "VNF", "Host"), rows), "")
    if result.links:
        show(table(("From", "To", "Mbit/s", "Path"), map(_link_row, result.links)), "")
    explanation = explanation_of(result)
    show(
        *(line(f"warning: {warning}", "yellow") for warning in result.warnings),
        line(f"{result.status}: {VERDICTS[result.status]} ({result.algorithm})", _STYLES[result.status]),
        *map(line, explanation.causes),
        *map(reason_line, explanation.obstacles),
    )
    if explanation.change:
        show(line(explanation.change_heading, "bold"), *map(reason_line, explanation.change))
    if result.placed:
        show(line(_figures(result)))


def reason_line(reason: Reason) -> Text:
    """Format a reason as a list item, with its message and its code."""
    return line(f"  - {reason.message} [{reason.code}]")


def _link_row(link: VirtualLink) -> tuple[str, ...]:
    bandwidth = f"{link.bandwidth:.10g}"
    if link.egress is None:
        return link.source, link.target, bandwidth, " <-> ".join(link.path)
    return f"{link.source}.{link.egress}", f"{link.target}.{link.ingress}", bandwidth, " -> ".join(link.path)


def _figures(result: Result) -> str:
    figures = [f"cost {result.cost:.6g}"]
    if result.status is Status.FEASIBLE and result.lower_bound is not None:
        figures.append(f"lower bound {result.lower_bound:.6g}")
    hosts = counted(len({instance.host for instance in result.instances}), "host")
    figures += [
        f"{counted(len(result.instances), 'instance')} on {hosts}",
        counted(len(result.links), "link"),
    ]
    return ", ".join(figures)
