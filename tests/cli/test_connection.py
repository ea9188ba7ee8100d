"""How a command finds its server, and proves who it is."""

import pytest
import trustme

from placement_service import load_substrate
from tests.server.credentials import TOKENS, save, save_identity, save_tokens
from tests.server.support import SUBSTRATE, dead_address, running_server


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    tokens = save_tokens(tmp_path_factory.mktemp("tokens") / "tokens.json")
    with running_server(load_substrate(SUBSTRATE), tokens=tokens) as address:
        yield address


@pytest.mark.parametrize(
    ("token", "words"),
    [
        ("", "Set VNFPLACE_TOKEN, or give --token-file."),
        ("wrong-secret", "UNAUTHENTICATED: the server does not know this token"),
        (TOKENS["read"], "PERMISSION_DENIED: this call needs the role place"),
    ],
)
def test_no_access_exits_with_3(run, address, monkeypatch, token, words):
    monkeypatch.setenv("VNFPLACE_TOKEN", token)
    code, out, err = run(f"release a --server {address}")
    assert (code, out, words in err, "secret" in err) == (3, "", True, False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_overrides_the_token_in_the_environment(run, address, folder, monkeypatch, encoding):
    save(folder / "token", f"{TOKENS['place']}\r\n".encode(encoding))
    monkeypatch.setenv("VNFPLACE_TOKEN", TOKENS["read"])
    assert run(f"release a --server {address} --token-file token").code == 0
    monkeypatch.setenv("VNFPLACE_TOKEN_FILE", "token")
    assert run(f"release a --server {address}").code == 0


def test_a_bad_token_is_named_by_where_it_came_from(run, address, folder, monkeypatch):
    save(folder / "empty", "\n")
    save(folder / "header", "Bearer secret")
    monkeypatch.setenv("VNFPLACE_TOKEN", "Bearer secret")
    for option, start in (
        ("", "VNFPLACE_TOKEN: must be one word"),
        ("--token-file header", "header: must be one word"),
        ("--token-file empty", "empty: is empty"),
        ("--token-file absent", "absent: cannot be read"),
        ("--token-file=", "the path of a token"),
    ):
        code, _, err = run(f"list --server {address} {option}")
        assert (code, err.startswith(f"error: {start}"), "secret" in err) == (2, True, False), err


def test_the_option_overrides_the_server_in_the_environment(run, address, monkeypatch):
    monkeypatch.setenv("VNFPLACE_TOKEN", TOKENS["place"])
    with dead_address() as dead:
        monkeypatch.setenv("VNFPLACE_SERVER", dead)
        for command in ("list", "place service.json --budget 60"):
            assert dead in run(command).err
            assert run(f"{command} --server {address}").code == 0


def test_the_environment_alone_does_not_send_a_substrate_file_away(run, monkeypatch):
    with dead_address() as dead:
        monkeypatch.setenv("VNFPLACE_SERVER", dead)
        assert run("place service.json --substrate substrate.json").code == 0


def test_tls_may_be_asked_for_by_option_or_variable(run, address, monkeypatch):
    assert "agree on TLS" in run(f"list --server {address} --tls").err
    monkeypatch.setenv("VNFPLACE_TLS", "1")
    assert "agree on TLS" in run(f"list --server {address}").err


def test_the_files_of_mutual_tls_may_be_options_or_variables(run, folder, monkeypatch):
    authority = trustme.CA()
    ca = save(folder / "ca.pem", authority.cert_pem.bytes())
    cert, key = save_identity(folder / "both", authority)
    with running_server(tls_cert=cert, tls_key=key, tls_client_ca=ca) as address:
        command = f"list --server {address}"
        assert run(f"{command} --tls-ca ca.pem --client-cert both.crt --client-key both.key").code == 0
        assert run(f"{command} --tls-ca ca.pem").code == 3
        assert "go together" in run(f"{command} --client-cert both.crt").err
        for name, path in {"TLS_CA": ca, "CLIENT_CERT": cert, "CLIENT_KEY": key}.items():
            monkeypatch.setenv(f"VNFPLACE_{name}", path)
        assert run(command).code == 0
