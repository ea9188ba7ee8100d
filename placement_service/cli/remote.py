"""The options of every command that calls a server."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from placement_service.cli.options import option_group

if TYPE_CHECKING:
    from placement_service.client import Client

DEFAULT_SERVER = "127.0.0.1:50051"


def _file(variable: str, about: str) -> Any:
    return typer.Option(metavar="FILE", envvar=f"VNFPLACE_{variable}", help=about)


@dataclass(frozen=True)
class Remote:
    """The options that say which server to call, and how.

    The token itself is not an option, since other users can read a command line.
    """

    server: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The server to ask. Also VNFPLACE_SERVER.")
    ] = None
    token_file: Annotated[str | None, _file("TOKEN_FILE", "Holds a bearer token. Or set VNFPLACE_TOKEN.")] = (
        None
    )
    tls: Annotated[bool, typer.Option("--tls", envvar="VNFPLACE_TLS", help="Encrypt the call.")] = False
    tls_ca: Annotated[str | None, _file("TLS_CA", "The authority to trust. Implies --tls.")] = None
    client_cert: Annotated[str | None, _file("CLIENT_CERT", "For mutual TLS. Implies --tls.")] = None
    client_key: Annotated[str | None, _file("CLIENT_KEY", "The key of --client-cert.")] = None

    @property
    def address(self) -> str | None:
        """The address from --server or else VNFPLACE_SERVER, or None if neither is set."""
        return self.server if self.server is not None else os.environ.get("VNFPLACE_SERVER") or None

    def connect(self) -> "Client":
        """Return a client for the chosen or the default server. Raises InputError for a bad token."""
        from placement_service.client import Client
        from placement_service.wire.credentials import checked_token, read_token

        token = None
        if self.token_file is not None:
            token = read_token(self.token_file)
        elif text := os.environ.get("VNFPLACE_TOKEN"):
            token = checked_token(text, "VNFPLACE_TOKEN")
        return Client(
            DEFAULT_SERVER if self.address is None else self.address,
            token=token,
            tls=self.tls,
            tls_ca=self.tls_ca,
            client_cert=self.client_cert,
            client_key=self.client_key,
        )


calls_server = option_group(Remote, "remote")
