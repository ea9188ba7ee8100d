"""Who may make each call, and the file that says so."""

import io
import json
import re
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from placement_service import InputError, load_service, load_substrate
from placement_service.client import Client, ServerError
from placement_service.server.access.exposure import grpc_address, metrics_address
from placement_service.server.access.tokens import Tokens
from placement_service.server.calls import Caller, Role
from placement_service.server.settings import Settings
from placement_service.v1 import api_pb2
from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.wire.errors import reason_of
from placement_service.wire.service import encode_service
from placement_service.wire.substrate import encode_substrate
from tests.ledger.support import job
from tests.server.credentials import TOKENS, logged, save, save_tokens, wait_until
from tests.server.support import SERVICE, SUBSTRATE, running_server

Code = grpc.StatusCode
service, substrate = load_service(SERVICE), load_substrate(SUBSTRATE)

RPCS = api_pb2.DESCRIPTOR.services_by_name["PlacementService"].methods_by_name
PROTO = (Path(__file__).parents[2] / "proto/placement_service/v1/api.proto").read_text(encoding="utf-8")
LEAST_ROLES = {rpc: role for role, rpc in re.findall(r"Role: (\w+)\.\s+rpc (\w+)", PROTO)}
ROLES = list(TOKENS)  # lowest first
REQUESTS = {  # each succeeds on the `held` ledger, and changes it if its call can
    "Place": {"service": encode_service(service), "reserve": {"id": "new"}, "budget_s": 60},
    "GetPlacement": {"id": "held"},
    "ListPlacements": {},
    "Confirm": {"id": "held"},
    "Renew": {"id": "held", "lease_s": 7200},
    "Release": {"id": "held"},
    "PutSubstrate": {"name": "new", "substrate": encode_substrate(substrate)},
    "UpdateSubstrate": {"name": "spare", "hosts": [{"name": "added"}]},
    "GetSubstrate": {"name": "spare"},
    "ListSubstrates": {},
    "DeleteSubstrate": {"name": "spare"},
    "PlaceBatch": {"items": [{"id": "batched", "service": encode_service(service)}], "reserve": True},
    "Modify": {"id": "held", "service": encode_service(job(1)), "budget_s": 60},
    "ListAffected": {},
    "PlanHealing": {},
    "PlanDefragmenting": {},
    "ApplyPlan": {},  # its test makes the plan
}
PLANNING = ("PlanHealing", "PlanDefragmenting")  # they change no placement, but take a solver's time
SECRET = "hunter2-hunter2-hunter2"


class Guarded(NamedTuple):
    channel: grpc.Channel
    admin: Client
    log: io.StringIO

    def call(self, rpc, header):
        request = GetMessageClass(RPCS[rpc].input_type)(**REQUESTS[rpc])
        metadata = None if header is None else [("authorization", header)]
        return getattr(PlacementServiceStub(self.channel), rpc)(request, metadata=metadata, timeout=120)

    def refusal(self, rpc, header):
        with pytest.raises(grpc.RpcError) as caught:
            self.call(rpc, header)
        assert "secret" not in f"{caught.value.details()}{caught.value.trailing_metadata()}"
        return caught.value.code(), reason_of(caught.value)

    def ledger(self):
        return list(self.admin.list_placements()), self.admin.list_substrates()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens, log = save_tokens(tmp_path_factory.mktemp("access") / "tokens.json"), io.StringIO()
    with (
        running_server(substrate, log, tokens=tokens) as address,
        grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel,
        Client(address, token=TOKENS["admin"]) as admin,
    ):
        yield Guarded(channel, admin, log)


@pytest.fixture
def held(guarded):
    """The ledger has a placement `held` with a lease, and a substrate `spare`."""
    guarded.admin.release("held")
    assert guarded.admin.place(service, budget_s=60, reserve_as="held", lease_s=3600).placed
    guarded.admin.put_substrate("spare", substrate)


