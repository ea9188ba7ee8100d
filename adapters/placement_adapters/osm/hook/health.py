"""Whether the hook can work, for its log and for probes: /healthz and /readyz."""

import asyncio
from contextlib import closing, suppress
from http import HTTPStatus

from structlog.typing import FilteringBoundLogger

from placement_service.model.errors import InputError

_PARTS = ("broker", "database", "engine", "prices")
_PATIENCE_S = 10.0


class Health:
    def __init__(self, log: FilteringBoundLogger) -> None:
        self._log = log
        self._works: dict[str, bool] = {}

    @property
    def missing(self) -> list[str]:
        return [part for part in _PARTS if not self._works.get(part)]

    def report(self, part: str, error: Exception | None) -> None:
        """Only a change is logged."""
        if self._works.get(part) == (error is None):
            return
        self._works[part] = error is None
        if error is not None:
            self._log.warning("unavailable", part=part, error=str(error) or type(error).__name__)
        elif not self.missing:
            self._log.info("ready")

    async def serve(self, host: str, port: int) -> asyncio.Server:
        """On the loop that takes requests, so an answer shows that it turns. Raises InputError."""
        shown = f"[{host}]" if ":" in host else host
        try:
            server = await asyncio.start_server(self._respond, host, port)
        except OSError as error:
            problem = f"cannot listen on {shown}:{port} ({error.strerror}). Choose another address."
            raise InputError(problem, field="--health-listen") from None
        self._log.info("probes", address=f"{shown}:{server.sockets[0].getsockname()[1]}")
        return server

    async def _respond(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, EOFError, ValueError, asyncio.LimitOverrunError):
            head = await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), _PATIENCE_S)
            _, target, _ = head.split(maxsplit=2)
            status, body = self._status(target.partition(b"?")[0])
            headers = f"Content-Length: {len(body)}\r\nConnection: close"
            writer.write(f"HTTP/1.1 {status.value} {status.phrase}\r\n{headers}\r\n\r\n{body}".encode())
            await writer.drain()

    def _status(self, path: bytes) -> tuple[HTTPStatus, str]:
        if path == b"/readyz" and self.missing:
            return HTTPStatus.SERVICE_UNAVAILABLE, f"unavailable: {', '.join(self.missing)}\n"
        return (HTTPStatus.OK if path in (b"/healthz", b"/readyz") else HTTPStatus.NOT_FOUND), ""
