"""SO as the hook meets it: how each of its two clients reads a reply, and a listener for callbacks."""

import json
import queue
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

PATIENCE_S = 120


class Refused(Exception):
    pass


class Home(NamedTuple):
    owner: str
    region: str
    instance: str | None
    is_rehome: bool


def keys_of(entry):
    """Both clients turn every value into a string."""
    pairs = ((one["key"], one["value"]) for one in entry["assignmentInfo"])
    return {key: value if isinstance(value, str) else json.dumps(value) for key, value in pairs}


def java_reads(body):
    if "serviceException" in body:
        raise Refused(body["serviceException"]["text"])
    if "solutions" not in body:
        raise Refused("no solutions")
    homes = {}
    for solution in body["solutions"]["placementSolutions"]:  # so an empty list is a success
        for entry in solution:
            keys, [identifier] = keys_of(entry), entry["solution"]["identifiers"]
            reuses = {"serviceInstanceId": True, "cloudRegionId": False}[entry["solution"]["identifierType"]]
            region, instance = (keys["cloudRegionId"], identifier) if reuses else (identifier, None)
            is_rehome = keys["isRehome"].lower() == "true"
            homes[entry["serviceResourceId"]] = Home(keys["cloudOwner"], region, instance, is_rehome)
    return homes


def groovy_reads(body):
    for kind in ("serviceException", "policyException"):
        if kind in body.get("requestError", {}):
            raise Refused(body["requestError"][kind]["text"])
    if not body["solutions"]["placementSolutions"]:
        raise Refused(body["statusMessage"])
    homes = {}
    for solution in body["solutions"]["placementSolutions"]:
        for entry in solution:
            keys, reuses = keys_of(entry), entry["solution"]["identifierType"] == "serviceInstanceId"
            instance = entry["solution"]["identifiers"][0] if reuses else None
            is_rehome = keys["isRehome"].lower() == "true"
            homes[entry["serviceResourceId"]] = Home(
                keys["cloudOwner"], keys["locationId"], instance, is_rehome
            )
    return homes


def both_read(body):
    """The homes by resource id, or the reason for a refusal. The two clients must agree."""
    outcomes = []
    for client in (java_reads, groovy_reads):
        try:
            outcomes.append(client(body))
        except Refused as refusal:
            outcomes.append(str(refusal))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0]
    assert len(body["solutions"]["placementSolutions"]) <= 1
    return outcomes[0]


class Call(NamedTuple):
    path: str
    headers: dict
    body: object


class Listener(ThreadingHTTPServer):
    """Records each call, and answers with `reply(path)`: a status, headers and a document."""

    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.calls = queue.Queue()
        self.reply = lambda path: (204, {}, None)

    def next_call(self):
        return self.calls.get(timeout=PATIENCE_S)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, headers, document = self.server.reply(self.path)
        self.server.calls.put(Call(self.path, dict(self.headers), json.loads(content or "null")))
        body = b"" if document is None else json.dumps(document).encode()
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST

    def log_message(self, *arguments):
        pass


@contextmanager
def listening():
    with Listener() as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield listener
        finally:
            listener.shutdown()
