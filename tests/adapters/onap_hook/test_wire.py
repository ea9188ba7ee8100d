"""The HTTP interface, the callbacks and the store. The placement server is down throughout."""

import copy
import json
import queue
import random
import sqlite3
import ssl
import threading
import time
from contextlib import closing

import httpx
import pytest
import trustme

from placement_adapters.onap import store, workers
from placement_adapters.onap.aai import AaiRest
from placement_adapters.onap.callbacks import Callbacks
from placement_adapters.onap.request import parse_request
from placement_service import InputError
from placement_service.client import Client
from placement_service.runtime.settings import read_credentials
from tests.adapters.onap_hook.samples import (
    INVENTORY,
    NEAREST,
    ROUTE,
    demand,
    listed,
    policy,
    request,
    within,
)
from tests.adapters.onap_hook.so import PATIENCE_S, both_read, listening
from tests.server.support import dead_address

REFUSING = {"odd": policy("AggregationPolicy")}  # so that an answer needs no server
RELEASED_SCHEMA = """
PRAGMA application_id = 1869504880;
CREATE TABLE requests (
    id TEXT PRIMARY KEY, digest TEXT NOT NULL, url TEXT NOT NULL, accepted_at REAL NOT NULL,
    deadline REAL NOT NULL, due_at REAL, num_tries INTEGER NOT NULL DEFAULT 0, body BLOB, answer TEXT
);
CREATE INDEX requests_by_due_at ON requests (due_at, accepted_at);
"""
RELEASED_DIGEST = "74d170f77c5911b2f320803943b11477de0b447e957bf603d498b893319d0b5c"


@pytest.fixture
def client(monkeypatch):
    monkeypatch.setattr(workers, "FIRST_DELAY_S", 0.01)
    monkeypatch.setattr(workers, "_POLL_S", 0.02)
    with dead_address() as address, Client(address) as client:
        yield client


def test_both_routes_accept_with_credentials_and_only_the_probes_answer_without(start, http):
    hook = start(auth=("so", "pass:word"), policies=REFUSING)
    for route in (ROUTE, "/api/oof/placement/v1"):
        for auth in (None, ("so", "pass"), ("os", "pass:word")):
            reply = hook.post(request("a"), route, auth=auth)
            assert (reply.status_code, list(reply.json()["serviceException"])) == (401, ["text"])
        reply = hook.post(request("a", requestId=route, timeout="600"), route, auth=("so", "pass:word"))
        assert (reply.status_code, reply.headers["X-LatestVersion"]) == (202, "1.0.0")
        ids = {"requestId": route, "transactionId": "t"}
        assert reply.json() == {**ids, "requestStatus": "accepted", "statusMessage": ""}
    assert [http.get(hook.url + path).text for path in ("/api/oof/v1/healthcheck", "/readyz")] == ["OK"] * 2
    assert "pass:word" not in hook.log.getvalue()


def test_errors_have_the_forms_of_oof(start, http):
    hook = start()
    error = hook.post(request({"resourceModuleName": "a"})).json()["serviceException"]
    assert error["errorType"] == "InvalidClientRequest"
    assert "placementInfo.placementDemands[0].serviceResourceId: is missing" in error["exceptionMessage"]
    replies = [
        (hook.post(request()), 400, "has 0 demands"),
        (hook.post(request("a", "a")), 400, "two have the serviceResourceId 'a'"),
        (http.post(hook.url + ROUTE, content=b"a: b"), 400, "not a JSON object"),
        (http.post(hook.url + ROUTE, content=b"[" * 100_000), 400, "not a JSON object"),
        (http.post(hook.url + ROUTE, content=iter([b" " * 1000] * 263)), 413, "256 KiB"),
        (http.get(hook.url + ROUTE), 405, "Not Allowed"),
    ]
    for reply, status, words in replies:
        assert reply.status_code == status
        assert words in reply.json()["serviceException"]["text"]


