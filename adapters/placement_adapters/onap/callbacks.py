"""Calls out of the hook: where they may go, and the sending of a callback."""

import re
import ssl
from collections.abc import Iterable

import httpx

from placement_adapters.onap.errors import Unavailable
from placement_adapters.onap.settings import Credentials
from placement_service.model.errors import InputError

Origin = tuple[str, str, int]

# So narrow that no two parsers could disagree on the host: no user, escape, backslash or space in it.
_URL = re.compile(
    r"(https?)://([a-z0-9_.-]+|\[[0-9a-f:.]+\])(?::([1-9][0-9]{0,4}))?(/[!-\[\]-~]*)?",
    re.ASCII | re.IGNORECASE,
)


def origin_of(url: str, field: str) -> Origin:
    """Scheme, host and port. Raises InputError, which does not repeat the URL: it may hold a password."""
    match = _URL.fullmatch(url)
    try:
        if match and int(match[3] or 0) <= 65535 and httpx.URL(url).host:
            scheme = match[1].lower()
            return scheme, match[2].lower(), int(match[3] or (443 if scheme == "https" else 80))
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError("must be like http://HOST:PORT/PATH or https://..., with no user or space.", field=field)


def http_client(auth: Credentials | None, ca_file: str | None, timeout_s: float) -> httpx.Client:
    """It follows no redirect, and takes no proxy or credentials from the environment."""
    try:
        trusted = ssl.create_default_context(cafile=ca_file)
    except OSError:
        raise InputError("cannot be read as certificates. Give a PEM file.", field="--https-ca") from None
    timeout = httpx.Timeout(timeout_s, connect=5.0)
    return httpx.Client(auth=auth, verify=trusted, timeout=timeout, trust_env=False, follow_redirects=False)


class Callbacks:
    def __init__(self, allowed: Iterable[str], http: httpx.Client) -> None:
        self._allowed, self._http = set(), http
        for url in allowed:
            self._allowed.add(origin_of(url, "--callback-to"))
            if httpx.URL(url).raw_path != b"/":
                raise InputError("has a path. Give only the scheme, host and port.", field="--callback-to")

    def check(self, url: str) -> None:
        """Raises InputError unless a callback may go there."""
        field = "requestInfo.callbackUrl"
        if (origin := origin_of(url, field)) not in self._allowed:
            problem = "{}://{}:{} is not allowed. Add it to the hook's --callback-to.".format(*origin)
            raise InputError(problem, field=field)

    def send(self, url: str, body: str) -> None:
        """Raises Unavailable unless SO took it, and InputError if the address is no longer allowed."""
        self.check(url)
        try:
            headers = {"Content-Type": "application/json"}
            with self._http.stream("POST", url, content=body, headers=headers) as reply:
                if not reply.is_success:
                    raise Unavailable(f"SO answered {reply.status_code}.")
        except (httpx.HTTPError, UnicodeError) as error:
            raise Unavailable(f"SO gave no answer ({type(error).__name__}: {error}).") from None
