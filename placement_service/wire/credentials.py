"""Tokens and PEM files, checked here because gRPC would only say that the handshake failed."""

import codecs
import os
import re
import ssl
from functools import lru_cache
from typing import NamedTuple

from placement_service.model.documents import decode_text, read_bytes
from placement_service.model.errors import InputError

TOKEN = re.compile(r"[!-~]{1,4096}")  # what a header can carry

_Path = str | os.PathLike[str]


class Pem(NamedTuple):
    """A certificate chain and its private key, both in PEM form."""

    chain: bytes
    key: bytes


def checked_token(text: object, source: str) -> str:
    """Return the token without the space around it. Raises InputError, which does not repeat the token."""
    if not isinstance(text, str) or not TOKEN.fullmatch(text.strip()):
        problem = "must be one word of ASCII characters. Give the token alone, without `Bearer` or a name."
        raise InputError(problem, source=source)
    return text.strip()


def read_token(path: _Path) -> str:
    """Return the token that is the whole content of a file. Raises InputError."""
    source = os.fspath(path)
    if not (text := decode_text(_read(path), source).strip()):
        raise InputError("is empty. Save the token in it.", source=source)
    return checked_token(text, source)


def read_identity(cert: _Path, key: _Path) -> Pem:
    """Read a certificate chain and its private key, and check that they match. Raises InputError."""
    identity = Pem(read_authorities(cert), _read_pem(key))
    _check_pair(os.fspath(cert), os.fspath(key), identity)
    return identity


def read_authorities(path: _Path) -> bytes:
    """Read a PEM file of one or more certificates. Raises InputError."""
    content = _read_pem(path)
    if not _has_certificates(content):
        raise InputError(
            "holds no certificate in PEM form, or a damaged one. Give a file with whole certificates, each "
            "from a line `-----BEGIN CERTIFICATE-----`, saved as plain ASCII.",
            source=os.fspath(path),
        )
    return content


def _read(path: _Path) -> bytes:
    if not os.fspath(path):
        raise InputError("the path of a token, certificate or key is empty. Name a file.")
    if "-----BEGIN" in str(path):  # an error about the path would show the key
        raise InputError("a certificate or key is given in place of its path. Save it, and name the file.")
    return read_bytes(path)


def _read_pem(path: _Path) -> bytes:
    """Read a file without its byte-order marks, which gRPC cannot read past.

    Joined files may have several.
    """
    return _read(path).replace(codecs.BOM_UTF8, b"")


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
    except OSError as error:
        if getattr(error, "reason", "") in ("EE_KEY_TOO_SMALL", "CA_KEY_TOO_SMALL", "CA_MD_TOO_WEAK"):
            problem = "has too short a key or too weak a signature. Use RSA 2048 or P-256, with SHA-256."
            raise InputError(problem, source=cert) from None
        problem = f"is not the private key of {cert}. Give that key as PEM in ASCII, without a passphrase."
        raise InputError(problem, source=key) from None
