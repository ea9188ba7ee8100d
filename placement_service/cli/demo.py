"""The command `vnfplace demo`."""

import time

import typer

from placement_service.cli import options
from placement_service.cli.documents import print_document
from placement_service.cli.exit_codes import ExitCode
from placement_service.cli.report import ReportFile, check_report, save_report
from placement_service.cli.results import show_result
from placement_service.cli.terminal import line, show
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76

# Left free, the sources and the viewers would gather on two hosts, with little to route.
_SOURCES = {"s1": "h8", "s2": "h31", "s3": "h69"}
_VIEWERS = {"t1": "h4", "t2": "h20", "t3": "h37", "t4": "h46", "t5": "h60", "t6": "h75"}


def demo(report_file: ReportFile = None, as_json: options.Json = False) -> None:
    """Place the sports example through a server on loopback."""
    from placement_service.client import Client
    from placement_service.descriptors.loading import load_service
    from placement_service.descriptors.substrates import load_substrate
    from placement_service.server.local import local_server

    if report_file is not None:
        check_report(report_file, [SPORTS_STREAM, TRANSIT_STUB_76])
    example = load_service(SPORTS_STREAM).to_dict()
    for vnf, host in (_SOURCES | _VIEWERS).items():
        example["vnfs"][vnf]["hosts"] = [host]
    service, substrate = load_service(example), load_substrate(TRANSIT_STUB_76)

    if not as_json:
        introduction = (
            "A live sports stream: three sources are mixed, cached and sent to six viewers, all pinned far "
            f"apart on {len(substrate.hosts)} hosts. Three viewers need billing and a watermark, in either "
            "order. The numbers are a reconstruction of Figure 1 of Spinnewyn et al."
        )
        show(line(introduction), "")
    with local_server(substrate) as server, Client(server.address) as client:
        times_ms = []
        for _ in range(2):  # the first call also connects, and composes the service
            started = time.perf_counter()
            result = client.place(service)
            times_ms.append(1000 * (time.perf_counter() - started))

    if report_file is not None:
        save_report(report_file, service, substrate, result)
    if as_json:
        print_document(result.to_dict(), as_json=True)
    else:
        show_result(result)
        first, second = times_ms
        show(line(f"Answered over gRPC at {server.address} in {first:.1f} ms, and again in {second:.1f} ms."))
    raise typer.Exit(ExitCode.DONE if result.placed else ExitCode.NOT_PLACED)
