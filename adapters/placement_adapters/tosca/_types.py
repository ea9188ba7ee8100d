"""Finds the definition of a type, through a template's imports."""

import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from placement_adapters.outline.values import Value
from placement_adapters.tosca._inputs import listed
from placement_adapters.tosca._roles import ROLES
from placement_service.model.errors import quoted

if TYPE_CHECKING:
    from placement_adapters.tosca._library import Library
    from placement_adapters.tosca._templates import Template

_MAX_LINEAGE = 64
_STANDARD_FILE = re.compile(r"etsi_nfv_sol001|tacker_(nfv_)?defs|vnfplace_types|onap_dm|TOSCA_\w*definition")


@dataclass(frozen=True)
class Lineage:
    """A type and its ancestors, as far as a standard type or one that is not defined."""

    names: tuple[str, ...]
    definitions: tuple[Value, ...]

    def default(self, key: str) -> Value | None:
        for definition in self.definitions:
            declared = definition["properties"][key]
            if isinstance(declared.data, dict):
                declared = declared["default"] or declared["value"]
            if declared:
                return declared
        return None


class Types:
    """The types as one template sees them."""

    def __init__(self, template: "Template", library: "Library") -> None:
        self._template = template
        self._library = library
        self._lineages: dict[str, Lineage] = {}

    @cached_property
    def missing_imports(self) -> str:
        """A sentence to add to a message, if there are any. The standard type files are never missed."""
        supplied = self._library.by_base_name
        missing = [
            name
            for name in sorted(_import_names(self._template.document["imports"].elements()))
            if (base := posixpath.basename(name)) not in supplied
            and not (_STANDARD_FILE.match(base) or f"{base}.yaml" in supplied)
        ]
        return f" Imported by {self._template.file}, but not supplied: {listed(missing)}." if missing else ""

    def lineage(self, type_name: Value) -> Lineage:
        first = type_name.text()
        if first not in self._lineages:
            names, definitions = [first], []
            while (definition := self._definition(names[-1], type_name)) is not None:
                definitions.append(definition)
                if not definition["derived_from"]:
                    break
                names.append(definition["derived_from"].text())
                if len(names) > _MAX_LINEAGE:
                    raise definition["derived_from"].error("leads in a circle. End it at a standard type.")
            self._lineages[first] = Lineage(tuple(names), tuple(definitions))
        return self._lineages[first]

    def _definition(self, name: str, reference: Value) -> Value | None:
        if name in ROLES or name.startswith(
            ("tosca.policies.nfv.", "tosca.policies.tacker.", "vnfplace.policies.")
        ):
            return None
        found = self._library.types.get(name, {})
        if self._template in found:
            return found[self._template]
        # Vendors reuse type names, so imports decide. Tacker's imports name no file, so any file may.
        imported = [found[one] for one in self._imported if one in found] if len(found) > 1 else []
        choices = imported or list(found.values())
        for other in choices[1:]:
            if other.data != choices[0].data:
                files = f"{choices[0].source} and {other.source}"
                raise reference.error(f"{quoted(name)} is defined differently in {files}. Import only one.")
        return choices[0] if choices else None

    @cached_property
    def _imported(self) -> list["Template"]:
        found, seen = [self._template], {self._template}
        for template in found:
            found.extend(one for one in template.types._imports if one not in seen)
            seen.update(template.types._imports)
        return found

    @cached_property
    def _imports(self) -> list["Template"]:
        found = []
        for file in _import_names(self._template.document["imports"].elements()):
            namesakes = self._library.by_base_name.get(posixpath.basename(file), [])
            beside = posixpath.normpath(posixpath.join(posixpath.dirname(self._template.file), file))
            found += [one for one in namesakes if one.file == beside] or namesakes
        return list(dict.fromkeys(found))


def _import_names(imports: Iterable[Value]) -> set[str]:
    """An import is `name`, `{file: name}`, or either of those under a label."""
    names = set()
    for entry in imports:
        if isinstance(entry.data, dict) and len(entry.data) == 1 and not entry["file"]:
            [(_, entry)] = entry.items()
        names.add((entry["file"] if isinstance(entry.data, dict) else entry).text())
    return names
