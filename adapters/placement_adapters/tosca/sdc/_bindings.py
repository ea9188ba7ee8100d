"""Resolves `get_input` in SDC's templates, where a node's properties are the inputs of its resource."""

from collections.abc import Mapping
from typing import Any

from placement_adapters.outline.values import Value, lookup
from placement_adapters.tosca.sdc._templates import SdcNode, SdcTemplate

_FUNCTIONS = ("get_input", "get_property", "get_attribute", "concat", "token")


class InputBindings:
    """The values of the inputs in one use of a template.

    What the caller has `given` overrides what the node above has `passed`, which overrides the defaults.
    """

    def __init__(self, template: SdcTemplate, passed: Mapping[str, Value], given: Mapping[str, Any]) -> None:
        self.template, self.passed, self._given = template, passed, given
        self.unresolved: dict[str, None] = {}  # the inputs that were needed and have no value

    def get(self, value: Value, *keys: str) -> Value:
        """Return the part of a value that the keys lead to. It is absent if only deployment decides it."""
        value = self._resolved(value)
        if _is_call(value):
            if path := _input_path(value):
                self.unresolved[path[0]] = None
            return Value(None, value.source, value.field)
        return self.get(value[keys[0]], *keys[1:]) if keys else value

    def for_substitution(self, node: SdcNode, template: SdcTemplate) -> "InputBindings":
        """Return the bindings that a node's properties give to the template of its resource."""
        passed = {}
        for name, value in node.body["properties"].items():
            if name in template.inputs and value:
                value = self._resolved(value)
                if not (_is_call(value) and template.inputs[name]):
                    passed[name] = value
        return InputBindings(template, passed, self._given)

    def _resolved(self, value: Value) -> Value:
        if not (path := _input_path(value)):
            return value
        name, *steps = path
        if name in self._given:
            found: Value | None = Value(self._given[name], "inputs", name)
        else:
            found = self.passed.get(name) or self.template.inputs.get(name)
        for step in steps:
            if not found or _is_call(found):
                break
            if isinstance(found.data, list):
                # An index that is itself a variable counts the instances, and the first stands for all.
                index = int(step) if step.isdecimal() and len(step) < 9 else 0
                found = (
                    Value(found.data[index], found.source, found.field) if index < len(found.data) else None
                )
            else:
                found = found[step] if isinstance(found.data, dict) else None
        return found or value


def _is_call(value: Value) -> bool:
    return isinstance(value.data, dict) and len(value.data) == 1 and next(iter(value.data)) in _FUNCTIONS


def _input_path(value: Value) -> list[str]:
    """Return the steps of `get_input: name` or `get_input: [name, index or key, ...]`."""
    path = lookup(value.data, "get_input")
    steps = path if isinstance(path, list) else [] if path is None else [path]
    return [step if isinstance(step, str) else "" for step in steps]
