"""Affinity and anti-affinity: among the VNFs of a service, and among the VDUs of a VNF."""

from collections.abc import Iterator
from itertools import combinations, product

from placement_adapters.outline.values import Value
from placement_adapters.tosca._inputs import listed
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._scope import Scope
from placement_adapters.tosca._templates import Template
from placement_service.model.service import MAX_GROUPS

# Whether each kind keeps its targets together. Authors use those for VDUs in services too.
RULES = {"NsAffinityRule": True, "NsAntiAffinityRule": False, "AffinityRule": True, "AntiAffinityRule": False}


def add_rules(scope: Scope) -> None:
    outline = scope.outline
    for name, kind, policy in scope.template.policies:
        if (together := RULES.get(kind.rpartition(".")[2])) is None:
            continue
        rule = f"The policy {scope.prefix}{name}"
        if not policy["targets"].elements() or not policy["properties"]["scope"]:
            outline.warn(f"{rule} lacks its targets or its scope: it is ignored.")
            continue
        units = _units(rule, policy, scope)
        for members in [[one for unit in units for one in unit]] if together else _apart(units):
            if len(members) > 1 or (members and not together and outline.functions[members[0]].count > 1):
                if len(outline.groups) >= 2 * MAX_GROUPS:
                    problem = f"needs over {MAX_GROUPS:,} groups of VNFs, the limit. Give it fewer targets."
                    raise policy["targets"].error(problem)
                outline.add_group(
                    rule, members, together=together, scope=policy["properties"]["scope"].text()
                )


def _units(rule: str, policy: Value, scope: Scope) -> list[list[str]]:
    """The functions of each target: a VNF is one, and an instance of a nested service may have many."""
    units, others = [], []
    for node in dict.fromkeys(map(scope.template.node, _targets(policy, scope.template))):
        if node in scope.functions:
            units.append([scope.name(node)])
        elif node in scope.nested:
            units += [inner.all_functions for inner in scope.nested[node]]
        elif node not in scope.mapped or node.role is Role.LINK:  # else the level leaves it out
            others.append(node.name)
    if others:
        scope.outline.warn(f"{rule} is applied to VNFs only: it is ignored for {listed(others)}.")
    return units


def _apart(units: list[list[str]]) -> Iterator[list[str]]:
    """Groups that keep the units apart, but not the functions within one."""
    single = [unit[0] for unit in units if len(unit) == 1]
    several = [unit for unit in units if len(unit) > 1]
    if not several:
        yield single
    for unit in several if single else ():
        yield from ([*single, name] for name in unit)
    for first, second in combinations(several, 2):
        yield from map(list, product(first, second))


def _targets(policy: Value, template: Template) -> list[Value]:
    """A group stands for its members."""
    found = []
    for name, target in {one.text(): one for one in policy["targets"].elements()}.items():
        group = None if name in template.nodes else template.groups.get(name)
        if group and not group["members"]:
            raise group["members"].error("is missing. List the nodes of the group.")
        found += group["members"].elements() if group else [target]
    return found


def vdu_rule_remark(name: str, kind: str, policy: Value, vnfd: Template) -> str | None:
    """What is left of a rule in a VNFD. A VNF is placed whole, so affinity holds by itself."""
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
