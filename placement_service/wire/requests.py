"""Parses a request from bytes. Its lists are counted first, since a parsed message can take 70 times its
size.

The same scan finds fields that this version lacks. Protobuf skips those, which could drop a constraint.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeVar

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError, Message

from placement_service.descriptors.files import MAX_FILES
from placement_service.model.batch import BATCH_LIMIT
from placement_service.model.change_size import CHANGE_LIMITS
from placement_service.model.documents import MAX_VALUES
from placement_service.model.errors import InputError
from placement_service.model.limits import Limit
from placement_service.model.schema import tidy
from placement_service.model.service import PORT_LIMIT, RESOURCE_LIMIT, SERVICE_LIMITS
from placement_service.model.substrate import SUBSTRATE_LIMITS
from placement_service.v1.resource_pb2 import ResourceAmount

Request = TypeVar("Request", bound=Message)

# These bound the whole request. To reach one, 32 MiB must be filled with little but very short names.
VALUE_LIMIT = Limit(6_000_000, "values", "Split it.")
MESSAGE_LIMIT = Limit(3_000_000, "nested messages", "Split it.")
VNF_LIMIT = Limit(1_000_000, "VNFs in all", "Split it.")
# The server's own process converts these lists of text, so they have lower limits than other values.
_WARNING_LIMIT = Limit(500_000, "warnings in all", "Send fewer.")
_LABEL_LIMIT = Limit(MAX_VALUES, "labels of hosts in all", "Send fewer.")
_TEXT_LIMITS = {
    "Service.warnings": _WARNING_LIMIT,
    "Substrate.warnings": _WARNING_LIMIT,
    "Host.labels": _LABEL_LIMIT,
}


class _Rule(NamedTuple):
    """A limit on a list, and what the error calls the list. Lists with equal rules are counted together."""

    limit: Limit
    source: str
    field: str


_PORTS = _Rule(PORT_LIMIT, "service", "vnfs")
_RESOURCES = _Rule(RESOURCE_LIMIT, "service", "vnfs")
_RULES = {
    **{f"Service.{key}": _Rule(limit, "service", key) for key, limit in SERVICE_LIMITS.items()},
    **{f"Substrate.{key}": _Rule(limit, "substrate", key) for key, limit in SUBSTRATE_LIMITS.items()},
    **{f"UpdateSubstrateRequest.{key}": _Rule(limit, "change", key) for key, limit in CHANGE_LIMITS.items()},
    "Vnf.ingress": _PORTS,
    "Vnf.egress": _PORTS,
    "Vnf.demand": _RESOURCES,
    "Vnf.demand_per_rate": _RESOURCES,
    "PlaceBatchRequest.items": _Rule(BATCH_LIMIT, "", "batch"),
    "Descriptors.files": _Rule(Limit(MAX_FILES, "files", "Send fewer."), "descriptors", "files"),
    "Descriptors.inputs": _Rule(Limit(MAX_VALUES, "inputs", "Send fewer."), "descriptors", "inputs"),
    "Descriptors.catalogue": _Rule(Limit(MAX_VALUES, "names", "Send fewer."), "descriptors", "catalogue"),
}
_VNFS, _ITEMS = _RULES["Service.vnfs"], _RULES["PlaceBatchRequest.items"]

# These are protobuf's wire types, which are the last three bits of a field's tag.
_VARINT, _EIGHT_BYTES, _DELIMITED, _GROUP, _FOUR_BYTES = 0, 1, 2, 3, 5
_WIRE_TYPES = {
    **dict.fromkeys((FieldDescriptor.TYPE_STRING, FieldDescriptor.TYPE_BYTES), _DELIMITED),
    FieldDescriptor.TYPE_MESSAGE: _DELIMITED,
    FieldDescriptor.TYPE_DOUBLE: _EIGHT_BYTES,
}


@dataclass(frozen=True, slots=True)
class _Nested:
    """A field that holds messages."""

    name: str
    is_list: bool
    rule: _Rule | None
    layout: "_Layout"
    is_flat: bool  # its messages hold neither lists nor messages, so there is nothing to count in them


# The fields of a message by tag. One of plain values has its limit, or None.
_Layout = dict[int, _Nested | Limit | None]


def parse_request(kind: type[Request], content: bytes) -> Request:
    """Return the request that the bytes encode.

    Raises InputError if they are no such message, are past a limit, or have an unknown field.
    """
    layout = _layout_of(kind.DESCRIPTOR)
    try:
        _Scanner(content, enters_flat=False).message(layout, 0, len(content))
        request = kind.FromString(content)
        size = request.ByteSize()
        request.DiscardUnknownFields()
        if request.ByteSize() != size:  # only a request that is refused pays for the longer scan
            _Scanner(content, enters_flat=True).message(layout, 0, len(content))
            raise DecodeError
    except _UnknownField as unknown:
        raise InputError(
            f"this server does not know field number {unknown.number}, and would not honour it. "
            "Leave it out, or upgrade the server.",
            source="request",
            field=".".join(reversed(unknown.steps)),
        ) from None
    except (DecodeError, IndexError):
        problem = f"the request is not a {kind.__name__}. Check its type, and that its text is UTF-8."
        raise InputError(problem) from None
    return request


@cache
def _layout_of(message: Any) -> _Layout:
    layout: _Layout = {}
    for field in message.fields:
        tag = field.number << 3 | _WIRE_TYPES.get(field.type, _VARINT)
        layout[tag] = _TEXT_LIMITS.get(f"{message.name}.{field.name}")
        if inner := field.message_type:
            rule = _RULES.get(f"{message.name}.{field.name}")
            is_flat = not any(one.is_repeated or one.message_type for one in inner.fields)
            layout[tag] = _Nested(field.name, field.is_repeated, rule, _layout_of(inner), is_flat)
    return layout


class _UnknownField(Exception):
    def __init__(self, number: int) -> None:
        self.number = number
        self.steps: list[str] = []  # the way to it, innermost first


class _Scanner:
    """Counts what the bytes of a request hold, and builds none of it."""

    def __init__(self, content: bytes, *, enters_flat: bool) -> None:
        self.content, self.enters_flat = content, enters_flat
        self.values_left, self.messages_left = VALUE_LIMIT.most, MESSAGE_LIMIT.most
        self.vnfs_left = VNF_LIMIT.most
        self.counts: dict[_Rule, int] = {}
        self.num_texts: dict[Limit, int] = {}
        self.resources: set[str] = set()
        self.encoded_resources: set[bytes] = set()

    def message(self, layout: _Layout, start: int, end: int) -> None:
        """Scan one message. Numbers of one byte are read in line, as this loop may run millions of times."""
        content, position, left = self.content, start, self.values_left
        while position < end:
            left -= 1
            if left < 0:
                raise VALUE_LIMIT.error(source="request")
            tag = content[position]
            if tag < 0x80 and tag & 7 == _DELIMITED and (size := content[position + 1]) < 0x80:
                first = position + 2
                position = first + size
            else:
                tag, first, position = self.field_at(position)
            if position > end:
                raise DecodeError
            try:
                nested = layout[tag]
            except KeyError:
                raise _UnknownField(tag >> 3) from None
            if nested is None:
                continue
            if isinstance(nested, Limit):
                self.num_texts[nested] = count = self.num_texts.get(nested, 0) + 1
                if count > nested.most:
                    raise nested.error(source="request")
                continue
            self.messages_left -= 1
            if self.messages_left < 0:
                raise MESSAGE_LIMIT.error(source="request")
            if nested.rule:
                self.count(nested.rule, first, position)
            if position > first and (self.enters_flat or not nested.is_flat):
                self.values_left = left
                try:
                    if nested.rule is _ITEMS:
                        self.item(nested.layout, first, position)
                    else:
                        self.message(nested.layout, first, position)
                except _UnknownField as unknown:
                    index = f"[{self.occurrences(tag, start, position) - 1}]" if nested.is_list else ""
                    unknown.steps.append(nested.name + index)
                    raise
                left = self.values_left
        self.values_left = left

    def item(self, layout: _Layout, start: int, end: int) -> None:
        """Scan one item of a batch, which has limits of its own."""
        outer, self.counts = self.counts, {}
        self.resources, self.encoded_resources = set(), set()
        try:
            self.message(layout, start, end)
        except InputError as error:
            if error.source == "request":
                raise
            raise InputError(str(error), field=f"items[{outer[_ITEMS] - 1}]") from None
        self.counts = outer

    def count(self, rule: _Rule, start: int, end: int) -> None:
        if rule is _RESOURCES:
            # Encoders write the name first, so a demand that starts like an earlier one need not be parsed.
            head = self.content[start : start + 2 + self.content[start + 1]] if end > start else b""
            if head in self.encoded_resources:
                return
            self.encoded_resources.add(head)
            self.resources.add(tidy(ResourceAmount.FromString(self.content[start:end]).name))
            is_over = len(self.resources) > rule.limit.most
        else:
            self.counts[rule] = count = self.counts.get(rule, 0) + 1
            is_over = count > rule.limit.most
        if is_over:
            raise rule.limit.error(rule.field, rule.source)
        if rule is _VNFS:
            self.vnfs_left -= 1
            if self.vnfs_left < 0:
                raise VNF_LIMIT.error(source="request")

    def field_at(self, position: int) -> tuple[int, int, int]:
        """Return the tag of the field that starts here, and where its value starts and ends."""
        tag, start = self.varint_at(position)
        wire_type = tag & 7
        if tag < 8 or wire_type not in (_VARINT, _EIGHT_BYTES, _DELIMITED, _GROUP, _FOUR_BYTES):
            raise DecodeError
        if wire_type == _VARINT:
            return tag, start, self.varint_at(start)[1]
        if wire_type == _DELIMITED:
            size, start = self.varint_at(start)
            return tag, start, start + size
        return tag, start, start + {_EIGHT_BYTES: 8, _FOUR_BYTES: 4, _GROUP: 0}[wire_type]

    def varint_at(self, position: int) -> tuple[int, int]:
        number = 0
        for shift in range(0, 70, 7):
            byte = self.content[position]
            number |= (byte & 0x7F) << shift
            position += 1
            if byte < 0x80:
                return number, position
        raise DecodeError

    def occurrences(self, wanted: int, position: int, end: int) -> int:
        count = 0
        while position < end:
            tag, _, position = self.field_at(position)
            count += tag == wanted
        return count
