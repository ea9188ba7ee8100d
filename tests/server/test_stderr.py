"""A reader of stderr that has stalled holds up nobody."""

import json
import subprocess
import sys
from contextlib import contextmanager

import pytest

from placement_service.runtime.stderr import MAX_QUEUED_BYTES
from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.v1.substrates_pb2 import ListSubstratesRequest
from tests.server.watching import PATIENCE_S, Scrape, channel_to

START = """
import os, subprocess, sys
from placement_service.runtime.stderr import DROPPED_LINES, queued_stderr
with queued_stderr() as stream:
"""


@contextmanager
def python(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, *arguments], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_each_line_is_written_in_order_or_counted_as_dropped():
    total = 2 * MAX_QUEUED_BYTES // 1000
    script = f"""{START}
    for number in range({total}):
        stream.write(f"{{number:<999}}\\n")
    print(DROPPED_LINES.collect()[0].samples[0].value, flush=True)
    input()
    """
    with python("-c", script) as process:
        num_dropped = float(process.stdout.readline())
        *lines, last = process.communicate("\n", PATIENCE_S)[1].splitlines()
    assert 0 < num_dropped == total - len(lines)
    assert list(map(int, lines)) == list(range(len(lines)))
    assert json.loads(last).items() >= {"event": "log_dropped", "count": num_dropped}.items()


def test_what_libraries_and_child_processes_write_does_not_wait_for_the_reader():
    script = f"""{START}
    for _ in range(1000):
        stream.write("x" * 999 + "\\n")
    os.write(2, b"library\\n")
    subprocess.run("echo child >&2", shell=True, check=True)
    print("done", flush=True)
    input()
    """
    with python("-c", script) as process:
        assert process.stdout.readline() == "done\n"
        assert process.communicate("\n", PATIENCE_S)[1].splitlines()[1000:] == ["library", "child"]


def test_a_crash_still_leaves_its_traceback():
    script = f"{START}    import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); os.abort()"
    with python("-c", script) as process:
        assert "Fatal Python error: Aborted" in process.communicate(timeout=PATIENCE_S)[1]


@pytest.mark.slow
def test_a_server_whose_log_is_not_read_answers_every_call_and_stops(tmp_path):
    options = ["--workers=1", "--listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0", f"--db={tmp_path}/db"]
    with python("-m", "placement_service", "serve", *options) as process:
        listening, _ = json.loads(process.stderr.readline()), process.stderr.readline()
        with channel_to(listening["address"]) as channel:
            for _ in range(1000):  # their lines would fill the pipe three times
                PlacementServiceStub(channel).ListSubstrates(ListSubstratesRequest(), timeout=20)
        assert "vnfplace_log_lines_dropped_total 0.0" in Scrape(listening["metrics_address"]).text
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
