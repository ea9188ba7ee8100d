"""Measures what it costs to refuse an input that is past a limit, in process and on a server."""

import re
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import grpc
import psutil

from placement_service.bench.oversized_files import FILES, write_files
from placement_service.bench.oversized_requests import REQUESTS, SERVICE, Request
from placement_service.bench.replica import Replica, replica, scratch_database
from placement_service.bench.report import Cell, Progress, Report
from placement_service.descriptors.substrates import load_substrate
from placement_service.model.errors import InputError

_TARGET_S = 2.0
_TARGET_MB = 500.0

_Row = dict[str, Cell]


def measure_refusals(progress: Progress) -> Report:
    """Report the time and the peak memory of refusing each oversized file and request."""
    rows: list[_Row] = []
    for name, files in FILES.items():
        progress(f"refusing {name}")
        with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            rows.append(
                {"input": name, **fresh.submit(_read, name, write_files(files, Path(folder))).result()}
            )
    with scratch_database(None) as db, replica(db) as server:
        server.client.put_substrate("default", load_substrate({"hosts": {"a": {}}}))
        for name, request in REQUESTS.items():
            progress(f"refusing {name}")
            rows.append({"input": name, **_call(server, request)})
    summary: _Row = {
        "inputs": len(rows),
        "refused": sum(row["outcome"] == "refused" for row in rows),
        f"over_{_TARGET_S:g}_s": sum(float(row["seconds"] or 0) > _TARGET_S for row in rows),
        f"over_{_TARGET_MB:g}_mb": sum(float(row["peak_mb"] or 0) > _TARGET_MB for row in rows),
    }
    note = (
        "Each file is read in a new process. For a request, the CPU time is that of the server and its "
        "workers together, and the peak is that of the largest of them. Peaks are measured on Linux only."
    )
    return Report("Refusals", rows, [summary], [note])


def _read(name: str, path: Path) -> _Row:
    start, cpu_start, outcome = perf_counter(), process_time(), "read"
    try:
        FILES[name].read(path)
    except InputError:
        outcome = "refused"
    seconds, cpu_s = perf_counter() - start, process_time() - cpu_start
    return {"outcome": outcome, "seconds": seconds, "cpu_s": cpu_s, "peak_mb": _peak_mb([psutil.Process()])}


def _call(server: Replica, request: Request) -> _Row:
    content, cpu_before = request.content(), _cpu_s(server)
    for process in cpu_before:
        with suppress(OSError):
            Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # this resets its peak
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        method: grpc.UnaryUnaryMultiCallable[bytes, bytes]
        method = channel.unary_unary(f"/{SERVICE.full_name}/{request.method}")
        start, outcome = perf_counter(), "answered"
        try:
            method(content)
        except grpc.RpcError as error:
            outcome = "refused" if error.code() is grpc.StatusCode.INVALID_ARGUMENT else error.code().name
        seconds, cpu_after = perf_counter() - start, _cpu_s(server)
    cpu_s = sum(used - cpu_before.get(process, 0.0) for process, used in cpu_after.items())
    return {"outcome": outcome, "seconds": seconds, "cpu_s": cpu_s, "peak_mb": _peak_mb(list(cpu_after))}


def _cpu_s(server: Replica) -> dict[psutil.Process, float]:
    """Return the CPU time so far of each of the server's processes."""
    used = {}
    for process in (server.process, *server.process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            used[process] = sum(process.cpu_times()[:2])
    return used


def _peak_mb(processes: list[psutil.Process]) -> float | None:
    """Return the highest peak memory. With `getrusage`, a new process would inherit its parent's peak."""
    peaks = []
    for process in processes:
        with suppress(OSError):
            peaks += re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return max((int(peak) * 1024 / 1e6 for peak in peaks), default=None)
