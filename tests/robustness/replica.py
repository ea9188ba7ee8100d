"""A real `vnfplace serve` that can be killed and started again."""

import json
import os
import subprocess
import sys

from placement_service.client import Client
from tests.ledger.support import wait_until


class Replica:
    """`client` is None while it is down. Each start takes a new port, and logs to a new file."""

    def __init__(self, db, substrate_file, folder):
        folder.mkdir()
        self._db, self._substrate_file, self._folder = db, substrate_file, folder
        self._process = self.client = None
        self.logs = []

    def start(self):
        self.logs.append(log := self._folder / f"{len(self.logs)}.log")
        environment = {key: value for key, value in os.environ.items() if not key.startswith("VNFPLACE_")}
        command = [sys.executable, "-m", "placement_service", "serve", "--listen", "127.0.0.1:0"]
        command += ["--db", self._db, "--substrate", self._substrate_file, "--workers", "2"]
        with log.open("w") as stream:
            self._process = subprocess.Popen(command, env=environment, stderr=stream)
        wait_until(lambda: '"serving"' in log.read_text() or self._process.poll() is not None, 600)
        assert self._process.poll() is None, log.read_text()
        line = next(line for line in log.read_text().splitlines() if '"listening"' in line)
        self.client = Client(json.loads(line)["address"])

    def kill(self):
        """With SIGKILL. Returns whether it was still running."""
        client, self.client = self.client, None
        was_running = self._process is not None and self._process.poll() is None
        if was_running:
            self._process.kill()
            self._process.wait()
        if client:
            client.close()  # the port may soon be another program's
        return was_running
