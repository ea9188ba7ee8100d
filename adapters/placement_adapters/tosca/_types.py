"""Finds the definition of a type, through a template's imports."""

import posixpath
import re
from functools import cached_property
from typing import Any

from placement_adapters.outline.values import Value, listed
from placement_adapters.tosca._roles import ROLES
from placement_adapters.tosca._templates import MAX_LINEAGE, Lineage, Template
from placement_service.model.errors import quoted

_STANDARD_FILE = re.compile(r"etsi_nfv_sol001|tacker_(nfv_)?defs|vnfplace_types|onap_dm|TOSCA_\w*definition")


class TypeResolver:
    """A resolver of type names, as one template of an NFV profile sees them."""

    def __init__(self, template: Template[Any]) -> None:
        self._template = template
        self._lineages: dict[str, Lineage] = {}

    @cached_property
    def missing_imports(self) -> str:
        """A sentence on the imports that were not supplied, if any. Standard type files never count."""
        supplied = self._template.library.named
        missing = [
            name
            for name in sorted(self._template.import_names)
            if not supplied(base := posixpath.basename(name))
            and not (_STANDARD_FILE.match(base) or supplied(f"{base}.yaml"))
        ]
        return f" Imported by {self._template.file}, but not supplied: {listed(missing)}." if missing else ""

    def lineage(self, type_name: Value) -> Lineage:
        """Return a type and its ancestors, as far as a standard type or one that is not defined."""
        first = type_name.text()
        if first not in self._lineages:
            names, definitions = [first], []
            while (definition := self._definition(names[-1], type_name)) is not None:
                definitions.append(definition)
                if not definition["derived_from"]:
                    break
                names.append(definition["derived_from"].text())
                if len(names) > MAX_LINEAGE:
                    raise definition["derived_from"].error("leads in a circle. End it at a standard type.")
            self._lineages[first] = Lineage(tuple(names), tuple(definitions))
        return self._lineages[first]

    def _definition(self, name: str, reference: Value) -> Value | None:
        if name in ROLES or name.startswith(
            ("tosca.policies.nfv.", "tosca.policies.tacker.", "vnfplace.policies.")
        ):
            return None
        found = self._template.library.definitions(name)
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
    def _imported(self) -> list[Template[Any]]:
        found, seen = [self._template], {self._template}
        for template in found:
            found.extend(one for one in template.imports if one not in seen)
            seen.update(template.imports)
        return found
