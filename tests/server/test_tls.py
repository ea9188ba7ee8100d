"""TLS and mutual TLS, with real handshakes."""

import codecs
import io
import subprocess
from pathlib import Path

import grpc
import pytest
import trustme

from placement_service import InputError
from placement_service.client import Client, ServerError
from placement_service.server.access.tls import certificate_of
from placement_service.server.settings import Settings
from tests.programs import required
from tests.server.credentials import TOKENS, logged, save, save_identity, save_tokens, wait_until
from tests.server.support import running_server


class Authority:
    """The files of an authority, and of a server and a client that it vouches for."""

    def __init__(self, folder, host="127.0.0.1"):
        folder.mkdir()
        root = trustme.CA()
        self.ca = save(folder / "ca.pem", root.cert_pem.bytes())
        self.cert, self.key = save_identity(folder / "server", root.create_child_ca(), host)
        self.server = {"tls_cert": self.cert, "tls_key": self.key}
        cert, key = save_identity(folder / "client", root, "client.test")
        self.client = {"client_cert": cert, "client_key": key}


@pytest.fixture
def ours(tmp_path):
    return Authority(tmp_path / "ours")


@pytest.fixture
def theirs(tmp_path):
    return Authority(tmp_path / "theirs")


def connects(address, **options):
    with Client(address, **options) as client:
        try:
            return client.list_substrates() == []
        except ServerError as error:
            assert error.code == grpc.StatusCode.UNAVAILABLE
            assert "agree on TLS" in str(error)
            return False


def test_a_client_connects_only_if_it_trusts_the_servers_authority(ours, theirs):
    with running_server(**ours.server) as address:
        assert connects(address, tls_ca=ours.ca)
        assert not connects(address, tls_ca=theirs.ca)
        assert not connects(address, tls=True)
        assert not connects(address)


def test_a_certificate_for_another_host_is_refused(tmp_path):
    elsewhere = Authority(tmp_path / "elsewhere", "elsewhere.test")
    with running_server(**elsewhere.server) as address:
        assert not connects(address, tls_ca=elsewhere.ca)


def test_a_client_that_asks_for_tls_does_not_fall_back_to_plain_text(ours):
    with running_server() as address:
        assert connects(address)
        for options in ({"tls": True}, {"tls_ca": ours.ca}, ours.client):
            assert not connects(address, **options)


def test_mutual_tls_admits_only_clients_of_its_authority(ours, theirs):
    with running_server(**ours.server, tls_client_ca=theirs.ca) as address:
        assert connects(address, tls_ca=ours.ca, **theirs.client)
        assert not connects(address, tls_ca=ours.ca, **ours.client)
        assert not connects(address, tls_ca=ours.ca)


def test_a_certificate_does_not_replace_a_token(ours, tmp_path):
    tokens = save_tokens(tmp_path / "tokens.json")
    with running_server(**ours.server, tls_client_ca=ours.ca, tokens=tokens) as address:
        assert connects(address, tls_ca=ours.ca, token=TOKENS["read"], **ours.client)
        with Client(address, tls_ca=ours.ca, **ours.client) as client, pytest.raises(ServerError) as caught:
            client.list_substrates()
    assert caught.value.reason == "TOKEN_MISSING"


def test_a_renewal_needs_no_restart_and_half_of_one_changes_nothing(ours, theirs, tmp_path):
    log, clients = io.StringIO(), tmp_path / "clients.pem"
    save(clients, Path(ours.ca).read_bytes())
    with (
        running_server(None, log, **ours.server, tls_client_ca=str(clients)) as address,
        Client(address, tls_ca=ours.ca, **ours.client) as connected,
    ):
        save(Path(ours.cert), Path(theirs.cert).read_bytes())
        wait_until(lambda: logged(log, "not_reloaded"))
        assert connected.list_substrates() == []

        save(clients, Path(theirs.ca).read_bytes())
        save(Path(ours.key), Path(theirs.key).read_bytes())
        wait_until(lambda: connects(address, tls_ca=theirs.ca, **theirs.client))
        assert not connects(address, tls_ca=ours.ca, **theirs.client)
        assert not connects(address, tls_ca=theirs.ca, **ours.client)
        assert connected.list_substrates() == []
    assert "is not the private key" in logged(log, "not_reloaded")[0]["error"]


def test_files_saved_on_windows_work_on_both_sides(ours):
    for path in Path(ours.ca).parent.iterdir():
        path.write_bytes(codecs.BOM_UTF8 + path.read_bytes().replace(b"\n", b"\r\n"))
    with running_server(**ours.server, tls_client_ca=ours.ca) as address:
        assert connects(address, tls_ca=ours.ca, **ours.client)


@pytest.mark.parametrize(
    "spoil",
    [lambda pem: b"", lambda pem: pem[:100], lambda pem: pem.decode().encode("utf-16"), None],
    ids=["empty", "cut", "UTF-16", "absent"],
)
@pytest.mark.parametrize("name", ["ca", "cert", "key"])
def test_an_error_names_the_bad_file_on_both_sides(ours, name, spoil):
    path = Path(getattr(ours, name))
    if spoil:
        path.write_bytes(spoil(path.read_bytes()))
    else:
        path.unlink()
    with pytest.raises(InputError, match=r"PEM|cannot be read") as server:
        certificate_of(Settings(**ours.server, tls_client_ca=ours.ca))
    with pytest.raises(InputError) as client:
        Client("127.0.0.1:0", tls_ca=ours.ca, client_cert=ours.cert, client_key=ours.key)
    assert server.value.source == client.value.source == str(path)


def test_the_key_of_another_certificate_and_swapped_files_are_refused(ours, theirs):
    with pytest.raises(InputError, match="is not the private key of"):
        certificate_of(Settings(tls_cert=ours.cert, tls_key=theirs.key))
    with pytest.raises(InputError, match="holds no certificate"):
        certificate_of(Settings(tls_cert=ours.key, tls_key=ours.cert))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-newkey rsa:1024 -nodes", "too short a key"),
        ("-newkey ec -pkeyopt ec_paramgen_curve:P-256 -passout pass:hunter2", "without a passphrase"),
    ],
)
def test_a_weak_or_locked_key_is_refused_without_a_prompt(tmp_path, options, words):
    command = f"req -x509 -subj /CN=test -out cert -keyout key {options}".split()
    subprocess.run([required("openssl"), *command], cwd=tmp_path, check=True, capture_output=True)
    with pytest.raises(InputError, match=words):
        certificate_of(Settings(tls_cert=f"{tmp_path}/cert", tls_key=f"{tmp_path}/key"))


@pytest.mark.parametrize("setting", ["tls_cert", "tls_key", "tls_client_ca"])
def test_a_part_of_the_settings_is_an_error_and_not_plain_text(setting):
    with pytest.raises(InputError, match="needs both --tls-cert and --tls-key"):
        certificate_of(Settings(**{setting: "some.pem"}))


def test_a_key_in_place_of_its_path_is_not_repeated(ours):
    key = Path(ours.key).read_text()
    with pytest.raises(InputError, match="in place of its path") as caught:
        Client("127.0.0.1:0", client_cert=ours.cert, client_key=key)
    assert key.splitlines()[1] not in str(caught.value)
