"""Runs a real `vnfplace serve` in a process of its own, for the suites that measure the service."""

import json
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from placement_service.client import Client, ServerError
from placement_service.model.substrate import Substrate


@dataclass(frozen=True)
class Replica:
    """A running server, with a client that is connected to it."""

    address: str
    client: Client
    process: psutil.Process


@contextmanager
def scratch_database(given: str | None) -> Iterator[str]:
    """Yield the given database, or else a temporary SQLite file.

    The file is under the current folder, since /tmp may be in memory.
    """
    if given is not None:
        yield given
        return
    with TemporaryDirectory(prefix="vnfplace-bench-", dir=".") as folder:
        yield f"{folder}/ledger.db"


@contextmanager
def replica(db: str) -> Iterator[Replica]:
    """Run a server on loopback with the default settings. Raises OSError if it does not start."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("VNFPLACE_")}
    command = [sys.executable, "-m", "placement_service", "serve", "--listen", "127.0.0.1:0"]
    with TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as stream:
        process = subprocess.Popen(command, env=environment | {"VNFPLACE_DB": db}, stderr=stream)
        try:
            while '"serving"' not in (text := log.read_text()):
                if process.poll() is not None:
                    raise OSError(f"the server did not start: {text.strip().splitlines()[-1:]}")
                time.sleep(0.1)
            address = next(json.loads(one)["address"] for one in text.splitlines() if '"listening"' in one)
            with Client(address) as client:
                yield Replica(address, client, psutil.Process(process.pid))
        finally:
            process.terminate()
            process.wait()


@contextmanager
def scratch_substrate(client: Client, substrate: Substrate) -> Iterator[str]:
    """Put a substrate under a new name and yield that. Afterwards, delete it with its placements."""
    name = f"bench-{secrets.token_hex(4)}"
    client.put_substrate(name, substrate, expected_version=0)
    try:
        yield name
    finally:
        with suppress(ServerError):
            for reservation in client.list_placements(name):
                client.release(reservation.id)
            client.delete_substrate(name)
