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
from placement_service.server.workers.nursery import Nursery


@contextmanager
def local_server(
    substrate: Substrate | None, log: TextIO | None = None, nursery: Nursery | None = None, **settings: Any
) -> Iterator[Server]:
    """On a free port of loopback, with a ledger that goes with it, unless `settings` say otherwise."""
    with TemporaryDirectory(prefix="vnfplace-") as folder, Path(os.devnull).open("w") as nowhere:
        chosen = Settings(**{"listen": "127.0.0.1:0", "db": f"{folder}/ledger.db", **settings})
        with Server(chosen, log=json_log(log or nowhere), substrate=substrate, nursery=nursery) as server:
            yield server
