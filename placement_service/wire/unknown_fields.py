"""Protobuf skips a field that it does not know. In a request, that could drop a constraint in silence."""

from collections.abc import Iterator

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from placement_service.model.errors import InputError


def refuse_unknown_fields(message: Message) -> None:
    """Raise InputError if the message has, at any depth, a field that this version lacks."""
    # Comparing sizes runs in C. Only a refused request pays for the walk that finds the field.
    known = type(message)()
    known.CopyFrom(message)
    known.DiscardUnknownFields()
    if known.ByteSize() != message.ByteSize():
        path, number = next(_unknown_fields(message, ""))
        raise InputError(
            f"this server does not know field number {number}, and would not honour it. "
            "Leave it out, or upgrade the server.",
            source="request",
            field=path.removeprefix("."),
        )


def _unknown_fields(message: Message, path: str) -> Iterator[tuple[str, int]]:
    if unknown := UnknownFieldSet(message):
        yield path, unknown[0].field_number
    for field, value in message.ListFields():
        if isinstance(value, Message):
            yield from _unknown_fields(value, f"{path}.{field.name}")
        elif field.message_type and not field.message_type.GetOptions().map_entry:
            for index, item in enumerate(value):
                yield from _unknown_fields(item, f"{path}.{field.name}[{index}]")
