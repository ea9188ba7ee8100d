"""Tokens and PEM files, checked here because gRPC would only say that the handshake failed."""

import os
import re
import ssl
from functools import lru_cache
from typing import NamedTuple

from placement_service.model.documents import read_bytes
from placement_service.model.errors import InputError

TOKEN = re.compile(r"[!-~]{1,4096}")  # what a header can carry

_Path = str | os.PathLike[str]


class Pem(NamedTuple):
    chain: bytes
    key: bytes


def read_identity(cert: _Path, key: _Path) -> Pem:
    """A certificate chain and its private key. Raises InputError."""
    identity = Pem(read_authorities(cert), read_bytes(key))
    _check_pair(os.fspath(cert), os.fspath(key), identity)
    return identity


def read_authorities(path: _Path) -> bytes:
    """One or more certificates. Raises InputError."""
    content = read_bytes(path)
    if not _has_certificates(content):
        raise InputError(
            "holds no certificate in PEM form. Give a file that has `-----BEGIN CERTIFICATE-----` in it, "
            "saved as plain ASCII.",
            source=os.fspath(path),
        )
    return content


@lru_cache(maxsize=4)  # a server asks every second
def _has_certificates(content: bytes) -> bool:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(
            cadata=content.decode("ascii", "ignore")
        )
    except (ssl.SSLError, ValueError):
        return False
    return True


@lru_cache(maxsize=2)
def _check_pair(cert: str, key: str, content: Pem) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except OSError:
        problem = f"is not the private key of {cert}. Give that key in PEM form, without a passphrase."
        raise InputError(problem, source=key) from None
