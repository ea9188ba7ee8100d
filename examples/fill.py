"""Fill a small substrate until a request is rejected, and see why. A token needs the role admin.

vnfplace serve
python examples/fill.py 127.0.0.1:50051
"""

import os
import sys
import uuid
from itertools import count

from placement_service import load_service, load_substrate
from placement_service.client import Client

SUBSTRATE = {
    "hosts": {"edge": {"capacity": {"cpu": 8}}, "core": {"capacity": {"cpu": 64}}},
    "links": [{"from": "edge", "to": "core", "bandwidth": 20}],
}
SERVICE = {  # coding at the edge halves what crosses the link, while the edge has room
    "vnfs": {
        "camera": {"rate": 4, "hosts": ["edge"], "egress": {"out": {"to": ["coder.in"]}}},
        "coder": {
            "demand": {"cpu": 2},
            "ingress": {"in": {}},
            "egress": {"out": {"to": ["viewer.in"], "rate_ratio": 0.5}},
        },
        "viewer": {"hosts": ["core"], "ingress": {"in": {}}},
    }
}


def fill(client, name):
    service = load_service(SERVICE)
    for number in count(1):
        result = client.place(service, name, reserve_as=f"{name}-{number}")
        if not result.placed:
            break
        host = next(instance.host for instance in result.instances if instance.vnf == "coder")
        print(f"Stream {number} is coded on {host}.")

    print(f"Stream {number} is {result.status}:")
    for reason in result.reasons:
        print(f"  {reason.message} [{reason.code}]")
    print("In use:")
    for load in client.get_substrate(name).loads:
        what = f"{load.resource} on {load.host}" if load.resource else f"Mbit/s from {load.host} to {load.to}"
        print(f"  {load.used:g} of {load.capacity:g} {what}")


def main(address):
    name = f"fill-{uuid.uuid4()}"  # a substrate of its own, so that nobody else runs out of room
    with Client(address, token=os.environ.get("VNFPLACE_TOKEN") or None) as client:
        client.put_substrate(name, load_substrate(SUBSTRATE))
        try:
            fill(client, name)
        finally:
            for reservation in client.list_placements(name):
                client.release(reservation.id)
            client.delete_substrate(name)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(f"usage: {sys.argv[0]} HOST:PORT")
    main(sys.argv[1])
