"""Converts a substrate to a message, and back."""

from placement_service.model.substrate import Substrate, parse_substrate
from placement_service.v1 import substrate_pb2
from placement_service.wire.fields import by_name, decode_amounts, encodable, encode_amounts, optional
from placement_service.wire.states import decode_state, encode_state

_SOURCE = "substrate"


def encode_substrate(substrate: Substrate) -> substrate_pb2.Substrate:
    """Convert a substrate to its message."""
    hosts = [
        substrate_pb2.Host(
            name=name,
            labels=host.labels,
            capacity=encode_amounts(host.capacity),
            zone=host.zone or "",
            transit=None if host.transit else False,
            total_capacity=encode_amounts(host.total_capacity),
            state=encode_state(host.state, "up"),
        )
        for name, host in substrate.hosts.items()
    ]
    links = [
        substrate_pb2.Link(
            source=link.source,
            target=link.target,
            bandwidth=link.bandwidth,
            total_bandwidth=link.total_bandwidth,
            directed=link.directed,
            latency_ms=link.latency_ms,
            jitter_ms=link.jitter_ms,
            price=link.price,
            state=encode_state(link.state, "up"),
        )
        for link in substrate.links
    ]
    return substrate_pb2.Substrate(hosts=hosts, links=links, warnings=map(encodable, substrate.warnings))


def decode_substrate(message: substrate_pb2.Substrate) -> Substrate:
    """Return the substrate in a message. Raises InputError, as a file with the same content would."""
    hosts = {
        name: {
            "labels": list(host.labels),
            "capacity": decode_amounts(host.capacity, _SOURCE, f"hosts.{name}.capacity"),
            "total_capacity": decode_amounts(host.total_capacity, _SOURCE, f"hosts.{name}.total_capacity"),
            "zone": host.zone or None,
            "transit": optional(host, "transit"),
            "state": decode_state(host.state),
        }
        for name, host in by_name(message.hosts, _SOURCE, "hosts").items()
    }
    links = [
        {
            "from": link.source,
            "to": link.target,
            "bandwidth": optional(link, "bandwidth"),
            "total_bandwidth": optional(link, "total_bandwidth"),
            "directed": link.directed,
            "latency_ms": link.latency_ms,
            "jitter_ms": link.jitter_ms,
            "price": link.price,
            "state": decode_state(link.state),
        }
        for link in message.links
    ]
    return parse_substrate({"hosts": hosts, "links": links}, _SOURCE, message.warnings)
