import os
from collections.abc import Mapping
from typing import Any

from placement_service.model.documents import parse_document, read_bytes
from placement_service.model.service import Service, parse_service


def load_service(path_or_dict: str | os.PathLike[str] | Mapping[str, Any]) -> Service:
    if not isinstance(path_or_dict, str | os.PathLike):
        return parse_service(path_or_dict, "service")
    source = os.fspath(path_or_dict)
    return parse_service(parse_document(read_bytes(source), source), source)
