"""The option `--report`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from placement_service.cli.outputs import check_outputs, check_suffix, writing
from placement_service.model.result import Result

if TYPE_CHECKING:
    from placement_service.model.service import Service
    from placement_service.model.substrate import Substrate

ReportFile = Annotated[
    str | None, typer.Option("--report", metavar="FILE", help="Also draw the result, as one .html page.")
]


def check_report(output: str, inputs: Iterable[str | Path]) -> None:
    """Raise InputError unless the report can be written to this .html file without replacing an input."""
    check_outputs([output], inputs)
    check_suffix(output, (".html",), "--report")


def save_report(output: str, service: "Service", substrate: "Substrate | None", result: Result) -> None:
    """Write a result as an HTML page. Raises InputError if the file cannot be written."""
    from placement_service.report.pages import report_page

    page = report_page(service, substrate, result)
    with writing(output) as path:
        path.write_text(page, encoding="utf-8")
