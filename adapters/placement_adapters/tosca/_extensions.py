"""The types of `vnfplace_types.yaml`, which say in TOSCA what an overlay says beside it."""

from typing import Any

from placement_adapters.outline.values import Value
from placement_adapters.tosca._nodes import Node
from placement_adapters.tosca._templates import Template
from placement_service.descriptors.overlay import Overlay, VnfOverlay, parse_overlay
from placement_service.model.errors import quoted, suggestion

_FUNCTION = "vnfplace.nodes.Function"
_POLICY = "vnfplace.policies."
_RELATIONS = ("feeds", "after")
_PROPERTIES = tuple(key for key in VnfOverlay.model_fields if key not in _RELATIONS)
_OF_SERVICE = ("objective", "accept")


def is_extension(node: Node) -> bool:
    """Such a VNF states its own size, so it needs no VNFD."""
    return node.lineage.names[-1] == _FUNCTION


def overlays_of(template: Template) -> list[Overlay]:
    """None, or the one that the template's extension types amount to."""
    gathered = _Gathered()
    for node in template.nodes.values():
        if is_extension(node):
            gathered.add_node(node)
    for _, kind, policy in template.policies:
        if kind.startswith(_POLICY):
            gathered.add_policy(kind.removeprefix(_POLICY), policy, template)
    return [parse_overlay(gathered.data, template.file, gathered.origins)] if gathered.origins else []


class _Gathered:
    def __init__(self) -> None:
        self.data: dict[str, Any] = {"vnfs": {}, "any_order": [], "paths": None}
        self.origins: dict[str, str] = {}

    def add_node(self, node: Node) -> None:
        node.body["properties"].check_spelling(*_PROPERTIES)
        for key in _PROPERTIES:
            if value := node.property(key):
                self._set(node.name, key, value)
        for name, value in node.body["requirements"].pairs():
            if name in _RELATIONS:
                is_long = isinstance(value.data, dict)
                target = (value["node"] if is_long else value).text()
                port = value["capability"] if is_long and name == "feeds" else None
                vnf = self.data["vnfs"].setdefault(node.name, {})
                vnf.setdefault(name, []).append(f"{target}.{port.text()}" if port else target)
                self.origins[f"vnfs.{node.name}.{name}"] = node.body["requirements"].field

    def add_policy(self, kind: str, policy: Value, template: Template) -> None:
        properties, targets = policy["properties"], policy["targets"]
        names = [template.node(target).name for target in targets.elements()]
        if kind == "Service":
            for key, value in _known(properties, _OF_SERVICE):
                self.data[key], self.origins[key] = _plain(value), value.field
            return
        if kind not in (kinds := ("Function", "Optional", "AnyOrder", "Path")):
            cure = suggestion(_POLICY + kind, (_POLICY + one for one in (*kinds, "Service")))
            raise policy["type"].error(f"unknown type {quoted(_POLICY + kind)}. {cure}")
        if not names:
            raise targets.error("is missing. List the VNFs that the policy is about.")
        if kind in ("AnyOrder", "Path"):
            _known(properties, ())
            key = "any_order" if kind == "AnyOrder" else "paths"
            self.data[key] = lists = self.data[key] or []
            self.origins[f"{key}[{len(lists)}]"] = targets.field
            lists.append(names)
            return
        given = _known(properties, _PROPERTIES if kind == "Function" else ())
        for key, value in (
            given if kind == "Function" else [("optional", Value(True, policy.source, targets.field))]
        ):
            for name in names:
                self._set(name, key, value)

    def _set(self, name: str, key: str, value: Value) -> None:
        self.data["vnfs"].setdefault(name, {})[key] = _plain(value)
        self.origins[f"vnfs.{name}.{key}"] = value.field


def _known(properties: Value, keys: tuple[str, ...]) -> list[tuple[str, Value]]:
    for key, value in properties.items():
        if key not in keys:
            raise value.error(f"is no property of this policy. {suggestion(key, keys)}")
    return properties.items()


def _plain(value: Value) -> Any:
    """Its data, with every `get_input` in it replaced."""
    if isinstance(value.data, dict):
        return {key: _plain(part) for key, part in value.items()}
    return list(map(_plain, value.elements())) if isinstance(value.data, list) else value.data
