"""Turns a function with several instances into one large VNF, or one VNF each if they must be apart."""

from dataclasses import replace
from itertools import product

from placement_adapters.outline.outline import Group, Outline

Copies = dict[str, list[str]]  # the VNFs that stand for each function


def separate_instances(outline: Outline) -> Copies:
    """Split the functions under anti-affinity by instance, and return the VNFs that each function became.

    Afterwards, `count` says how many instances a function stands for.
    """
    apart = {name for group in outline.groups if not group.together for name in group.members}
    functions, outline.functions = outline.functions, {}
    copies: Copies = {}
    for name, function in functions.items():
        copies[name] = []
        is_split = function.count > 1 and name in apart
        for number in range(1, function.count + 1) if is_split else [0]:
            copies[name].append(f"{name}#{number}" if is_split else name)
            outline.add_function(copies[name][-1], replace(function, count=1) if is_split else function)
        if is_split:
            outline.warn(
                f"{name}: its {function.count} instances are placed apart, as {name}#1 and so on. "
                "Each has every link of it, at the whole bitrate."
            )
        elif (count := function.count) > 1:
            outline.warn(f"{name}: its {count} instances are placed as one, {count} times the size.")
    hops, outline.hops = outline.hops, []
    for hop in hops:
        for source, target in product(copies[hop.source], copies[hop.target]):
            outline.add_hop(replace(hop, source=source, target=target))
    for network in outline.networks:
        if len(network.members) > 1:
            network.members = [copy for name in network.members for copy in copies[name]]
    outline.groups = [
        Group([copy for name in members for copy in copies[name]], together, scope)
        for members, together, scope in outline.groups
    ]
    return copies
