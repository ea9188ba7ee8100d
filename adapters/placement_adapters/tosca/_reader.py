from collections.abc import Mapping
from typing import Any

from placement_service.descriptors import Conversion, Package, ReadOptions
from placement_service.model.errors import InputError


class ToscaReader:
    def recognises(self, document: Mapping[str, Any]) -> bool:
        return "tosca_definitions_version" in document

    def read(self, package: Package, options: ReadOptions) -> Conversion:
        raise InputError("TOSCA is not supported yet. Give a service file.")