@pytest.mark.parametrize("rpc", RPCS)
def test_each_call_refuses_no_token_a_wrong_one_and_too_low_a_role_and_admits_the_rest(
    guarded, held, rpc, monkeypatch
):
    if rpc == "ApplyPlan":
        plan = guarded.admin.plan_defragmenting(max_moves=0, admit=job(1), reserve_as="planned", budget_s=60)
        monkeypatch.setitem(REQUESTS, rpc, {"id": plan.id})
    least, before = ROLES.index(LEAST_ROLES[rpc]), guarded.ledger()
    assert guarded.refusal(rpc, None) == (Code.UNAUTHENTICATED, "TOKEN_MISSING")
    assert guarded.refusal(rpc, f"Bearer {TOKENS['admin']}x") == (Code.UNAUTHENTICATED, "TOKEN_UNKNOWN")
    for role in ROLES[:least]:
        assert guarded.refusal(rpc, f"Bearer {TOKENS[role]}") == (Code.PERMISSION_DENIED, "ROLE_TOO_LOW")
    assert guarded.ledger() == before

    guarded.call(rpc, f"Bearer {TOKENS[ROLES[least]]}")
    assert (guarded.ledger() == before) == (ROLES[least] == "read" or rpc in PLANNING)
    for role in ROLES[least + 1 :]:
        guarded.call(rpc, f"Bearer {TOKENS[role]}")


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer  ", TOKENS["admin"], f"Basic {TOKENS['admin']}"])
def test_a_header_of_another_form_is_no_token(guarded, header):
    assert guarded.refusal("ListSubstrates", header) == (Code.UNAUTHENTICATED, "TOKEN_MISSING")


def test_the_scheme_may_be_in_any_case_but_not_the_token(guarded):
    assert guarded.call("ListSubstrates", f"bEARER  {TOKENS['read']}").substrates
    assert guarded.refusal("ListSubstrates", f"Bearer {TOKENS['read'].upper()}")[1] == "TOKEN_UNKNOWN"


def test_health_needs_no_token(guarded):
    reply = health_pb2_grpc.HealthStub(guarded.channel).Check(health_pb2.HealthCheckRequest(), timeout=60)
    assert reply.status == health_pb2.HealthCheckResponse.SERVING


def test_reflection_needs_a_token(guarded):
    def services(*metadata):
        requests = iter([reflection_pb2.ServerReflectionRequest(list_services="")])
        stub = reflection_pb2_grpc.ServerReflectionStub(guarded.channel)
        [reply] = stub.ServerReflectionInfo(requests, metadata=metadata, timeout=60)
        return [one.name for one in reply.list_services_response.service]

    with pytest.raises(grpc.RpcError) as caught:
        services()
    assert caught.value.code() == Code.UNAUTHENTICATED
    assert "placement_service.v1.PlacementService" in services(("authorization", f"Bearer {TOKENS['read']}"))


def test_the_log_names_the_caller_and_never_a_token(guarded):
    guarded.call("ListSubstrates", f"Bearer {TOKENS['place']}")
    assert logged(guarded.log, "answered")[-1]["caller"] == "the-place-caller"
    for header in (f"Bearer {TOKENS['read']}", "Bearer unknown-secret", TOKENS["admin"]):
        guarded.refusal("Release", header)
    assert [(line.get("caller"), line["code"]) for line in logged(guarded.log, "refused")[-3:]] == [
        ("the-read-caller", "PERMISSION_DENIED"),
        (None, "UNAUTHENTICATED"),
        (None, "UNAUTHENTICATED"),
    ]
    assert "secret" not in guarded.log.getvalue()


def test_a_running_server_follows_the_file_and_keeps_its_tokens_while_that_is_broken(tmp_path):
    path, log = tmp_path / "tokens.yaml", io.StringIO()
    with (
        running_server(None, log, tokens=save_tokens(path)) as address,
        Client(address, token=TOKENS["read"]) as old,
        Client(address, token=SECRET) as new,
    ):
        save(path, f"tokens: [{{name: a, role: read, token: *{SECRET}}}]")
        wait_until(lambda: logged(log, "not_reloaded"))
        assert old.list_substrates() == []

        save_tokens(path, {"read": SECRET})
        wait_until(lambda: logged(log, "reloaded"))
        assert new.list_substrates() == []
        with pytest.raises(ServerError) as caught:
            old.list_substrates()
    assert (caught.value.code, caught.value.reason) == (Code.UNAUTHENTICATED, "TOKEN_UNKNOWN")
    assert "hunter2" not in log.getvalue()


