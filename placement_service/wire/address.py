"""HOST:PORT, as the server listens on it and the client calls it."""

import ipaddress
import re
from typing import NamedTuple

from placement_service.model.errors import InputError, quoted

_ADDRESS = re.compile(r"([\w.-]+|\[[\w:.%]+\]):(\d{1,5})", re.ASCII)


class Address(NamedTuple):
    host: str  # an IPv6 address keeps its brackets
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """True for a numeric address only: a name may resolve to anything."""
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False


def parse_address(text: str) -> Address:
    """Raises InputError unless the text is HOST:PORT."""
    match = _ADDRESS.fullmatch(text)
    if not match or int(match[2]) > 65535:
        raise InputError(f"{quoted(text)} is not HOST:PORT. Write it like 127.0.0.1:50051 or [::1]:50051.")
    return Address(match[1], int(match[2]))
