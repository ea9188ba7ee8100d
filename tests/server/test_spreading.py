"""How long-lived connections spread over replicas."""

import io
import socket
import struct
import threading
from contextlib import ExitStack
from socketserver import BaseRequestHandler, UDPServer

import grpc
import pytest

from placement_service import InputError, load_service, load_substrate
from placement_service.client import Client
from placement_service.server.settings import load_settings
from tests.server.hard import packing
from tests.server.support import SERVICE, SUBSTRATE, serving
from tests.server.watching import events, until


class DnsHandler(BaseRequestHandler):
    """Answers with one A record for each replica, as a cluster's DNS does for a headless Service."""

    def handle(self):
        query, listener = self.request
        question = query[12 : query.index(0, 12) + 5]
        hosts = list(self.server.hosts) if question.endswith(b"\0\1\0\1") else []
        records = [struct.pack("!3HIH4s", 0xC00C, 1, 1, 0, 4, socket.inet_aton(host)) for host in hosts]
        header = query[:2] + struct.pack("!5H", 0x8580, 1, len(records), 0, 0)
        listener.sendto(header + question + b"".join(records), self.client_address)


class Replicas:
    """Servers on one port of several loopback addresses, under one name."""

    def __init__(self, stack, hosts):
        self._stack, self._hosts, self._port = stack, hosts, 0

    def add(self, **settings):
        host, log = f"127.0.0.{len(self._hosts) + 2}", io.StringIO()
        server = self._stack.enter_context(serving(None, log, listen=f"{host}:{self._port}", **settings))
        self._port = server.address.partition(":")[2]
        self._hosts.append(host)
        return log

    def client(self):
        return Client(f"replicas.test:{self._port}")


@pytest.fixture
def replicas(monkeypatch):
    with UDPServer(("127.0.0.1", 0), DnsHandler) as names, ExitStack() as stack:
        names.hosts = []
        threading.Thread(target=names.serve_forever, args=(0.02,), daemon=True).start()
        stack.callback(names.shutdown)
        ours, connect = f"dns://127.0.0.1:{names.server_address[1]}/", grpc.insecure_channel
        monkeypatch.setattr(
            grpc,
            "insecure_channel",
            lambda target, options: connect(target.replace("dns:///", ours), options),
        )
        yield Replicas(stack, names.hosts)


def peers(log):
    return [line["peer"] for line in events(log, "answered")]


def call_until(client, condition):
    until(lambda: client.list_substrates() is not None and condition())


def test_a_client_takes_turns_among_the_addresses_of_a_name(replicas):
    logs = replicas.add(), replicas.add()
    with replicas.client() as client:
        call_until(client, lambda: all(map(peers, logs)))
        before = [len(peers(log)) for log in logs]
        for _ in range(20):
            client.list_substrates()
    assert [len(peers(log)) for log in logs] == [count + 10 for count in before]
    assert [len(set(peers(log))) for log in logs] == [1, 1]  # by default a connection stays


def test_a_connected_client_finds_a_new_replica_once_its_connection_is_old(replicas):
    replicas.add(max_connection_age=0.2)
    with replicas.client() as client:
        client.list_substrates()
        newcomer = replicas.add()
        call_until(client, lambda: peers(newcomer))


@pytest.mark.parametrize("settings", [{"max_connection_age": 0.1}])
def test_no_call_fails_while_connections_are_renewed(address, log):
    service = load_service(SERVICE)
    with Client(address) as client:
        while len(set(peers(log))) < 5:
            assert client.place(service, load_substrate(SUBSTRATE)).placed
            assert len(peers(log)) < 5000


@pytest.mark.parametrize("settings", [{"max_connection_age": 0.1}])
def test_a_call_outlives_the_age_of_its_connection(address, log):
    with Client(address) as client:
        assert client.place(*packing(spare=True), budget_s=2).status == "feasible"  # so it took the budget
        client.list_substrates()
    assert len(set(peers(log))) == 2


@pytest.mark.parametrize("age", ["0", "-1", "1e9", "soon"])
def test_a_bad_age_is_refused_by_the_name_of_its_flag(age):
    with pytest.raises(InputError, match="--max-connection-age"):
        load_settings({"max_connection_age": age}, {}, None)
