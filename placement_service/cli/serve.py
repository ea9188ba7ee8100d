"""The command `vnfplace serve`."""

import gc
import os
from typing import Annotated, Any

import typer


def _value(metavar: str, about: str) -> Any:
    return typer.Option(metavar=metavar, help=about, show_default=False)


def serve(
    context: typer.Context,
    substrate: Annotated[str | None, _value("FILE", "Becomes the substrate 'default'.")] = None,
    db: Annotated[
        str | None,
        _value("PATH_OR_URL", "The ledger: an SQLite file, or postgresql://... Default vnfplace.db."),
    ] = None,
    listen: Annotated[
        str | None, _value("HOST:PORT", "Port 0 picks a free one, and logs it. Default 127.0.0.1:50051.")
    ] = None,
    metrics_listen: Annotated[
        str | None, _value("HOST:PORT", "Serve /metrics, /healthz and /readyz.")
    ] = None,
    tokens: Annotated[
        str | None, _value("FILE", "Bearer tokens and their roles. Calls then need one.")
    ] = None,
    tls_cert: Annotated[str | None, _value("FILE", "The server's certificate chain, as PEM.")] = None,
    tls_key: Annotated[str | None, _value("FILE", "Its private key, as PEM.")] = None,
    tls_client_ca: Annotated[
        str | None, _value("FILE", "Admit only clients with a certificate from this authority.")
    ] = None,
    allow_unauthenticated: Annotated[
        bool,
        typer.Option("--allow-unauthenticated", help="Allow --listen beyond loopback, open to anyone there."),
    ] = False,
    allow_open_metrics: Annotated[
        bool, typer.Option("--allow-open-metrics", help="Allow --metrics-listen beyond loopback.")
    ] = False,
    workers: Annotated[
        str | None, _value("N", "Quick solves at once, and as many slow ones. Default the CPUs, from 2 to 8.")
    ] = None,
    worker_memory: Annotated[
        str | None, _value("MIB", "The memory that one solve may take. Default half of what is spare.")
    ] = None,
    queue: Annotated[str | None, _value("N", "Requests that may wait for each kind. Default 256.")] = None,
    max_budget: Annotated[
        str | None, _value("SECONDS", "A longer budget is cut to this. Default 600.")
    ] = None,
    drain: Annotated[
        str | None, _value("SECONDS", "How long solves go on after SIGTERM. Default 10.")
    ] = None,
    max_connection_age: Annotated[
        str | None, _value("SECONDS", "Have clients reconnect this often, to spread them over replicas.")
    ] = None,
    auto_heal: Annotated[
        bool, typer.Option("--auto-heal", help="Heal the placements on whatever is marked failed, at once.")
    ] = False,
    log_level: Annotated[str | None, _value("LEVEL", "debug, info, warning or error. Default info.")] = None,
    config: Annotated[str | None, _value("FILE", "These settings as YAML, such as `max_budget: 30`.")] = None,
) -> None:
    """Run the gRPC server until SIGTERM or Ctrl-C. It logs JSON lines to stderr.

    An option overrides its variable, such as VNFPLACE_MAX_BUDGET, which overrides the file of --config.
    """
    from placement_service.descriptors.substrates import load_substrate
    from placement_service.server.settings import load_settings

    flags = {name: value for name, value in context.params.items() if value is not False}
    settings = load_settings(flags, os.environ, config)
    first = None if settings.substrate is None else load_substrate(settings.substrate)

    from placement_service.runtime.logs import json_log
    from placement_service.runtime.signals import sleep_forever, until_stop_signal
    from placement_service.runtime.stderr import queued_stderr
    from placement_service.server.lifecycle import Server

    with (
        until_stop_signal(),
        queued_stderr() as stderr,
        Server(settings, log=json_log(stderr, settings.log_level), substrate=first),
    ):
        gc.freeze()  # A full collection of all that is imported would hold up every call for tens of ms.
        sleep_forever()
