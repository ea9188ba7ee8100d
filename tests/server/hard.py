"""Requests that no solver finishes. Each brings its own substrate."""

from random import Random

from placement_service import load_service, load_substrate
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.wire.service import encode_service
from placement_service.wire.substrate import encode_substrate

AMPLE_S = 600


def packing(*, spare, num_hosts=30):
    """Only the right three VNFs fill a host. A dear `spare` host makes it easy to place, but not to prove."""
    rng, sizes = Random(0), []
    for _ in range(num_hosts):
        two = [rng.randint(260_000, 360_000) for _ in range(2)]
        sizes += [*two, 10**6 - sum(two)]
    rng.shuffle(sizes)
    hosts = {f"h{index}": {"capacity": {"cpu": 10**6}} for index in range(num_hosts)}
    prices = dict.fromkeys(hosts, 1)
    if spare:
        hosts["spare"], prices["spare"] = {"capacity": {"cpu": 10**9}}, 100
    vnfs = {f"v{index}": {"demand": {"cpu": size}, "prices": prices} for index, size in enumerate(sizes)}
    return load_service({"objective": "price", "vnfs": vnfs}), load_substrate({"hosts": hosts})


def unprovable(**fields):
    """It has a placement at once."""
    return _request(*packing(spare=True), **fields)


def fruitless(**fields):
    """It never has a placement."""
    return _request(*packing(spare=False), algorithm="rec", params={"alpha": 10**15}, **fields)


def _request(service, substrate, **fields):
    if "substrate_name" not in fields:
        fields["substrate"] = encode_substrate(substrate)
    return PlaceRequest(service=encode_service(service), **{"budget_s": AMPLE_S, **fields})
