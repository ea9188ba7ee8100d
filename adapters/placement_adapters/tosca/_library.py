"""The TOSCA files of a package."""

import posixpath
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from placement_adapters.outline.values import Value
from placement_adapters.tosca._inputs import Inputs, as_declarations, input_names
from placement_adapters.tosca._roles import ROLES
from placement_adapters.tosca._templates import Template
from placement_service.descriptors import Package


def is_tosca(document: object) -> bool:
    keys = ("tosca_definitions_version", "topology_template")
    return isinstance(document, Mapping) and any(key in document for key in keys)


class Library:
    """Every TOSCA document supplied."""

    def __init__(self, package: Package, given: Mapping[str, Any]) -> None:
        self.templates: list[Template] = []
        self.by_base_name: dict[str, list[Template]] = defaultdict(list)
        self.types: dict[str, dict[Template, Value]] = defaultdict(dict)
        documents = [(file, one) for file, some in package.documents.items() for one in some if is_tosca(one)]
        # The names of the inputs that any document declares or asks for.
        self.input_names = dict.fromkeys(
            name for file, one in (documents if given else ()) for name in input_names(Value(one, file))
        )
        self.inputs = Inputs(given, self.input_names)
        self.given = as_declarations(self.inputs.values)
        for file, document in documents:
            template = Template(file, document, self)
            self.templates.append(template)
            self.by_base_name[posixpath.basename(file)].append(template)
            for section in ("node_types", "policy_types"):
                for name, definition in template.document[section].items():
                    self.types[name][template] = definition

    @cached_property
    def described(self) -> set[str]:
        """The types and ids that a template says it is the inside of."""
        names = (name for one in self.templates for name in (one.implements, one.mapped_id))
        return {name for name in names if name and name not in ROLES}
