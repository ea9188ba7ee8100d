"""The hook's calls to SO and A&AI: the origin of a URL, and a client that goes nowhere else."""

import re
import ssl

import httpx

from placement_service.model.errors import InputError
from placement_service.runtime.settings import Credentials

Origin = tuple[str, str, int]

# So narrow that no two parsers could disagree on the host: no user, escape, backslash or space in it.
_URL = re.compile(
    r"(https?)://([a-z0-9_.-]+|\[[0-9a-f:.]+\])(?::([1-9][0-9]{0,4}))?(/[!-\[\]-~]*)?",
    re.ASCII | re.IGNORECASE,
)


def origin_of(url: str, field: str) -> Origin:
    """Return a URL's scheme, host and port. No InputError repeats the URL, which may hold a password."""
    match = _URL.fullmatch(url)
    try:
        if match and int(match[3] or 0) <= 65535 and httpx.URL(url).host:
            scheme = match[1].lower()
            return scheme, match[2].lower(), int(match[3] or (443 if scheme == "https" else 80))
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError("must be like http://HOST:PORT/PATH or https://..., with no user or space.", field=field)


def http_client(auth: Credentials | None, ca_file: str | None, timeout_s: float) -> httpx.Client:
    """Return a client that follows no redirect, and takes no proxy or credentials from the environment."""
    try:
        trusted = ssl.create_default_context(cafile=ca_file)
    except OSError:
        raise InputError("cannot be read as certificates. Give a PEM file.", field="--https-ca") from None
    timeout = httpx.Timeout(timeout_s, connect=5.0)
    return httpx.Client(auth=auth, verify=trusted, timeout=timeout, trust_env=False, follow_redirects=False)
