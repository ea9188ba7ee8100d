"""The types of `vnfplace_types.yaml`, which say in TOSCA what an overlay says beside it."""

from typing import Any

from placement_adapters.outline.values import Value
from placement_adapters.tosca._nfv_templates import NfvNode, NfvTemplate
from placement_service.descriptors.overlay import Overlay, VnfOverlay, parse_overlay
from placement_service.model.errors import quoted, suggestion

_FUNCTION = "vnfplace.nodes.Function"
_POLICY = "vnfplace.policies."
_RELATIONS = ("feeds", "after")
_PROPERTIES = tuple(key for key in VnfOverlay.model_fields if key not in _RELATIONS)
_SERVICE_KEYS = ("objective", "accept")


def is_extension(node: NfvNode) -> bool:
    """Tell whether a node is a `vnfplace.nodes.Function`, which states its size and needs no VNFD."""
    return node.lineage.names[-1] == _FUNCTION


def overlays_of(template: NfvTemplate) -> list[Overlay]:
    """Return the overlay that a template's extension types amount to, as a list of one or none."""
    builder = _OverlayBuilder()
    for node in template.nodes.values():
        if is_extension(node):
            builder.add_node(node)
    for _, kind, policy in template.typed_policies:
        if kind.startswith(_POLICY):
            builder.add_policy(kind.removeprefix(_POLICY), policy, template)
    return [parse_overlay(builder.data, template.file, builder.origins)] if builder.origins else []


class _OverlayBuilder:
    def __init__(self) -> None:
        self.data: dict[str, Any] = {"vnfs": {}, "any_order": [], "paths": None}
        self.origins: dict[str, str] = {}

    def add_node(self, node: NfvNode) -> None:
        """Add the properties and requirements of an extension node."""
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

    def add_policy(self, kind: str, policy: Value, template: NfvTemplate) -> None:
        """Add an extension policy. `kind` is its type without the prefix."""
        properties, targets = policy["properties"], policy["targets"]
        names = [template.node(target).name for target in targets.elements()]
        if kind == "Service":
            for key, value in _known(properties, _SERVICE_KEYS):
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
    """Return a value's data, with every `get_input` in it replaced."""
    if isinstance(value.data, dict):
        return {key: _plain(part) for key, part in value.items()}
    return list(map(_plain, value.elements())) if isinstance(value.data, list) else value.data
