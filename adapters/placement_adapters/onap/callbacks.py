"""Sends callbacks to SO, and only to the addresses that the operator allowed."""

from collections.abc import Iterable

import httpx

from placement_adapters.hooks.outages import Unavailable
from placement_adapters.onap.outgoing import origin_of
from placement_service.model.errors import InputError


class Callbacks:
    """The sender of callbacks. Raises InputError if an `allowed` URL is not a bare origin."""

    def __init__(self, allowed: Iterable[str], http: httpx.Client) -> None:
        self._allowed, self._http = set(), http
        for url in allowed:
            self._allowed.add(origin_of(url, "--callback-to"))
            if httpx.URL(url).raw_path != b"/":
                raise InputError("has a path. Give only the scheme, host and port.", field="--callback-to")

    def check(self, url: str) -> None:
        """Raise InputError unless a callback may go to this URL."""
        field = "requestInfo.callbackUrl"
        if (origin := origin_of(url, field)) not in self._allowed:
            problem = "{}://{}:{} is not allowed. Add it to the hook's --callback-to.".format(*origin)
            raise InputError(problem, field=field)

    def send(self, url: str, body: str) -> None:
        """Post a callback. Raises Unavailable unless SO took it, or InputError if the URL is not allowed."""
        self.check(url)
        try:
            headers = {"Content-Type": "application/json"}
            with self._http.stream("POST", url, content=body, headers=headers) as reply:
                if not reply.is_success:
                    raise Unavailable(f"SO answered {reply.status_code}.")
        except (httpx.HTTPError, UnicodeError) as error:
            raise Unavailable(f"SO gave no answer ({type(error).__name__}: {error}).") from None
