"""The inputs of one use of a template. A node's properties are the inputs of its resource's template."""

from collections.abc import Mapping
from typing import Any

from placement_adapters.outline.values import Value
from placement_adapters.tosca.sdc._models import Model, Node, at

_FUNCTIONS = ("get_input", "get_property", "get_attribute", "concat", "token")


class Scope:
    def __init__(self, model: Model, passed: Mapping[str, Value], given: Mapping[str, Any]) -> None:
        """What the caller has `given` overrides what the node above has `passed`, and that the defaults."""
        self.model, self.passed, self._given = model, passed, given
        self.lacking: dict[str, None] = {}  # the inputs that were needed and have no value

    def get(self, value: Value, *keys: str) -> Value:
        """The part of a value at the end of the keys. It is absent if only deployment decides it."""
        value = self._resolved(value)
        if _is_call(value):
            if path := _input_path(value):
                self.lacking[path[0]] = None
            return Value(None, value.source, value.field)
        return self.get(value[keys[0]], *keys[1:]) if keys else value

    def inside(self, node: Node, model: Model) -> "Scope":
        passed = {}
        for name, value in node.body["properties"].items():
            if name in model.inputs and value:
                value = self._resolved(value)
                if not (_is_call(value) and model.inputs[name]):
                    passed[name] = value
        return Scope(model, passed, self._given)

    def _resolved(self, value: Value) -> Value:
        if not (path := _input_path(value)):
            return value
        name, *steps = path
        if name in self._given:
            found: Value | None = Value(self._given[name], "inputs", name)
        else:
            found = self.passed.get(name) or self.model.inputs.get(name)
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
    """`get_input: name`, or `get_input: [name, index or key, ...]`."""
    path = at(value.data, "get_input")
    steps = path if isinstance(path, list) else [] if path is None else [path]
    return [step if isinstance(step, str) else "" for step in steps]
