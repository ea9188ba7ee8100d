"""Converts a change of a substrate to a message, and back."""

from placement_service.model.substrate_change import SOURCE, SubstrateChange, load_change
from placement_service.v1.substrates_pb2 import HostChange, Labels, LinkChange, UpdateSubstrateRequest
from placement_service.wire.fields import by_name, decode_amounts, encode_amounts, optional
from placement_service.wire.states import decode_state, encode_state

_LINK_VALUES = ("bandwidth", "directed", "latency_ms", "jitter_ms", "price")


def encode_change(change: SubstrateChange) -> UpdateSubstrateRequest:
    """Return a change as a request that still lacks the substrate's name."""
    hosts = [
        HostChange(
            name=name,
            remove=host.remove,
            capacity=encode_amounts(host.capacity),
            labels=None if host.labels is None else Labels(labels=host.labels),
            zone=host.zone,
            transit=host.transit,
            state=encode_state(host.state),
        )
        for name, host in change.hosts.items()
    ]
    links = [
        LinkChange(**link.model_dump(by_alias=False, exclude={"state"}), state=encode_state(link.state))
        for link in change.links
    ]
    return UpdateSubstrateRequest(hosts=hosts, links=links)


def decode_change(message: UpdateSubstrateRequest) -> SubstrateChange:
    """Return the change in a request. Raises InputError, as a file with the same content would."""
    hosts = {
        name: {
            "remove": host.remove,
            "capacity": decode_amounts(host.capacity, SOURCE, f"hosts.{name}.capacity"),
            "labels": list(host.labels.labels) if host.HasField("labels") else None,
            "zone": optional(host, "zone"),
            "transit": optional(host, "transit"),
            "state": decode_state(host.state),
        }
        for name, host in by_name(message.hosts, SOURCE, "hosts").items()
    }
    links = [
        {"from": link.source, "to": link.target, "remove": link.remove, "state": decode_state(link.state)}
        | {key: optional(link, key) for key in _LINK_VALUES}
        for link in message.links
    ]
    return load_change({"hosts": hosts, "links": links})
