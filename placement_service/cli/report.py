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
    check_outputs([output], inputs)
    check_suffix(output, (".html",), "--report")


def save_report(output: str, service: "Service", substrate: "Substrate | None", result: Result) -> None:
    from placement_service.report.pages import report_page

    page = report_page(service, substrate, result)
    with writing(output) as path:
        path.write_text(page, encoding="utf-8")