@pytest.mark.parametrize(
    "url",
    [
        "http://so.test:8082/",
        "http://so.test/",
        "https://so.test:8081/",
        "http://so.test:8081@other.test/",
        "http://user:secret@so.test:8081/",
        "http://so.test:8081.other.test/",
        "http://other.test\\@so.test:8081/",
        "http://other.test#@so.test:8081/",
        "http://so.test:73617/",
        "http://so.test:+8081/",
        "http://so.test:8081/\r\nHost: other.test",
        "http://\u017fo.test:8081/",
        "//so.test:8081/",
        "http://[:::]/",
    ],
)
def test_only_a_configured_origin_passes_the_check(url):
    callbacks = Callbacks(["http://so.test:8081", "https://secure.test"], None)  # it has no way to send
    callbacks.check("HTTP://SO.test:8081/mso/WorkflowMessage/a%20b")
    callbacks.check("https://secure.test:443/")
    with pytest.raises(InputError, match="callbackUrl") as refusal:
        callbacks.check(url)
    assert "secret" not in str(refusal.value)


def test_a_callback_is_retried_with_credentials_and_goes_nowhere_else(start, so, http, monkeypatch):
    with listening() as other:
        for variable in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(variable, other.url)
        for variable in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(variable, raising=False)
        statuses = iter([500, 307, 204])
        so.reply = lambda path: (next(statuses), {"Location": other.url}, None)
        hook = start(policies=REFUSING, callback_auth=("oof", "secret"))
        assert http.post(hook.url + ROUTE, json=request("a", callbackUrl=other.url)).status_code == 400
        hook.post(request("a"))
        calls = [so.next_call() for _ in range(3)]
        assert {call.headers["Authorization"] for call in calls} == {"Basic b29mOnNlY3JldA=="}
        assert {call.path for call in calls} == {"/WorkflowMessage/OofResponse"}
        assert "policy odd cannot be honoured" in both_read(calls[2].body)
        assert other.calls.empty()


@pytest.mark.parametrize(("num_stale", "age_s", "num_held"), [(20, 0, 20), (60, 120, 8)])
def test_callbacks_that_so_holds_do_not_delay_a_fresh_one(
    start, so, http, tmp_path, num_stale, age_s, num_held
):
    with closing(store.Store(path := str(tmp_path / "hook.db"))) as kept:
        for _ in range(num_stale):
            body = json.dumps(request("a", callbackUrl=f"{so.url}/stale")).encode()
            kept.accept(parse_request(body), body)
            kept.set_answer(kept.claim(False, 0), "{}")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE requests SET accepted_at = accepted_at - ?", [age_s])
    held, let_go = queue.Queue(), threading.Event()

    def reply(path):
        if path == "/stale":
            held.put(path)
            let_go.wait(PATIENCE_S)
        return 204, {}, None

    so.reply = reply
    hook = start(store=path, policies=REFUSING)
    try:
        for _ in range(num_held):
            held.get(timeout=PATIENCE_S)
        assert "policy odd" in hook.home(request("a"))
        assert held.empty()  # SO has few threads, so a backlog must not be sent all at once.
    finally:
        let_go.set()


def test_lists_are_asked_of_aai_with_a_trailing_slash(http):
    regions = "/aai/v14/cloud-infrastructure/cloud-regions/"
    far = INVENTORY["cloud-region"][0]
    replies = {
        regions: {"cloud-region": [far]},
        f"{regions}cloud-region/acme/far/flavors/": far["flavors"],
        "/aai/v14/network/generic-vnfs/": INVENTORY,
    }
    with listening() as listener:
        listener.reply = lambda url: (200, {}, replies.get(url.partition("?")[0], {}))
        aai = AaiRest(f"{listener.url}/aai/v14", http, 0)
        assert [flavor.name for region in aai.regions(True) for flavor in region.flavors] == ["fast"]
        assert len(aai.running("a-model")) == 2


def test_a_server_that_stays_down_ends_in_a_refusal(start):
    assert "timeout" in start().home(request("a", timeout=0.2))


def test_a_full_store_refuses_new_requests_and_is_not_ready(start, http, monkeypatch):
    monkeypatch.setattr(store, "MAX_OPEN", 1)
    hook, first = start(), request("a")
    assert [hook.post(one).status_code for one in (first, request("a"), first)] == [202, 503, 202]
    assert http.get(f"{hook.url}/readyz").status_code == 503
    reply = hook.post(request("b", requestId=first["requestInfo"]["requestId"]))
    assert "was used for another request" in reply.text