def test_a_hash_admits_its_token_and_is_no_token_itself(tmp_path):
    digest = sha256(SECRET.encode()).hexdigest()
    text = f"tokens: [{{name: osm, role: Place, sha256: {digest.upper()}}}]"
    tokens = Tokens(save(tmp_path / "tokens.yaml", text))
    assert [tokens.caller(one) for one in (SECRET, digest)] == [Caller("osm", Role.PLACE), None]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_works_and_a_token_of_digits_keeps_its_zeros(tmp_path, encoding):
    text = "tokens:\r\n  - name: zoë\r\n    role: read\r\n    token: 0000000000000012\r\n"
    tokens = Tokens(save(tmp_path / "tokens.yaml", text.encode(encoding)))
    assert tokens.caller("0000000000000012") == Caller("zoë", Role.READ)


def test_a_lost_file_keeps_the_tokens_and_an_empty_list_withdraws_them(tmp_path):
    tokens = Tokens(save_tokens(path := tmp_path / "tokens.json"))
    assert not tokens.reload()
    path.unlink()
    with pytest.raises(InputError, match="cannot be read"):
        tokens.reload()
    assert tokens.caller(TOKENS["read"])
    save(path, "tokens: []")
    assert tokens.reload()
    assert tokens.caller(TOKENS["read"]) is None


def entry(**changes):
    return json.dumps({"tokens": [{"name": "a", "role": "read", "token": SECRET} | changes]})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        (SECRET, "must have one key"),
        (f"{SECRET}: admin", "must have one key"),
        (f"tokens: [{SECRET}]", "tokens[0]: must be like"),
        (f"tokens: [{{token: '{SECRET}}}]", "line 1"),
        (f"tokens:\n- token: *{SECRET}", "line 2"),
        (f"{SECRET}: a\n{SECRET}: b", "a key is repeated"),
        (f'{{"{SECRET}": 1, "{SECRET}": 2}}', "a key is repeated"),
        (entry(**{SECRET: "x"}), "only other keys"),
        (entry(role=SECRET), "tokens[0].role: must be read, place or admin"),
        (entry(name=" "), "tokens[0].name: is missing"),
        (entry(token=None), "either `token` or `sha256`"),
        (entry(sha256="0" * 64), "either `token` or `sha256`"),
        (entry(token=None, sha256=SECRET), "tokens[0].sha256: must be 64"),
        (entry(token=None, sha256=sha256(b"").hexdigest()), "tokens[0].sha256: is that of an empty token"),
        (entry(token="hunter2"), "tokens[0].token: must be 16 or more"),
        (entry(token=f"{SECRET} x"), "without spaces"),
        (entry(token=f"{SECRET}é"), "ASCII"),
        (f"tokens: [&a {{name: a, role: read, token: {SECRET}}}, *a]", "tokens[1]: has the same token"),
    ],
)
def test_an_error_names_the_file_and_the_place_but_no_secret(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        Tokens(path := save(tmp_path / "tokens.yaml", text))
    assert caught.value.source == path
    assert words in str(caught.value)
    assert "hunter2" not in str(caught.value).replace(path, "")


# Only the rule is tested: none of these is bound.
BEYOND_LOOPBACK = ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "localhost.example:1", "127.0.0.1.example:1"]


@pytest.mark.parametrize("host", ["127.0.0.1", "127.1.2.3", "[::1]", "LocalHost"])
def test_loopback_needs_no_authentication(host):
    settings = Settings(listen=f"{host}:1", metrics_listen=f"{host}:2")
    assert grpc_address(settings).is_loopback
    assert metrics_address(settings).is_loopback


@pytest.mark.parametrize("listen", BEYOND_LOOPBACK)
def test_beyond_loopback_the_server_authenticates_or_is_told_not_to(listen):
    for too_little in ({}, {"tls_cert": "a", "tls_key": "b"}, {"allow_open_metrics": True}):
        with pytest.raises(InputError, match="--allow-unauthenticated"):
            grpc_address(Settings(listen=listen, **too_little))
    for enough in ({"tokens": "a"}, {"tls_client_ca": "a"}, {"allow_unauthenticated": True}):
        assert str(grpc_address(Settings(listen=listen, **enough))) == listen


@pytest.mark.parametrize("listen", BEYOND_LOOPBACK)
def test_beyond_loopback_the_metrics_need_a_flag_even_with_tokens(listen):
    with pytest.raises(InputError, match="--allow-open-metrics"):
        metrics_address(Settings(metrics_listen=listen, tokens="a", tls_client_ca="b"))
    for flag in ("allow_open_metrics", "allow_unauthenticated"):
        assert str(metrics_address(Settings(metrics_listen=listen, **{flag: True}))) == listen
