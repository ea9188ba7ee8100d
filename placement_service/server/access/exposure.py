"""The rule that nothing is open beyond loopback unless the operator says so."""

from placement_service.model.errors import InputError
from placement_service.runtime.addresses import Address, listen_address
from placement_service.server.settings import Settings


def grpc_address(settings: Settings) -> Address:
    """Return the address for gRPC. Raises InputError if it would be open to others without consent."""
    address = listen_address(settings.listen)
    if not (
        address.is_loopback or settings.tokens or settings.tls_client_ca or settings.allow_unauthenticated
    ):
        raise InputError(
            f"{address} is not a loopback address, and the server does not authenticate. Give --tokens or "
            "--tls-client-ca, listen on 127.0.0.1, or pass --allow-unauthenticated to serve anyone who can "
            "reach it."
        )
    return address


def metrics_address(settings: Settings) -> Address | None:
    """Return the address for metrics, if any. Raises InputError if it would be open without consent."""
    if settings.metrics_listen is None:
        return None
    address = listen_address(settings.metrics_listen)
    if not (address.is_loopback or settings.allow_open_metrics or settings.allow_unauthenticated):
        raise InputError(
            f"{address} is not a loopback address, and the metrics need no token. Listen on 127.0.0.1, or "
            "pass --allow-open-metrics to show them to anyone who can reach it."
        )
    return address
