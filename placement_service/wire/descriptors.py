"""Converts descriptor files to a message, and back."""

import json
from collections.abc import Mapping

from placement_service.descriptors import ReadOptions
from placement_service.descriptors.inputs import parse_input
from placement_service.model.documents import MergeCount
from placement_service.v1.descriptors_pb2 import DescriptorFile, Descriptors
from placement_service.wire.fields import by_name, encodable


def encode_descriptors(files: Mapping[str, bytes], options: ReadOptions) -> Descriptors:
    """Return descriptor files, given by name, and the options for reading them as one message."""
    return Descriptors(
        files=[DescriptorFile(name=encodable(name), content=content) for name, content in files.items()],
        entry=encodable(options.entry or ""),
        catalogue={encodable(name): encodable(file) for name, file in options.catalogue.items()},
        inputs={
            encodable(name): _as_text(value) for name, value in options.inputs.items() if value is not None
        },
        overlay=encodable(options.overlay or ""),
    )


def decode_descriptors(message: Descriptors) -> tuple[dict[str, bytes], ReadOptions]:
    """Return a message's files by name, and the options for reading them.

    A repeated name is an InputError.
    """
    files = {name: file.content for name, file in by_name(message.files, "descriptors", "files").items()}
    catalogue = dict(sorted(message.catalogue.items()))  # a protobuf map's order varies from run to run
    merges = MergeCount()
    inputs = {name: parse_input(name, text, merges) for name, text in sorted(message.inputs.items())}
    entry, overlay = message.entry or None, message.overlay or None
    return files, ReadOptions(entry=entry, catalogue=catalogue, inputs=inputs, overlay=overlay)


def _as_text(value: object) -> str:
    if not isinstance(value, str):
        return json.dumps(value)
    return encodable(f" {value}" if value.startswith(("[", "{")) else value)  # readers trim text
