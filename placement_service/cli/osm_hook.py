"""`vnfplace osm-hook`"""

import os
import signal
from functools import partial
from typing import Annotated

from placement_service.cli.exit_codes import ExitCode
from placement_service.cli.hooks import check_extra, hook_option, listen_address
from placement_service.cli.remote import Remote, calls_server

_option = partial(hook_option, "osm")


@calls_server
def osm_hook(
    remote: Remote,
    config_file: Annotated[
        str | None, _option("config-file", "FILE", "PLA's settings. OSMPLA_* variables override them.")
    ] = None,
    vnf_prices: Annotated[
        str, _option("vnf-prices", "FILE", "The price of each VNFD at each VIM.")
    ] = "/placement/vnf_price_list.yaml",
    pil_prices: Annotated[
        str, _option("pil-prices", "FILE", "The links between VIMs.")
    ] = "/placement/pil_price_list.yaml",
    budget: Annotated[float, _option("budget", "SECONDS", "Time to solve a request.")] = 5,
    timeout: Annotated[float, _option("timeout", "SECONDS", "Then a request fails. LCM waits 55.")] = 40,
    multi_hop: Annotated[bool, _option("multi-hop", None, "Let a link pass through other VIMs.")] = False,
    substrate: Annotated[
        str | None, _option("substrate", "NAME", "Place by VNFD sizes on this substrate of the server.")
    ] = None,
    reserve_as: Annotated[
        str | None, _option("reserve-as", "NAME", "Reserve, under a name that only this OSM uses.")
    ] = None,
    reconcile: Annotated[
        float, _option("reconcile", "SECONDS", "How often to release what ended instances hold.")
    ] = 30,
    health_listen: Annotated[
        str | None, _option("health-listen", "HOST:PORT", "Serve /healthz and /readyz.")
    ] = None,
) -> None:
    """Answer ETSI OSM's placement requests, in place of its PLA module.

    It finds Kafka and MongoDB by PLA's OSMPLA_* variables, asks a server, and runs until SIGTERM or Ctrl-C.
    It logs JSON lines to stderr. Each option of its own has a variable, such as VNFPLACE_OSM_MULTI_HOP.
    """
    signal.signal(signal.SIGTERM, lambda *_: os._exit(ExitCode.DONE))  # until there is work to finish
    check_extra("osm", "aiokafka", "pymongo")

    import asyncio

    from placement_adapters.osm.hook.process import run
    from placement_adapters.osm.hook.settings import Options, load_pla_settings
    from placement_service.runtime.logs import json_log
    from placement_service.runtime.stderr import queued_stderr

    settings = load_pla_settings(os.environ, config_file)
    options = Options(vnf_prices, pil_prices, budget, timeout, multi_hop, substrate, reserve_as, reconcile)
    probes = None if health_listen is None else listen_address(health_listen, "--health-listen")
    with queued_stderr() as stderr:
        log = json_log(stderr, settings.log_level)
        asyncio.new_event_loop().run_until_complete(run(settings, options, remote.connect(), probes, log))
    # A normal exit would wait for any thread that a silent server or database still holds.
    os._exit(ExitCode.DONE)
