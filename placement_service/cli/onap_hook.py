"""`vnfplace onap-hook`"""

import os
import signal
import time
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from placement_service.cli.hooks import check_extra, hook_option, listen_address, variable_of
from placement_service.cli.remote import Remote, calls_server

_option = partial(hook_option, "onap")


def _secret(name: str, whose: str) -> Any:
    variable = variable_of("onap", name)
    return _option(f"{name}-file", "FILE", f"Holds the USER:PASSWORD {whose}. Or set {variable}.")


@calls_server
def onap_hook(
    remote: Remote,
    callback_to: Annotated[
        list[str] | None, _option("callback-to", "URL", "A scheme, host and port of SO's. Repeatable.")
    ] = None,
    listen: Annotated[
        str, _option("listen", "HOST:PORT", "Port 0 picks a free one, and logs it.")
    ] = "127.0.0.1:8698",
    store: Annotated[str, _option("store", "FILE", "Keeps accepted requests.")] = "onap-hook.db",
    substrate: Annotated[str | None, _option("substrate", "NAME", "Place on this one of the ledger.")] = None,
    cloud_owner: Annotated[
        str | None, _option("cloud-owner", "NAME", "The owner of hosts that are named by region id alone.")
    ] = None,
    reserve: Annotated[bool, _option("reserve", None, "Reserve each placement in the ledger.")] = False,
    lease: Annotated[float | None, _option("lease", "SECONDS", "Release it then, unless confirmed.")] = None,
    aai: Annotated[
        str | None, _option("aai", "URL_OR_PATH", "A&AI, as https://HOST:PORT/aai/VERSION or saved replies.")
    ] = None,
    aai_cache: Annotated[float, _option("aai-cache", "SECONDS", "How long its replies are kept.")] = 60.0,
    capacities: Annotated[str | None, _option("capacities", "FILE", "What A&AI's regions have free.")] = None,
    catalogue: Annotated[str | None, _option("catalogue", "FOLDER", "Packages and service files.")] = None,
    policies: Annotated[str | None, _option("policies", "FOLDER", "OOF's policies.")] = None,
    budget: Annotated[float, _option("budget", "SECONDS", "The time for a solve.")] = 10.0,
    auth_file: Annotated[str | None, _secret("auth", "that SO must send")] = None,
    callback_auth_file: Annotated[str | None, _secret("callback-auth", "for callbacks")] = None,
    aai_auth_file: Annotated[str | None, _secret("aai-auth", "for A&AI")] = None,
    https_cert: Annotated[str | None, _option("https-cert", "FILE", "Serve HTTPS with this chain.")] = None,
    https_key: Annotated[str | None, _option("https-key", "FILE", "Its private key, as PEM.")] = None,
    https_ca: Annotated[
        str | None, _option("https-ca", "FILE", "The authority to trust for SO and A&AI.")
    ] = None,
) -> None:
    """Answer ONAP SO's homing calls in place of OOF, until SIGTERM or Ctrl-C. It logs JSON lines to stderr.

    Each option of the hook's own has a variable, such as VNFPLACE_ONAP_CALLBACK_TO.
    """
    check_extra("onap", "fastapi", "httpx", "uvicorn")

    from placement_adapters.onap.settings import Settings, read_credentials

    settings = Settings(
        callback_to=callback_to or (),
        listen=listen_address(listen, "--listen"),
        store=store,
        substrate=substrate,
        cloud_owner=cloud_owner,
        reserve=reserve,
        lease=lease,
        aai=aai,
        aai_cache=aai_cache,
        capacities=capacities,
        catalogue=catalogue,
        policies=policies,
        budget=budget,
        auth=read_credentials(auth_file, "VNFPLACE_ONAP_AUTH", os.environ),
        callback_auth=read_credentials(callback_auth_file, "VNFPLACE_ONAP_CALLBACK_AUTH", os.environ),
        aai_auth=read_credentials(aai_auth_file, "VNFPLACE_ONAP_AAI_AUTH", os.environ),
        https_cert=https_cert,
        https_key=https_key,
        https_ca=https_ca,
    )
    with suppress(KeyboardInterrupt):
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)

        from placement_adapters.onap.process import running_hook
        from placement_service.runtime.logs import json_log
        from placement_service.runtime.stderr import queued_stderr

        with (
            queued_stderr() as stderr,
            remote.connect() as client,
            running_hook(settings, client, json_log(stderr)),
        ):
            while True:
                time.sleep(0.5)  # briefly: a signal that lands on another thread does not wake this one
