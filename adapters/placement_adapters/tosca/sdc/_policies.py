"""Reads placement policies, which become groups between functions and warnings inside one."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from placement_adapters.outline.outline import Group, MissingValue, Outline
from placement_adapters.outline.values import Value, listed
from placement_adapters.tosca.sdc._bindings import InputBindings
from placement_adapters.tosca.sdc._machines import ResourceSize
from placement_adapters.tosca.sdc._templates import SdcNode


class _Rule(NamedTuple):
    together: bool
    level_key: str


_PLACEMENT = "org.openecomp.policies.placement."
_RULES = {
    f"{_PLACEMENT}Antilocate": _Rule(False, "container_type"),
    f"{_PLACEMENT}Colocate": _Rule(True, "affinity"),
    f"{_PLACEMENT}valet.Diversity": _Rule(False, "level"),
    f"{_PLACEMENT}valet.Affinity": _Rule(True, "level"),
    "tosca.policies.nfv.AntiAffinityRule": _Rule(False, "scope"),
    "tosca.policies.nfv.AffinityRule": _Rule(True, "scope"),
    "tosca.policies.nfv.NsAntiAffinityRule": _Rule(False, "scope"),
    "tosca.policies.nfv.NsAffinityRule": _Rule(True, "scope"),
}
_EXCLUSIVITY = f"{_PLACEMENT}valet.Exclusivity"
_LEVELS: dict[str, Literal["host", "zone"]] = {
    "host": "host",
    "compute": "host",
    "rack": "zone",
    "region": "zone",
}
# By the ends of their types: policies that say nothing of placement, and those that give counts in a VF.
_HARMLESS = (".Monitoring", ".SecurityGroupRule", ".SupportedVnfInterface", ".VnfIndicator", ".Update")
_COUNTING = (".scaling.Fixed", "InstantiationLevels", "InitialDelta", ".ScalingAspects", "AspectDeltas")


def add_groups(bindings: InputBindings, owners: Mapping[SdcNode, str], outline: Outline) -> None:
    """Add a group for each placement policy. `owners` has the function that each node is, or is a port of."""
    template = bindings.template
    for name, policy in template.policies:
        lineage, label = template.lineage(policy["type"]).names, f"The policy {name}"
        if any(one.endswith(_HARMLESS) for one in lineage):
            continue
        if not (rule := _rule(lineage)) and _EXCLUSIVITY not in lineage:
            outline.warn(f"{label} ({policy['type'].text()}) is ignored.")
            continue
        targets = template.targets(policy)
        members = list(dict.fromkeys(owners[node] for node in targets if node in owners))
        if others := [node.name for node in targets if node not in owners]:
            outline.warn(f"{label} is ignored for what is not placed: {_describe_targets(others)}.")
        if not rule:
            outline.warn(
                f"{label} asks for hosts that only {_describe_targets(members)} may use: "
                "that is not enforced.",
                *(MissingValue("constraint", member) for member in members),
            )
        elif sum(outline.functions[member].count for member in members) < 2:
            outline.warn(f"{label} relates fewer than two functions: it is ignored.")
        else:
            _add_group(label, members, rule, bindings.get(policy, "properties", rule.level_key), outline)


def _add_group(label: str, members: list[str], rule: _Rule, stated: Value, outline: Outline) -> None:
    level = (stated.text_if_known() or "").lower()
    if not level and rule.level_key != "level":  # which is `host` by default
        outline.warn(f"{label} gives no {rule.level_key}: assumed host.")
    if scope := _LEVELS.get(level or "host"):
        if scope == "zone":
            outline.warn(f"{label} is about {level}s: each zone is taken for a {level}.")
        outline.groups.append(Group(members, rule.together, scope))
    else:
        outline.add_group(label, members, together=rule.together, scope=level)


def warn_of_inner_policies(bindings: InputBindings, size: ResourceSize) -> None:
    """Warn of the policies inside a resource that cannot be kept, since a function is placed whole."""
    template = bindings.template
    for name, policy in template.policies:
        lineage = template.lineage(policy["type"]).names
        rule = _rule(lineage)
        # Affinity holds by itself, since a function is placed whole.
        if (rule and rule.together) or any(one.endswith((*_HARMLESS, *_COUNTING)) for one in lineage):
            continue
        if not rule and _EXCLUSIVITY not in lineage:
            size.warn(f"the policy {name} ({policy['type'].text()}) is ignored.")
            continue
        parts = _describe_targets([node.name for node in template.targets(policy)])
        if rule:
            size.warn(f"the policy {name} keeps {parts} apart, but a function is placed whole: ignored.")
        else:
            size.warn(f"the policy {name} asks for hosts that only {parts} may use: ignored.", "constraint")


def _rule(lineage: tuple[str, ...]) -> _Rule | None:
    return next((_RULES[name] for name in lineage if name in _RULES), None)


def _describe_targets(names: list[str]) -> str:
    return listed(names) or "its targets"
