"""Chooses an instantiation level, and reads what it means for the VNFs and links of a service."""

from collections.abc import Callable, Sequence

from placement_adapters.outline.values import Value
from placement_adapters.tosca._inputs import LEVEL, Inputs, how_to_choose
from placement_adapters.tosca._nfv_templates import NfvNode, NfvTemplate
from placement_adapters.tosca._roles import Role
from placement_service.model.errors import quoted, suggestion

# What each policy maps a level to, and the nodes that it may be about.
_MAPPINGS = {
    "VnfToInstantiationLevelMapping": ("number_of_instances", (Role.VNF, Role.FOREIGN)),
    "NsToInstantiationLevelMapping": ("number_of_instances", (Role.SERVICE,)),
    "VirtualLinkToInstantiationLevelMapping": ("bit_rate_requirements", (Role.LINK,)),
}
LEVEL_POLICIES = ("NsInstantiationLevels", *_MAPPINGS)

_Warn = Callable[[str], None]


def choose_level(
    names: Sequence[str], default: Value, asked: Value | None, inputs: Inputs, warn: _Warn
) -> str:
    """Return the level that a profile asks for, or else the caller's, or else the default one."""
    if chosen := inputs.choice(LEVEL, [] if asked else names):
        return chosen
    if (stated := asked or default) and stated.text() not in names:
        cure = suggestion(stated.text(), names)
        raise stated.error(f"{default.source} has no instantiation level {quoted(stated.text())}. {cure}")
    name = stated.text() if stated else next(iter(names), "")
    if not asked and len(names) > 1:
        cure = how_to_choose(LEVEL, (one for one in names if one != name))
        warn(f"no instantiation level is asked for: assumed {name}. {cure}")
    return name


def values_at_level(
    template: NfvTemplate, asked: Value | None, inputs: Inputs, warn: _Warn
) -> dict[NfvNode, Value]:
    """Return the number of instances, or a link's bitrates, for each node that the chosen level maps."""
    mappings, names, default = [], [], Value(None, template.file)
    for name, kind, policy in template.typed_policies:
        word = kind.rpartition(".")[2]
        if word == "NsInstantiationLevels":
            names = [level for level, _ in policy["properties"]["ns_levels"].items()]
            default = policy["properties"]["default_level"]
        elif word in _MAPPINGS:
            key, roles = _MAPPINGS[word]
            by_level = policy["properties"][key] or policy["properties"]["bitrate_requirements"]
            mappings.append((name, by_level, policy["targets"], roles))
    names = names or list({level: None for _, by_level, _, _ in mappings for level, _ in by_level.items()})
    level = choose_level(names, default, asked, inputs, warn) if names else ""
    at_level = {}
    for name, by_level, targets, roles in mappings:
        if not targets or not by_level[level]:
            warn(f"the policy {name} gives no target a value at the level {quoted(level)}: ignored.")
            continue
        for target in targets.elements():
            if (node := template.node(target)).role not in roles:
                raise target.error(f"has the type {node.type}, which {name} is not for. Name another node.")
            at_level[node] = by_level[level]
    return at_level
