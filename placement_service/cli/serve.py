"""`vnfplace serve`"""

import os
import signal
import sys
import time
from contextlib import suppress
from typing import Annotated

import typer

from placement_service.cli.exit_codes import ExitCode


def serve(
    substrate_file: Annotated[
        str | None, typer.Option("--substrate", metavar="FILE", help="For requests that bring no substrate.")
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Port 0 picks a free one, and logs it.")
    ] = "127.0.0.1:50051",
    allow_unauthenticated: Annotated[
        bool,
        typer.Option("--allow-unauthenticated", help="Allow --listen beyond loopback, open to anyone there."),
    ] = False,
) -> None:
    """Run the gRPC server until SIGTERM or Ctrl-C. It logs JSON lines to stderr."""
    from placement_service.model.substrate import load_substrate

    substrate = None if substrate_file is None else load_substrate(substrate_file)

    from placement_service.server.lifecycle import Server
    from placement_service.server.logs import json_log

    log = json_log(sys.stderr)
    server = Server(listen, log=log, substrate=substrate, allow_unauthenticated=allow_unauthenticated)
    with suppress(KeyboardInterrupt):
        # As an exception, a signal also ends the warm-up, and a second one the wait for calls in flight.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        with server:
            while True:
                time.sleep(0.5)  # briefly: a signal that lands on another thread does not wake this one
    # A solver cannot be interrupted, and a normal exit would wait for the rest of its budget.
    os._exit(ExitCode.DONE)
