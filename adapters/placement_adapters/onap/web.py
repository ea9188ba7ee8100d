"""OOF's HTTP interface."""

import asyncio
import base64
import hashlib
import hmac
import json
import sqlite3
from collections.abc import Mapping

from fastapi import FastAPI, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from structlog.typing import FilteringBoundLogger

from placement_adapters.hooks.outages import Unavailable
from placement_adapters.onap.callbacks import Callbacks
from placement_adapters.onap.request import parse_request
from placement_adapters.onap.store import Store
from placement_service.model.errors import InputError
from placement_service.runtime.probes import Probes
from placement_service.runtime.settings import Credentials

MAX_BODY_BYTES = 2**18
BODY_TIMEOUT_S = 30.0

_VERSIONS = {"X-MinorVersion": "0", "X-PatchVersion": "0", "X-LatestVersion": "1.0.0"}


def create_app(
    store: Store, callbacks: Callbacks, probes: Probes, auth: Credentials | None, log: FilteringBoundLogger
) -> FastAPI:
    """Return the application with OOF's routes and the probes. With `auth`, homing calls need it."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)

    def accept(body: bytes) -> Response:
        try:
            request = parse_request(body)
        except InputError as error:
            return refuse(400, str(error), exceptionMessage=str(error), errorType="InvalidClientRequest")
        info = request.info
        try:
            callbacks.check(info.callback_url)
            is_new = store.accept(request, body)
        except InputError as error:
            return refuse(400, str(error))
        except Unavailable as error:
            return refuse(503, str(error), {"Retry-After": "5"})
        except sqlite3.Error as error:
            return refuse(500, f"The request could not be stored ({error}).")
        log.info("accepted" if is_new else "repeated", request_id=info.request_id)
        ids = {"requestId": info.request_id, "transactionId": info.transaction_id}
        return _json(202, {**ids, "requestStatus": "accepted", "statusMessage": ""})

    def refuse(status: int, text: str, headers: Mapping[str, str] | None = None, **more: str) -> Response:
        log.warning("not accepted", status=status, reason=text)
        return _json(status, {"serviceException": {"text": text, **more}}, headers)

    @app.post("/api/oof/v1/placement")
    @app.post("/api/oof/placement/v1")
    async def place(request: Request) -> Response:
        if auth and not _is_authorised(request.headers.get("authorization", ""), auth):
            challenge = {"WWW-Authenticate": 'Basic realm="vnfplace"'}
            return refuse(401, "The Basic credentials are missing or wrong.", challenge)
        return await run_in_threadpool(accept, await _body(request))

    @app.get("/api/oof/v1/healthcheck")
    async def liveness() -> Response:
        return Response(*probes.liveness(), media_type="text/plain")

    @app.get("/readyz")
    def readiness() -> Response:  # It may wait for the store, so it runs on a thread.
        return Response(*probes.readiness(), media_type="text/plain")

    @app.exception_handler(HTTPException)
    async def http_error(request: Request, error: HTTPException) -> Response:
        return refuse(error.status_code, error.detail, error.headers)

    @app.exception_handler(Exception)
    async def fault(request: Request, error: Exception) -> Response:
        log.error("fault", exc_info=error)
        return refuse(500, "An internal fault. The hook's log has the details.")

    return app


def _json(status: int, body: object, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json.dumps(body), status, {**_VERSIONS, **(headers or {})}, "application/json")


def _is_authorised(header: str, auth: Credentials) -> bool:
    scheme, _, token = header.partition(" ")
    expected = base64.b64encode(":".join(auth).encode())
    # Digests have one length, so the time tells nothing of the password's either.
    digests = (hashlib.sha256(one).digest() for one in (token.strip().encode(), expected))
    return hmac.compare_digest(*digests) and scheme.lower() == "basic"


async def _body(request: Request) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise HTTPException(413, f"The body is over the limit of {MAX_BODY_BYTES >> 10} KiB.")
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The body did not arrive whole and in time.") from None
    return bytes(body)