def test_the_store_forgets_the_oldest_finished_requests_and_has_one_user(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MAX_FINISHED", 2)
    kept = store.Store(str(tmp_path / "hook.db"))
    requests = [parse_request(json.dumps(request("a")).encode()) for _ in range(3)]
    for one in requests:
        kept.accept(one, b"")
        kept.finish(kept.claim(False, 0))
    assert [kept.accept(one, b"") for one in requests[:2]] == [True, False]
    kept.close()
    kept = store.Store(str(tmp_path / "hook.db"))
    assert kept.claim(False, 0).id == requests[0].info.request_id
    with pytest.raises(InputError, match="locked"):
        store.Store(str(tmp_path / "hook.db"))
    kept.close()


def test_a_callback_is_tried_for_as_long_as_so_waits_whatever_timeout_it_sent(tmp_path):
    kept = store.Store(str(tmp_path / "hook.db"))
    kept.accept(parse_request(json.dumps(request("a", timeout=600)).encode()), b"")
    kept.set_answer(job := kept.claim(False, 0), "{}")
    kept.unclaim(job)
    assert kept.claim(True, 0).deadline - job.accepted_at == pytest.approx(1800)
    kept.close()


def test_a_request_that_the_last_release_stored_is_answered_and_known_again(start, so, tmp_path):
    asked = request("a", requestId="kept", instance="one", callbackUrl="http://127.0.0.1/")
    with closing(sqlite3.connect(path := str(tmp_path / "hook.db"))) as database, database:
        database.executescript(RELEASED_SCHEMA)
        row = [
            "kept",
            RELEASED_DIGEST,
            so.url,
            now := time.time(),
            now + 600,
            now,
            json.dumps(asked).encode(),
        ]
        database.execute("INSERT INTO requests VALUES (?, ?, ?, ?, ?, ?, 0, ?, NULL)", row)
    with closing(store.Store(path)) as kept:
        assert not kept.accept(parse_request(json.dumps(asked).encode()), b"")
    start(store=path, policies=REFUSING)
    assert "policy odd" in both_read(so.next_call().body)


def test_it_serves_https(start, tmp_path):
    authority, trusted, pem = trustme.CA(), ssl.create_default_context(), str(tmp_path / "hook.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.configure_trust(trusted)
    hook = start(https_cert=pem, https_key=pem)
    assert httpx.get(f"{hook.url}/api/oof/v1/healthcheck", verify=trusted, trust_env=False).text == "OK"
    assert hook.url.startswith("https:")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"listen": "hook.test:8698"}, "not a loopback address"),
        ({"callback_to": []}, "give --callback-to"),
        ({"aai": None}, "give --substrate, --aai or both"),
        ({"reserve": True}, "--reserve needs a substrate"),
        ({"aai": {"hosts": {}}}, "is no reply of A&AI"),
        ({"capacities": {"capacities": {"a": {"cpu": "many"}}}}, "capacities.a.cpu: must be a number"),
        ({"https_cert": "absent", "https_key": "absent"}, "no certificate and key"),
    ],
)
def test_bad_settings_stop_the_start(start, settings, words):
    with pytest.raises(InputError, match=words):
        start(**settings)


def test_bad_credentials_are_not_repeated():
    with pytest.raises(InputError, match=r"^AUTH: must be one line, USER:PASSWORD\. Give both\.$"):
        read_credentials(None, "AUTH", {"AUTH": "secret"})


def mutated(document, chance):
    junk = [None, "", " ", "x" * 300, "\ud800", "\0", -1, 1e308, float("nan"), True, [], {}, [[]], {"a": 1}]
    document = parent = copy.deepcopy(document)
    while True:
        key = chance.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        if isinstance(parent[key], dict | list) and parent[key] and chance.random() < 0.85:
            parent = parent[key]
        else:
            parent[key] = chance.choice(junk)
            return document


@pytest.mark.slow
def test_a_mutated_request_is_answered_or_cleanly_refused(start, http, so, server):
    chance, statuses = random.Random(7), []
    with Client(server) as client:
        hook = start(client, policies={"near": within(200), "best": NEAREST})
        for number in range(400):
            one = demand(
                "a", requiredCandidates=listed("vimId", "mid"), existingCandidates=listed("cloud", "x")
            )
            whole = request(one, "b", callbackUrl=so.url, requestId=f"r{number}", timeout=600)
            reply = http.post(hook.url + ROUTE, content=json.dumps(mutated(whole, chance)))
            statuses.append(reply.status_code)
            if reply.status_code == 202:
                both_read(so.next_call().body)
            else:
                assert reply.json()["serviceException"]["text"]
    assert set(statuses) == {202, 400}
    assert "fault" not in hook.log.getvalue()
