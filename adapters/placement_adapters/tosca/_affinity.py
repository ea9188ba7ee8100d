"""Affinity and anti-affinity: among the VNFs of a service, and among the VDUs of a VNF."""

from collections.abc import Iterator
from itertools import combinations, product

from placement_adapters.outline.values import Value, listed
from placement_adapters.tosca._instances import ServiceInstance
from placement_adapters.tosca._nfv_templates import NfvTemplate
from placement_adapters.tosca._roles import Role
from placement_service.model.service import MAX_GROUPS

# True for each kind that keeps its targets together. Authors use those for VDUs in services too.
RULES = {"NsAffinityRule": True, "NsAntiAffinityRule": False, "AffinityRule": True, "AntiAffinityRule": False}


def add_affinity_groups(service: ServiceInstance) -> None:
    """Add the groups that the affinity and anti-affinity policies of a service ask for."""
    outline = service.outline
    for name, kind, policy in service.template.typed_policies:
        if (together := RULES.get(kind.rpartition(".")[2])) is None:
            continue
        rule = f"The policy {service.prefix}{name}"
        if not policy["targets"].elements() or not policy["properties"]["scope"]:
            outline.warn(f"{rule} lacks its targets or its scope: it is ignored.")
            continue
        units = _target_functions(rule, policy, service)
        for members in (
            [[one for unit in units for one in unit]] if together else _anti_affinity_groups(units)
        ):
            if len(members) > 1 or (members and not together and outline.functions[members[0]].count > 1):
                if len(outline.groups) >= 2 * MAX_GROUPS:
                    problem = f"needs over {MAX_GROUPS:,} groups of VNFs, the limit. Give it fewer targets."
                    raise policy["targets"].error(problem)
                outline.add_group(
                    rule, members, together=together, scope=policy["properties"]["scope"].text()
                )


def _target_functions(rule: str, policy: Value, service: ServiceInstance) -> list[list[str]]:
    """Return the functions of each target. A VNF is one, and a nested service may have many."""
    units, others = [], []
    for node in dict.fromkeys(map(service.template.node, _targets(policy, service.template))):
        if node in service.functions:
            units.append([service.name(node)])
        elif node in service.nested:
            units += [inner.all_functions for inner in service.nested[node]]
        elif node not in service.at_level or node.role is Role.LINK:  # else the level leaves it out
            others.append(node.name)
    if others:
        service.outline.warn(f"{rule} is applied to VNFs only: it is ignored for {listed(others)}.")
    return units


def _anti_affinity_groups(units: list[list[str]]) -> Iterator[list[str]]:
    """Yield groups that keep the units apart, but not the functions within one unit."""
    single = [unit[0] for unit in units if len(unit) == 1]
    several = [unit for unit in units if len(unit) > 1]
    if not several:
        yield single
    for unit in several if single else ():
        yield from ([*single, name] for name in unit)
    for first, second in combinations(several, 2):
        yield from map(list, product(first, second))


def _targets(policy: Value, template: NfvTemplate) -> list[Value]:
    """Return the targets of a policy, with each group replaced by its members."""
    found = []
    for name, target in {one.text(): one for one in policy["targets"].elements()}.items():
        group = None if name in template.nodes else template.groups.get(name)
        if group and not group["members"]:
            raise group["members"].error("is missing. List the nodes of the group.")
        found += group["members"].elements() if group else [target]
    return found


def vdu_rule_warning(name: str, kind: str, policy: Value, vnfd: NfvTemplate) -> str | None:
    """Return the warning for a rule among VDUs, or None for affinity, which a VNF placed whole keeps."""
    properties = policy["properties"]
    if kind.endswith(".AffinityRule") or properties["policy"].text_if_known() in (
        "affinity",
        "soft-affinity",
    ):
        return None
    targets = listed(target.text_if_known() or "?" for target in _targets(policy, vnfd)) or "its VDUs"
    scope = properties["scope"].text_if_known() or "nfvi_node"
    return (
        f"the policy {name} keeps the instances of {targets} apart ({scope}). "
        "The VNF is placed whole, on one host, so that is left to the VIM of that host."
    )
