"""A server for this process's own use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

from placement_service.model.substrate import Substrate
from placement_service.runtime.logs import json_log
from placement_service.server.lifecycle import Server
from placement_service.server.settings import Settings
from placement_service.server.workers.fork_server import ForkServer


@contextmanager
def local_server(
    substrate: Substrate | None,
    log: TextIO | None = None,
    fork_server: ForkServer | None = None,
    **settings: Any,
) -> Iterator[Server]:
    """Run a server on a free loopback port with a temporary ledger, unless `settings` say otherwise."""
    with TemporaryDirectory(prefix="vnfplace-") as folder, Path(os.devnull).open("w") as nowhere:
        chosen = Settings(**{"listen": "127.0.0.1:0", "db": f"{folder}/ledger.db", **settings})
        with Server(
            chosen, log=json_log(log or nowhere), substrate=substrate, fork_server=fork_server
        ) as server:
            yield server
