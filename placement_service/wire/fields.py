"""What the conversions share: named lists, absent values, and text that protobuf can carry."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeVar

from google.protobuf.message import Message

from placement_service.model.errors import InputError, quoted
from placement_service.v1.resource_pb2 import ResourceAmount


class _Named(Protocol):
    name: str


Item = TypeVar("Item", bound=_Named)


def by_name(items: Iterable[Item], source: str, field: str) -> dict[str, Item]:
    """Return named messages by name, in order.

    A repeated name is an InputError about `source` and `field`.
    """
    named: dict[str, Item] = {}
    for item in items:
        if item.name in named:
            problem = f"duplicate name {quoted(item.name)}. Remove or rename one of the two."
            raise InputError(problem, source=source, field=field)
        named[item.name] = item
    return named


def optional(message: Message, field: str) -> Any:
    """Return the value of an `optional` field, or None if it is absent."""
    return getattr(message, field) if message.HasField(field) else None


def encodable(text: str) -> str:
    """Return the text with lone surrogates escaped, which file names and JSON can hold and UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()


def encode_amounts(amounts: Mapping[str, float]) -> list[ResourceAmount]:
    """Return the amount of each resource as a list of messages."""
    return [ResourceAmount(name=name, amount=amount) for name, amount in amounts.items()]


def decode_amounts(messages: Iterable[ResourceAmount], source: str, field: str) -> dict[str, float]:
    """Return the amount of each resource by name. Raises InputError if a name is repeated."""
    return {name: message.amount for name, message in by_name(messages, source, field).items()}
