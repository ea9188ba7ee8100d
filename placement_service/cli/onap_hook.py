"""The command `vnfplace onap-hook`."""

import os
from typing import Annotated, Any

import typer

from placement_service.cli.hooks import HookCommand, option
from placement_service.cli.remote import Remote, calls_server

_COMMAND = HookCommand("ONAP", "fastapi", "httpx", "uvicorn")


def _secret(name: str, whose: str) -> Any:
    variable = _COMMAND.prefix + name.upper().replace("-", "_")
    return option(f"{name}-file", "FILE", f"Holds the USER:PASSWORD {whose}. Or set {variable}.")


@calls_server
def onap_hook(
    context: typer.Context,
    remote: Remote,
    callback_to: Annotated[
        list[str] | None, option("callback-to", "URL", "A scheme, host and port of SO's. Repeatable.")
    ] = None,
    listen: Annotated[
        str, option("listen", "HOST:PORT", "Port 0 picks a free one, and logs it.")
    ] = "127.0.0.1:8698",
    store: Annotated[str, option("store", "FILE", "Keeps accepted requests.")] = "onap-hook.db",
    substrate: Annotated[str | None, option("substrate", "NAME", "Place on this one of the ledger.")] = None,
    cloud_owner: Annotated[
        str | None, option("cloud-owner", "NAME", "The owner of hosts that are named by region id alone.")
    ] = None,
    reserve: Annotated[bool, option("reserve", None, "Reserve each placement in the ledger.")] = False,
    lease: Annotated[float | None, option("lease", "SECONDS", "Release it then, unless confirmed.")] = None,
    aai: Annotated[
        str | None, option("aai", "URL_OR_PATH", "A&AI, as https://HOST:PORT/aai/VERSION or saved replies.")
    ] = None,
    aai_cache: Annotated[float, option("aai-cache", "SECONDS", "How long its replies are kept.")] = 60.0,
    capacities: Annotated[str | None, option("capacities", "FILE", "What A&AI's regions have free.")] = None,
    catalogue: Annotated[str | None, option("catalogue", "FOLDER", "Packages and service files.")] = None,
    policies: Annotated[str | None, option("policies", "FOLDER", "OOF's policies.")] = None,
    budget: Annotated[float, option("budget", "SECONDS", "The time for a solve.")] = 10.0,
    auth_file: Annotated[str | None, _secret("auth", "that SO must send")] = None,
    callback_auth_file: Annotated[str | None, _secret("callback-auth", "for callbacks")] = None,
    aai_auth_file: Annotated[str | None, _secret("aai-auth", "for A&AI")] = None,
    https_cert: Annotated[str | None, option("https-cert", "FILE", "Serve HTTPS with this chain.")] = None,
    https_key: Annotated[str | None, option("https-key", "FILE", "Its private key, as PEM.")] = None,
    https_ca: Annotated[
        str | None, option("https-ca", "FILE", "The authority to trust for SO and A&AI.")
    ] = None,
) -> None:
    """Answer ONAP SO's homing calls in place of OOF, until SIGTERM or Ctrl-C. It logs JSON lines to stderr.

    Each option of the hook's own has a variable, such as VNFPLACE_ONAP_CALLBACK_TO.
    """
    with _COMMAND.starting():
        from placement_adapters.onap.process import OnapHook
        from placement_adapters.onap.settings import CredentialFiles, Settings

        credentials = _COMMAND.read_options(CredentialFiles, context).read(_COMMAND.prefix, os.environ)
        OnapHook(_COMMAND.read_options(Settings, context, **credentials)).run(remote.connect)
