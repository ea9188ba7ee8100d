"""The real server and hooks, started with the arguments, environment and files that the chart renders."""

import json
import signal
import ssl
from contextlib import ExitStack

import pytest
import trustme

from placement_service import load_service
from placement_service.client import Client, ServerError
from tests.adapters.onap_hook.samples import ROUTE, fit, request
from tests.adapters.onap_hook.so import both_read, listening
from tests.adapters.osm_hook.lcm import Lcm
from tests.adapters.osm_hook.samples import nsd, pil, vnf_prices
from tests.adapters.osm_hook.servers import Broker, Mongo, wait_for
from tests.shipping.chart_rendering import MODES, OSM, Release
from tests.shipping.chart_running import Node

pytestmark = pytest.mark.slow

LARGE = load_service({"vnfs": {"big": {"demand": {"cpu": 12}}}})


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def install(tmp_path, stack):
    return lambda values, **existing: Node(Release(values), tmp_path, stack, existing)


def certificate():
    """A Secret as cert-manager writes it, from a new authority."""
    issued = (authority := trustme.CA()).issue_cert("127.0.0.1")
    pems = issued.cert_chain_pems[0], issued.private_key_pem, authority.cert_pem
    return {
        key: pem.bytes().decode() for key, pem in zip(("tls.crt", "tls.key", "ca.crt"), pems, strict=True)
    }


def admin(node, server):
    return Client(server.address("grpc"), token=node.data["vnfplace-tokens"]["admin"])


def passes_helm_test(node):
    test = node.start("test")
    assert test.exit_code() == 0, test.log
    assert "optimal" in test.log
    assert "core" in test.log


def test_the_default_places_a_service_only_for_a_caller_with_a_token(install):
    node = install(MODES["default"])
    server = node.start("server").ready()
    passes_helm_test(node)
    assert '"caller": "test"' in server.log  # so the test did not solve it by itself
    with Client(server.address("grpc")) as stranger, pytest.raises(ServerError, match="UNAUTHENTICATED"):
        stranger.list_substrates()
    assert (node.claim("vnfplace-ledger") / "ledger.db").exists()
    assert server.process.stop(signal.SIGTERM) == 0
    assert node.start("test").exit_code() == 3


def test_with_tls_a_renewed_certificate_and_new_tokens_reach_the_running_server(install):
    node = install(MODES["tls"], tls=certificate())
    server = node.start("server").ready()
    passes_helm_test(node)
    node.update("tls", certificate())
    token = "another-token-0123456789"
    tokens = {"tokens": [{"name": "renewed", "role": "place", "token": token}]}
    node.update("vnfplace-tokens", {"test": token, "tokens.yaml": json.dumps(tokens)})
    wait_for(lambda: server.log.count('"reloaded"') == 2)
    passes_helm_test(node)
    assert '"caller": "renewed"' in server.log


def test_replicas_share_a_ledger_whose_substrate_is_as_written(install, postgres):
    node = install(MODES["replicas"], ledger={"url": postgres.new_database()})
    servers = node.start("server"), node.start("server")
    with admin(node, servers[0].ready()) as one, admin(node, servers[1].ready()) as other:
        assert one.place(LARGE, reserve_as="first").placed
        assert other.place(LARGE).status == "infeasible"
        hosts = other.get_substrate("default").substrate.hosts
    assert hosts.keys() == {"no", "1.10"}
    assert hosts["no"].capacity["disk"] == 123456789012345
    passes_helm_test(node)


def test_both_hooks_place_through_the_server_under_mutual_tls(install, postgres, stack, tmp_path):
    import httpx

    (folder := tmp_path / "osm").mkdir()
    mongo, broker = stack.enter_context(Mongo(folder)), stack.enter_context(Broker(folder))
    lcm, so = stack.enter_context(Lcm(broker, mongo, folder)), stack.enter_context(listening())
    osm = OSM | {
        "kafka": {"host": "127.0.0.1", "port": broker.port},
        "mongo": {"host": "127.0.0.1", "port": mongo.port, "existingSecret": "mongo", "name": lcm.db.name},
        "vnfPrices": json.dumps(vnf_prices(one={"A": 9, "B": 5})),
        "pilPrices": json.dumps(pil(("A", "B", 1, 10, 1))),
    }
    node = install(
        MODES["everything"] | {"osm": osm, "onap": MODES["everything"]["onap"] | {"callbackTo": [so.url]}},
        ledger={"url": postgres.new_database()},
        tls=(tls := certificate()),
        client=certificate(),
        mongo={"uri": mongo.uri},
        so={"auth": "so:password", "callback-auth": "hook:password"},
        catalogue={"shop.yaml": "vnfs: {firewall: {demand: {cpu: 12}}}"},
        policies={"fit.json": json.dumps({"fit": fit(1, "firewall")})},
    )
    server, osm_hook, onap_hook = map(node.start, ("server", "osm", "onap"))
    for pod in (server, osm_hook, onap_hook):
        pod.ready()

    assert lcm.instantiate(nsd(["one"]), ["A", "B"]) == {"one": "B"}

    url = f"https://{node.resolve('vnfplace-onap', 8698)}{ROUTE}"
    with httpx.Client(verify=ssl.create_default_context(cadata=tls["ca.crt"]), trust_env=False) as https:
        body = request("firewall", callbackUrl=so.url)
        assert https.post(url, json=body, timeout=60).status_code == 401
        assert https.post(url, json=body, timeout=60, auth=("so", "password")).status_code == 202
    call = so.next_call()
    assert both_read(call.body)["firewall"][:2] == ("acme", "1.10")
    assert "Authorization" in call.headers
    assert all(f'"caller": "{hook}"' in server.log for hook in ("osm", "onap"))
