"""The caller's inputs: values for `get_input`, and the choice of a flavour and of a level."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from placement_adapters.outline.values import MAX_LISTED, Value, input_name, listed
from placement_service.descriptors.inputs import unused_inputs
from placement_service.model.errors import quoted, suggestion

FLAVOUR = "flavour_id"
LEVEL = "instantiation_level"


class Inputs:
    """The caller's inputs, with a record of which were used.

    Tacker's parameter files put the service's values under `nsd`, and each VNF's under `vnfs`.
    """

    def __init__(self, given: Mapping[str, Any], declared: Collection[str]) -> None:
        self._wrappers = {
            key: Value(given[key], "inputs", key)
            for key in ("nsd", "vnfs")
            if key not in declared and isinstance(given.get(key), dict)
        }
        self._of_service = given["nsd"] if "nsd" in self._wrappers else {}
        self._sections = dict(self._wrappers["vnfs"].items()) if "vnfs" in self._wrappers else {}
        self.values = self._of_service | {key: given[key] for key in given if key not in self._wrappers}
        self._vnf_names: dict[str, None] = {}
        self._offered: dict[str, dict[str, None]] = defaultdict(dict)

    def section(self, names: Iterable[str]) -> Value:
        """Return the values for one VNF, from under the first of its names that has any."""
        known = dict.fromkeys(names)
        self._vnf_names |= known
        return next((self._sections[name] for name in known if name in self._sections), Value(None, "inputs"))

    def choice(self, key: str, offered: Collection[str]) -> str | None:
        """Return the flavour or level that the caller asks for, or None if it is not among those offered."""
        self._offered[key] |= dict.fromkeys(offered)
        asked = self._asked(key)
        return asked.text() if asked and offered and asked.text() in offered else None

    def check_choices(self, mentioned: Collection[str]) -> None:
        """Refuse a choice that nothing offers, unless it is meant for a `get_input` of that name."""
        for key, offered in self._offered.items():
            asked = self._asked(key)
            if asked and offered and key not in mentioned and (name := asked.text()) not in offered:
                raise asked.error(f"no descriptor offers {quoted(name)}. {suggestion(name, offered)}")

    def taken(self, declared: Iterable[str]) -> list[str]:
        """Return the names of the inputs that the descriptors take, starting with the `declared` ones."""
        return [*declared, *self._wrappers, *(key for key, offered in self._offered.items() if offered)]

    def unused(self, taken: Collection[str]) -> list[str]:
        """Return warnings of unused values under `nsd` and `vnfs`. The engine checks the outermost names."""
        warnings = unused_inputs(self._of_service, taken)
        for name, section in self._sections.items():
            if len(warnings) >= MAX_LISTED:
                break
            if name in self._vnf_names:
                warnings += unused_inputs([key for key, _ in section.items() if key != LEVEL], taken)
            else:
                cure = suggestion(name, self._vnf_names)
                warnings.append(f"The inputs under `vnfs` for {quoted(name)} are for no VNF. {cure}")
        return warnings

    def _asked(self, key: str) -> Value:
        return Value(self.values.get(key), "inputs", key)


def how_to_choose(key: str, others: Iterable[str]) -> str:
    """Return a sentence that says how to choose another flavour or level."""
    return f"Choose another with --input {key}=NAME: {listed(others)}."


def as_declarations(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return values in the form of input declarations that have them as defaults."""
    return {name: {"default": value} for name, value in values.items() if value is not None}


def declared_inputs(document: Value) -> dict[str, Any]:
    """Return a document's input declarations by name. Early files have them beside the topology."""
    declared = document["topology_template"]["inputs"] or document["inputs"]
    return {name: declaration.data for name, declaration in declared.pairs()}


def input_names(document: Value) -> list[str]:
    """Return the names of the inputs that a document declares or asks for."""
    return [*declared_inputs(document), *mentioned_inputs(document.data)]


def mentioned_inputs(data: Any) -> Iterator[str]:
    """Yield the name in each `get_input` inside some data."""
    return filter(None, (input_name(part) for part in walk(data) if isinstance(part, dict)))


def walk(data: Any) -> Iterator[Any]:
    """Yield some data and every part of it, however deep."""
    waiting = [data]
    while waiting:
        yield (part := waiting.pop())
        waiting += part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
