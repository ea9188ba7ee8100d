"""Starts and stops the parts of the ONAP hook."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from structlog.typing import FilteringBoundLogger

from placement_adapters.hooks.base import Hook
from placement_adapters.onap.aai import Aai, AaiFiles, AaiRest
from placement_adapters.onap.callbacks import Callbacks
from placement_adapters.onap.catalogue import Catalogue, UnreadableEntry, read_catalogue
from placement_adapters.onap.folders import Watched
from placement_adapters.onap.homing import Homing
from placement_adapters.onap.outgoing import http_client, origin_of
from placement_adapters.onap.policies import Policy, read_policies
from placement_adapters.onap.settings import Settings
from placement_adapters.onap.sites import read_capacities
from placement_adapters.onap.store import Store
from placement_adapters.onap.web import create_app
from placement_adapters.onap.workers import Workers
from placement_service.client import Client
from placement_service.model.errors import InputError
from placement_service.runtime.addresses import socket_address
from placement_service.runtime.probes import Probes

_CALLBACK_TIMEOUT_S = 70.0  # SO looks for the waiting process for up to 60 s
_AAI_TIMEOUT_S = 30.0


class OnapHook(Hook):
    """The hook that answers SO's homing calls over HTTP."""

    url: str  # Where it serves, once it has started.

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def start(self, client: Client, log: FilteringBoundLogger, stack: ExitStack) -> None:
        settings = self._settings
        to_so = stack.enter_context(
            http_client(settings.callback_auth, settings.https_ca, _CALLBACK_TIMEOUT_S)
        )
        callbacks = Callbacks(settings.callback_to, to_so)
        homing = Homing(
            settings,
            client,
            _aai(settings, stack),
            Watched(settings.catalogue, partial(_catalogue, log)) if settings.catalogue else None,
            Watched(settings.policies, partial(_policies, log)) if settings.policies else None,
            Watched(settings.capacities, read_capacities) if settings.capacities else None,
        )
        store = stack.enter_context(closing(Store(settings.store)))
        probes = Probes(store.has_room, lambda: "full", success_text="OK")
        app = create_app(store, callbacks, probes, settings.auth, log)
        self.url = stack.enter_context(_serving(app, settings))
        workers = Workers(store, homing, callbacks, log)
        workers.start()
        stack.callback(workers.stop)
        log.info("serving", url=self.url)


def _catalogue(log: FilteringBoundLogger, folder: Path) -> Catalogue:
    entries = read_catalogue(folder)
    for entry in entries:
        if isinstance(entry, UnreadableEntry):
            log.warning("unreadable service", entry=entry.name, reason=entry.problem)
    return entries


def _policies(log: FilteringBoundLogger, path: Path) -> list[Policy]:
    return read_policies(path, lambda file: log.warning("outdated policy passed over", file=str(file)))


def _aai(settings: Settings, stack: ExitStack) -> Aai | None:
    if not settings.aai:
        return None
    if "://" not in settings.aai:
        return AaiFiles(settings.aai)
    origin_of(settings.aai, "--aai")
    http = stack.enter_context(http_client(settings.aai_auth, settings.https_ca, _AAI_TIMEOUT_S))
    return AaiRest(settings.aai, http, settings.aai_cache)


@contextmanager
def _serving(app: FastAPI, settings: Settings) -> Iterator[str]:
    config = uvicorn.Config(
        app,
        ssl_certfile=settings.https_cert,
        ssl_keyfile=settings.https_key,
        ssl_keyfile_password="none",  # or OpenSSL would wait for a passphrase on the terminal
        log_config=None,
        log_level="critical",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=3,
    )
    try:
        config.load()
    except OSError:
        problem = (
            "--https-cert and --https-key are no certificate and key. Give both as PEM, with no passphrase."
        )
        raise InputError(problem) from None
    family, host_and_port = socket_address(settings.listen)
    try:
        listener = socket.create_server(host_and_port, family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {settings.listen} ({error.strerror}). Change --listen.") from None
    # Connections inherit it. Without it, the body of each reply waits for the headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with listener:
        address = settings.listen._replace(port=listener.getsockname()[1])
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise OSError("the web server did not start.")
                time.sleep(0.01)
            yield f"{'https' if settings.https_cert else 'http'}://{address}"
        finally:
            server.should_exit = True
            thread.join()
