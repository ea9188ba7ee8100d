"""HOST:PORT, as the server listens on it and the client calls it."""

import ipaddress
import re
from typing import NamedTuple

from placement_service.model.errors import InputError, quoted

_ADDRESS = re.compile(r"([\w.-]+|\[[\w:.%]+\]):(\d{1,5})", re.ASCII)


class Address(NamedTuple):
    """A host and a TCP port."""

    host: str  # an IPv6 address keeps its brackets
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """Whether the host is a numeric loopback address.

        A name never counts, as it may resolve to anything.
        """
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False


def parse_address(text: str) -> Address:
    """Return the address that is written as HOST:PORT. Raises InputError for any other text."""
    match = _ADDRESS.fullmatch(text)
    if not match or int(match[2]) > 65535:
        raise InputError(f"{quoted(text)} is not HOST:PORT. Write it like 127.0.0.1:50051 or [::1]:50051.")
    return Address(match[1], int(match[2]))
