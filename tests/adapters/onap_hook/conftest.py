import io
import json
import uuid
from contextlib import ExitStack

import httpx
import pytest

from placement_adapters.onap.process import OnapHook
from placement_adapters.onap.settings import Settings
from placement_service.client import Client
from placement_service.runtime.logs import json_log
from placement_service.runtime.settings import from_flags, parse_settings
from tests.adapters.onap_hook.samples import INVENTORY, ROUTE
from tests.adapters.onap_hook.so import PATIENCE_S, both_read, listening
from tests.server.support import running_server


class Hook:
    """A running hook, as SO sees it."""

    def __init__(self, url, http, so, log):
        self.url, self.http, self.so, self.log = url, http, so, log

    def post(self, request, route=ROUTE, **options):
        """Whatever callback address the request came with, it leaves with our listener's."""
        request["requestInfo"]["callbackUrl"] = f"{self.so.url}/WorkflowMessage/OofResponse"
        return self.http.post(self.url + route, json=request, **options)

    def home(self, request, **options):
        reply = self.post(request, **options)
        assert (reply.status_code, reply.json().get("requestStatus")) == (202, "accepted"), reply.text
        self.answer = self.so.next_call().body
        assert self.answer["requestId"] == request["requestInfo"]["requestId"]
        return both_read(self.answer)


@pytest.fixture(scope="module")
def server():
    with running_server() as address:
        yield address


@pytest.fixture
def client(server):
    with Client(server) as client:
        yield client


@pytest.fixture
def so():
    with listening() as listener:
        yield listener


@pytest.fixture(scope="session")
def http():
    with httpx.Client(trust_env=False, timeout=PATIENCE_S) as http:
        yield http


@pytest.fixture
def start(request, tmp_path, so, http):
    """Starts a hook. A setting that is a dict is saved to a file."""

    def start(client=None, **given):
        settings = {"aai": INVENTORY, "listen": "127.0.0.1:0", "budget": 60.0, "aai_cache": 3600.0}
        settings |= {"callback_to": [so.url], "store": str(tmp_path / f"{uuid.uuid4()}.db"), **given}
        for name, value in settings.items():
            if isinstance(value, dict):
                settings[name] = str(tmp_path / f"{name}.json")
                (tmp_path / f"{name}.json").write_text(json.dumps(value))
        log = io.StringIO()
        client = client or request.getfixturevalue("client")
        hook = OnapHook(parse_settings(Settings, from_flags(settings)))
        stack.enter_context(hook.running(client, json_log(log)))
        return Hook(hook.url, http, so, log)

    with ExitStack() as stack:
        yield start
