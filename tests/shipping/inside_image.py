"""What `make image-test` runs in the container. Its argument is the image's description, from buildah."""

import json
import os
import secrets
import socket
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import grpc

from placement_service import load_service
from placement_service.client import Client, ServerError
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76

VOLUME = "/var/lib/vnfplace"


def writable_folders():
    for folder, children, _ in os.walk("/"):
        if folder in ("/dev", "/proc", "/sys"):
            children.clear()
        elif os.access(folder, os.W_OK):
            yield folder


def is_healthy(image, address):
    environment = os.environ | {"VNFPLACE_METRICS_LISTEN": address}
    return (
        subprocess.run(image["Healthcheck"]["Test"][1:], env=environment, capture_output=True).returncode == 0
    )


def wait_for(event, server):
    for line in server.stderr:
        print(line, end="")
        if line.startswith("{") and (entry := json.loads(line))["event"] == event:
            return entry
    sys.exit("The server ended before it served.")


def check_placing(address, token):
    service = load_service(SPORTS_STREAM)
    with Client(address, token=token) as client:
        assert client.place(service, reserve_as="match").placed
    with Client(address) as stranger:
        try:
            stranger.place(service)
        except ServerError as error:
            assert error.code == grpc.StatusCode.UNAUTHENTICATED
        else:
            sys.exit("A call without a token was answered.")


def check_backup(entrypoint):
    saved = subprocess.run([*entrypoint, "backup", "-"], stdout=subprocess.PIPE, check=True).stdout
    restore = [*entrypoint, "restore", "-", "--replace"]
    assert b"1 placement" in subprocess.run(restore, input=saved, capture_output=True, check=True).stderr


def main(image):
    assert (os.getuid(), os.getgid()) == (10001, 10001)
    assert (writable := set(writable_folders())) == {"/tmp", VOLUME}, writable
    assert all(map(find_spec, ["aiokafka", "pymongo", "fastapi", "httpx", "uvicorn"]))

    token, tokens = secrets.token_hex(), Path("/tmp/tokens.json")
    tokens.write_text(json.dumps({"tokens": [{"name": "test", "role": "place", "token": token}]}))
    settings = {
        "VNFPLACE_LISTEN": "127.0.0.1:0",  # the network is the host's
        "VNFPLACE_METRICS_LISTEN": "127.0.0.1:0",
        "VNFPLACE_TOKENS": str(tokens),
        "VNFPLACE_SUBSTRATE": str(TRANSIT_STUB_76),
    }
    command, started = image["Entrypoint"] + image["Cmd"], time.monotonic()
    with subprocess.Popen(command, env=os.environ | settings, stderr=subprocess.PIPE, text=True) as server:
        try:
            ports = wait_for("listening", server)
            wait_for("serving", server)
            seconds = time.monotonic() - started
            assert is_healthy(image, ports["metrics_address"])
            check_placing(ports["address"], token)
            check_backup(image["Entrypoint"])
            kernels = list(Path("/tmp").rglob("*.nbc"))
        finally:
            server.terminate()
            print(server.stderr.read(), end="")
    assert server.returncode == 0, server.returncode
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert not is_healthy(image, f"127.0.0.1:{deaf.getsockname()[1]}")
    assert Path(VOLUME, "vnfplace.db").exists()
    # A kernel that had to be compiled would be a file among these links.
    assert kernels and all(kernel.is_symlink() for kernel in kernels), kernels
    print(f"Passed. It served after {seconds:.1f} s, and compiled none of {len(kernels)} kernels.")


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text())["Docker"]["config"])
