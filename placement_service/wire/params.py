"""Converts a heuristic's settings to a message, and back. Only those that were given travel."""

from collections.abc import Mapping
from typing import Any

from placement_service.model.params import given_params
from placement_service.v1 import params_pb2


def encode_params(params: Mapping[str, float]) -> params_pb2.Params:
    """Return the settings as a message. Raises InputError for a name or a value that no algorithm takes."""
    fields: dict[str, Any] = given_params(params)
    return params_pb2.Params(**fields)


def decode_params(message: params_pb2.Params) -> dict[str, float]:
    """Return the settings that are present in a message, by name."""
    return {field.name: value for field, value in message.ListFields()}
