"""Requests that are past a limit. They are written as bytes, since the messages would take gigabytes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from placement_service.bench.oversized_files import FILES
from placement_service.v1 import api_pb2

SERVICE = api_pb2.DESCRIPTOR.services_by_name["PlacementService"]

_FULL = 30 * 2**20


class Request(NamedTuple):
    """One oversized call: the name of its RPC, and a function that generates its request."""

    method: str
    make: Callable[[Any], bytes]  # is given the descriptor of the method's request

    def content(self) -> bytes:
        """Generate the serialised request."""
        return self.make(SERVICE.methods_by_name[self.method].input_type)


def nested(message: Any, path: str, content: bytes, count: int | None = 1) -> bytes:
    """Encode `count` fields with this content at a dotted path. With None, they fill 30 MiB."""
    name, _, rest = path.partition(".")
    field = message.fields_by_name[name]
    if rest:
        content, count = nested(field.message_type, rest, content, count), 1
    one = _varint(field.number << 3 | 2) + _varint(len(content)) + content
    return one * (_FULL // len(one) if count is None else count)


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)


def _name(text: str) -> bytes:
    """Encode a name. Every message that has a name has it as field 1."""
    return b"\n" + _varint(len(text)) + text.encode()


def _filled(method: str, path: str, content: bytes = b"", count: int | None = None) -> Request:
    return Request(method, lambda message: nested(message, path, content, count))


def _unknown(path: str) -> Request:
    """Return a request whose message at this path is full of field 15, which it does not have."""
    return Request("Place", lambda message: nested(message, path, b"\x78\x00" * (_FULL // 2)))


def _resources(message: Any) -> bytes:
    return b"".join(nested(message, "service.vnfs.demand", _name(f"r{index}")) for index in range(65))


def _batch(sizes: list[int]) -> Request:
    def make(message: Any) -> bytes:
        item = message.fields_by_name["items"].message_type
        vnfs = [nested(item, "service.vnfs", _name(f"{index:x}")) for index in range(max(sizes))]
        by_size = {size: nested(message, "items", b"".join(vnfs[:size])) for size in set(sizes)}
        return b"".join(by_size[size] for size in sizes)

    return Request("PlaceBatch", make)


def _new_links(message: Any) -> bytes:
    link = message.fields_by_name["links"].message_type
    ends = (_name("a") + nested(link, "target", b"%d" % index) for index in range(200_000))
    return _name("default") + b"".join(nested(message, "links", one) for one in ends)


def _descriptor(name: str) -> Request:
    def make(message: Any) -> bytes:
        file = message.fields_by_name["descriptors"].message_type.fields_by_name["files"].message_type
        content = _name("a.yaml") + nested(file, "content", FILES[name].make()[0].encode())
        return nested(message, "descriptors.files", content)

    return Request("Place", make)


_LINK = _name("a") + b"\x12\x01b"


REQUESTS = {
    "Place, VNFs": _filled("Place", "service.vnfs"),
    "Place, VNFs in many parts": _filled("Place", "service", b"\x12\x00"),
    "Place, ports": _filled("Place", "service.vnfs.ingress"),
    "Place, resources": Request("Place", _resources),
    "Place, demands": _filled("Place", "service.vnfs.demand"),
    "Place, fixed links": _filled("Place", "service.links"),
    "Place, groups": _filled("Place", "service.affinity"),
    "Place, hosts in a pin": _filled("Place", "service.vnfs.hosts", b"a"),
    "Place, warnings": _filled("Place", "service.warnings", b"ab"),
    "Place, prices": _filled("Place", "service.vnfs.prices.hosts"),
    "Place, unknown fields": _unknown("service"),
    "Place, unknown fields in a link": _unknown("substrate.links"),
    "Place, links": _filled("Place", "substrate.links", _LINK, 1_500_000),
    "Place, files": _filled("Place", "descriptors.files"),
    "Place, inputs": _filled("Place", "descriptors.inputs"),
    "Place, a file of bad names": _descriptor("service, bad names"),
    "Place, a file of 5 million maps": _descriptor("JSON, 5 million maps"),
    "Place, a file of 60,000 merges": _descriptor("YAML, 60,000 merges"),
    "PlaceBatch, items": _filled("PlaceBatch", "items"),
    "PlaceBatch, last item": _batch([100] * 2000 + [1001]),
    "PlaceBatch, items at the limit": _batch([1000] * 3000),
    "PlaceBatch, hosts": _filled("PlaceBatch", "substrate.hosts"),
    "Modify, VNFs": _filled("Modify", "service.vnfs"),
    "PlanDefragmenting, VNFs": _filled("PlanDefragmenting", "service.vnfs"),
    "PutSubstrate, links": _filled("PutSubstrate", "substrate.links", _LINK, 1_500_000),
    "PutSubstrate, labels": _filled("PutSubstrate", "substrate.hosts.labels", b"a"),
    "PutSubstrate, bad labels": _filled("PutSubstrate", "substrate.hosts.labels", b"", 4_000_000),
    "UpdateSubstrate, hosts": _filled("UpdateSubstrate", "hosts"),
    "UpdateSubstrate, links": _filled("UpdateSubstrate", "links", _LINK, 1_500_000),
    "UpdateSubstrate, new links": Request("UpdateSubstrate", _new_links),
}
