"""From SO's request to its callback, over HTTP and through a real placement server."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from placement_adapters.onap.store import Store
from placement_service import load_substrate
from tests.adapters.onap_hook.samples import (
    INVENTORY,
    NEAREST,
    ROUTE,
    demand,
    fit,
    listed,
    region,
    related,
    request,
    sources,
    zone,
)
from tests.adapters.onap_hook.so import PATIENCE_S, Home, both_read, keys_of, listening
from tests.server.support import dead_address

pytestmark = pytest.mark.slow


def regions(homes):
    assert isinstance(homes, dict), homes
    return {name: home.region for name, home in homes.items()}


@pytest.fixture
def ledger(client, request):
    """The name of a substrate with room for 4 vCPUs in each of three regions."""
    hosts = {name: {"capacity": {"cpu": 4}} for name in ("acme_far", "acme_mid", "acme_near")}
    links = [{"from": "shop", "to": name, "latency_ms": 1 if "far" in name else 9} for name in hosts]
    substrate = {"hosts": hosts | {"shop": {"capacity": {"cpu": 99}}}, "links": links}
    client.put_substrate(request.node.name, load_substrate(substrate))
    return request.node.name


def test_capacity_is_summed_over_the_demands_that_share_a_region(start):
    capacities = {"capacities": {"acme_near": {"cpu": 6}, "acme_mid": {"cpu": 4}}}
    hook = start(policies={"room": fit(4), "best": NEAREST}, capacities=capacities)
    assert sorted(regions(hook.home(request("a", "b", numSolutions="3"))).values()) == ["mid", "near"]
    refusal = hook.home(request("a", "b", "c"))
    assert refusal.startswith("No placement exists under policy room.")
    assert "cpu" in refusal


@pytest.mark.parametrize("has_catalogue", [True, False])
def test_a_demand_of_unknown_size_is_refused_where_capacities_are_tracked(
    start, client, tmp_path, has_catalogue
):
    (folder := tmp_path / "catalogue").mkdir()
    name = f"sized-{has_catalogue}"
    client.put_substrate(name, load_substrate({"hosts": {"acme_mid": {"capacity": {"cpu": 4}}}}))
    given = {"policies": {"room": fit(1, "sized")}, "catalogue": str(folder) if has_catalogue else None}
    for room in ({"capacities": {"capacities": {"acme_mid": {"cpu": 4}}}}, {"substrate": name}):
        hook = start(**given, **room, reserve="substrate" in room)
        refusal = hook.home(request("sized", "b", model={"modelName": "Shop v2"}))
        assert "the size of 'b' is not known. Add the service to --catalogue as 'Shop v2' or" in refusal
        assert not list(client.list_placements(name))
        reusing = demand("a", requiredCandidates=listed("serviceInstanceId", "old"))
        assert regions(hook.home(request("sized", reusing))) == {"sized": "mid", "a": "mid"}


def test_an_answer_names_the_regions_that_were_passed_over(start):
    draft = region("draft", "N") | {"cloud-region-version": None}
    hook = start(aai=INVENTORY | {"cloud-region": [draft, region("far", "F")]}, policies={"best": NEAREST})
    note = "passed over: acme_draft, which lacks a cloud-region-version."
    assert regions(hook.home(request("a"))) == {"a": "far"}
    assert note in hook.answer["statusMessage"]
    assert note in hook.home(request(demand("a", requiredCandidates=listed("vimId", "draft"))))


def test_a_demand_stays_where_it_is_unless_it_may_not(start):
    hook = start(policies={"best": NEAREST, "apart": zone("different", "country", "a", "b")})
    on_old = demand("a", existingCandidates=listed("serviceInstanceId", "old"))
    assert hook.home(request(on_old, "b")) == {
        "a": Home("acme", "mid", "old", False),
        "b": Home("acme", "far", None, False),
    }
    keys = keys_of(hook.answer["solutions"]["placementSolutions"][0][0])
    assert [keys[key] for key in ("vnfHostName", "aicClli", "cloudClli")] == ["host-of-old", "M", "M"]
    homes = hook.home(request(on_old, demand("b", requiredCandidates=listed("vimId", "near"))))
    assert homes["a"] == Home("acme", "far", None, True)


def test_an_sdc_package_is_found_by_its_ids_and_keeps_its_rules(start, fixtures, tmp_path):
    (tmp_path / "catalogue").mkdir()
    shutil.make_archive(tmp_path / "catalogue" / "package", "zip", fixtures / "sdc-branch")
    capacities = {"capacities": {"acme_near": {"cpu": 7}, "acme_far": {"cpu": 99}}}
    hook = start(catalogue=str(tmp_path / "catalogue"), policies={"best": NEAREST}, capacities=capacities)
    wall = demand("wall", resourceModelInfo={"modelVersionId": "firewall-1"})
    homes = hook.home(request(wall, "Router", model={"modelInvariantId": "branch"}))
    assert regions(homes) == {"wall": "near", "Router": "far"}
    # As the Java flow asks: for the allotted resource alone.
    homes = hook.home(request("Tunnel 0", model={"modelVersionId": "branch-1"}))
    assert regions(homes)["Tunnel 0"] in ("near", "twin")
    assert "SO did not ask for Modem 0, Edge-FW 0, Router 0, Hub proxy" in hook.answer["statusMessage"]


def test_a_catalogues_bound_holds_on_the_links_of_the_ledger(start, client, ledger, tmp_path):
    (tmp_path / "catalogue").mkdir()
    vnfs = {
        "till": {"hosts": ["shop"], "rate": 1, "egress": {"o": {"to": ["a.i", "db.i"], "max_latency_ms": 2}}},
        "a": {"demand": {"cpu": 1}, "ingress": {"i": {}}, "egress": {"o": {"to": ["db.i"]}}},
        "db": {"demand": {"cpu": 50}, "ingress": {"i": {}}},
    }
    (tmp_path / "catalogue" / "shop.json").write_text(json.dumps({"vnfs": vnfs}))
    hook = start(
        catalogue=str(tmp_path / "catalogue"), policies={"p": NEAREST}, substrate=ledger, reserve=True
    )
    assert regions(hook.home(request("a"))) == {"a": "far"}
    assert [(load.host, load.used) for load in client.get_substrate(ledger).loads if load.resource] == [
        ("acme_far", 1)
    ]


def test_a_placement_is_reserved_once_until_it_is_released(start, client, ledger):
    hook = start(policies={"room": fit(4), "best": NEAREST}, substrate=ledger, reserve=True, lease=3600)
    first = request("a", instance="one")
    assert regions(hook.home(first)) == {"a": "near"}
    reservation = client.get_placement("onap-one").reservation
    assert reservation.expires_at
    assert regions(hook.home(request("a"))) == {"a": "mid"}
    assert regions(hook.home(first)) == {"a": "near"}
    assert client.get_placement("onap-one").reservation == reservation
    assert "Another request reserved 'onap-one'" in hook.home(request("a", instance="one"))
    client.release("onap-one")
    assert regions(hook.home(request("a", instance="one"))) == {"a": "near"}


def test_requests_at_once_never_overbook(start, so, ledger):
    hook = start(policies={"room": fit(4)}, substrate=ledger, aai=None, reserve=True)
    for _ in range(5):
        hook.post(request("a"))
    outcomes = [both_read(so.next_call().body) for _ in range(5)]
    assert sorted(one["a"].region for one in outcomes if isinstance(one, dict)) == ["far", "mid", "near"]


def test_a_reservation_whose_answer_was_lost_is_not_made_twice(start, client, ledger, monkeypatch):
    set_answer, losses = Store.set_answer, [1]
    monkeypatch.setattr(Store, "set_answer", lambda *given: losses.pop() if losses else set_answer(*given))
    hook = start(policies={"room": fit(4), "best": NEAREST}, substrate=ledger, reserve=True)
    assert regions(hook.home(request("a"))) == {"a": "near"}
    assert (losses, len(list(client.list_placements(ledger)))) == ([], 1)


def test_aai_is_asked_once_and_its_links_lead_to_no_other_host(start):
    with listening() as aai, listening() as other:
        link = related("complex", {}, f"{other.url}/aai/v14/cloud-infrastructure/complexes/complex/M")
        mid = region("mid", "") | {"relationship-list": {"relationship": [link]}}
        replies = {
            "/aai/v14/cloud-infrastructure/cloud-regions/?depth=0": {
                "cloud-region": [mid, region("x", "gone")]
            },
            "/aai/v14/cloud-infrastructure/complexes/complex/M": INVENTORY["complex"][1],
            "/aai/v14/network/generic-vnfs/?model-invariant-id=a-model&depth=0": INVENTORY,
        }
        outages = [503]
        aai.reply = lambda path: (
            (outages.pop(), {}, None) if outages else (200 if path in replies else 404, {}, replies.get(path))
        )
        policies = {"best": NEAREST, "reuse": sources("service", resources=["a"])}
        hook = start(aai=f"{aai.url}/aai/v14", aai_auth=("oof", "secret"), policies=policies)
        for _ in range(2):
            homes = hook.home(request("a", "b"))
            assert (homes["a"].instance, homes["b"].region) == ("old", "mid")
        assert (aai.calls.qsize(), other.calls.qsize()) == (5, 0)
        assert aai.next_call().headers["Authorization"] == "Basic b29mOnNlY3JldA=="


@contextmanager
def hook_process(server, so, folder):
    (folder / "aai.json").write_text(json.dumps(INVENTORY))
    settings = {"AAI": "aai.json", "CALLBACK_TO": so.url, "LISTEN": "127.0.0.1:0", "AUTH": "so:secret"}
    environment = os.environ | {f"VNFPLACE_ONAP_{name}": value for name, value in settings.items()}
    command = [sys.executable, "-m", "placement_service", "onap-hook", "--server", server]
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE) as process:
        try:
            yield process, next(event["url"] for event in map(json.loads, process.stderr) if "url" in event)
        finally:
            process.kill()


def test_an_accepted_request_outlives_sigkill_and_sigterm_ends_cleanly(server, so, http, tmp_path):
    asked = request(demand("a", requiredCandidates=listed("vimId", "acme_mid")), callbackUrl=so.url)
    with dead_address() as nowhere, hook_process(nowhere, so, tmp_path) as (_, url):
        assert http.post(url + ROUTE, json=asked, auth=("so", "secret")).status_code == 202
    with hook_process(server, so, tmp_path) as (process, _):
        assert regions(both_read(so.next_call().body)) == {"a": "mid"}
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 0


def test_a_log_that_nobody_reads_holds_up_neither_requests_nor_sigterm(server, so, http, tmp_path):
    with hook_process(server, so, tmp_path) as (process, url):
        for _ in range(1000):  # Each is logged, and together they are over twice what a pipe holds.
            assert http.post(url + ROUTE).status_code == 401
        http.post(url + ROUTE, json=request("a", callbackUrl=so.url), auth=("so", "secret"))
        assert list(both_read(so.next_call().body)) == ["a"]
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 0
