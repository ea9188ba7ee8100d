"""The command `vnfplace osm-hook`."""

import os
from typing import Annotated

import typer

from placement_service.cli.hooks import HookCommand, option
from placement_service.cli.remote import Remote, calls_server

_COMMAND = HookCommand("OSM", "aiokafka", "pymongo")


@calls_server
def osm_hook(
    context: typer.Context,
    remote: Remote,
    config_file: Annotated[
        str | None, option("config-file", "FILE", "PLA's settings. OSMPLA_* variables override them.")
    ] = None,
    vnf_prices: Annotated[
        str, option("vnf-prices", "FILE", "The price of each VNFD at each VIM.")
    ] = "/placement/vnf_price_list.yaml",
    pil_prices: Annotated[
        str, option("pil-prices", "FILE", "The links between VIMs.")
    ] = "/placement/pil_price_list.yaml",
    budget: Annotated[float, option("budget", "SECONDS", "Time to solve a request.")] = 5,
    timeout: Annotated[float, option("timeout", "SECONDS", "Then a request fails. LCM waits 55.")] = 40,
    multi_hop: Annotated[bool, option("multi-hop", None, "Let a link pass through other VIMs.")] = False,
    substrate: Annotated[
        str | None, option("substrate", "NAME", "Place by VNFD sizes on this substrate of the server.")
    ] = None,
    reserve_as: Annotated[
        str | None, option("reserve-as", "NAME", "Reserve, under a name that only this OSM uses.")
    ] = None,
    reconcile: Annotated[
        float, option("reconcile", "SECONDS", "How often to release what ended instances hold.")
    ] = 30,
    health_listen: Annotated[
        str | None, option("health-listen", "HOST:PORT", "Serve /healthz and /readyz.")
    ] = None,
) -> None:
    """Answer ETSI OSM's placement requests, in place of its PLA module.

    It finds Kafka and MongoDB by PLA's OSMPLA_* variables, asks a server, and runs until SIGTERM or Ctrl-C.
    It logs JSON lines to stderr. Each option of its own has a variable, such as VNFPLACE_OSM_MULTI_HOP.
    """
    with _COMMAND.starting():
        from placement_adapters.osm.hook.process import OsmHook
        from placement_adapters.osm.hook.settings import Options, load_pla_settings

        options = _COMMAND.read_options(Options, context)
        OsmHook(load_pla_settings(os.environ, options.config_file), options).run(remote.connect)
