"""The addresses that a process listens on."""

import socket

from placement_service.wire.address import Address, parse_address

__all__ = ["Address", "listen_address", "socket_address"]


def listen_address(text: str) -> Address:
    """Parse HOST:PORT, and read `localhost` as 127.0.0.1. Raises InputError for any other text."""
    address = parse_address(text)
    # gRPC would bind whichever of localhost's two addresses is free, and so hide a busy port.
    return Address("127.0.0.1", address.port) if address.host.lower() == "localhost" else address


def socket_address(address: Address) -> tuple[socket.AddressFamily, tuple[str, int]]:
    """Return the address family, and the host and port in the form that a socket binds."""
    return socket.AF_INET6 if ":" in address.host else socket.AF_INET, (
        address.host.strip("[]"),
        address.port,
    )
