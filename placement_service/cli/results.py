"""A result, for people."""

from placement_service.cli.terminal import counted, line, show, table
from placement_service.model.placement import VirtualLink
from placement_service.model.result import Result, Status

_VERDICTS = {
    Status.OPTIMAL: ("placed, and proven cheapest", "bold green"),
    Status.FEASIBLE: ("placed, but not proven cheapest", "bold green"),
    Status.INFEASIBLE: ("proven that nothing fits", "bold red"),
    Status.NOT_FOUND: ("no placement was found, though one may exist", "bold yellow"),
}


def show_result(result: Result) -> None:
    """The verdict comes last, where a long placement cannot scroll it away."""
    if result.instances:
        rows = [(instance.id, instance.vnf, instance.host) for instance in result.instances]
        show(table(("Instance", "VNF", "Host"), rows), "")
    if result.links:
        show(table(("From", "To", "Mbit/s", "Path"), map(_link_row, result.links)), "")
    meaning, style = _VERDICTS[result.status]
    show(
        *(line(f"warning: {warning}", "yellow") for warning in result.warnings),
        line(f"{result.status}: {meaning} ({result.algorithm})", style),
        *(line(f"{reason.code}: {reason.message}") for reason in result.reasons),
    )
    if result.placed:
        show(line(_figures(result)))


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
