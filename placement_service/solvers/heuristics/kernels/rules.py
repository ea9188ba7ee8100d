"""Delays, domain rules, transit and unit costs as the heuristics' kernels read them, and what they allow."""

from math import inf
from typing import NamedTuple

from placement_service.solvers.heuristics.kernels.mapping import Mapping
from placement_service.solvers.heuristics.kernels.records import Records, Tables, record
from placement_service.solvers.kernels.compiler import Flags, Floats, Ints, routine

# What an instance costs on a host, and the soonest that traffic can leave it: never, if it cannot run there.
SITE = record("", floats="cost soonest")
CROSSING = record("", floats="price per_hop latency jitter")
# The limits of a need are the loosest of its options', and it heeds a delay if any of them does.
# It `is_timed` if it can lie on a path with a bound, and its traffic must arrive by `latest`.
LIMITS = record("is_timed heeds_latency heeds_jitter", floats="max_latency max_jitter latest")
# An instance's traffic cannot leave before it is `ready`, and its children need it to leave by `latest`.
TIMES = record("", floats="ready latest")


class Rules(NamedTuple):
    """The constraints and costs. Unless they `apply`, they are empty and the search is the paper's."""

    apply: bool
    sites: Records  # [node, host]
    least_cost: Floats  # by node
    processing: Floats  # by node
    crossings: Records  # [whether the link is a fixed one, arc]
    transit: Flags
    need_limits: Records
    outlet_limits: Records
    groups: Ints  # [vnf, group]: 1 in an affinity group, -1 in an anti-affinity group, or 0
    domains: Ints  # [group, host]


@routine
def groups_permit(tables: Tables, rules: Rules, mapping: Mapping, vnf: int, host: int) -> bool:
    """Tell whether a new instance on this host meets all the domain rules of its VNF."""
    counters = mapping.counters[0]
    for group in range(len(rules.domains)):
        if not rules.groups[vnf, group]:
            continue
        counters.work += counters.depth
        for depth in range(1, counters.depth + 1):
            step = mapping.steps[depth]
            if step.is_new and rules.groups[tables.nodes[step.node].vnf, group]:
                is_shared = rules.domains[group, step.host] == rules.domains[group, host]
                if is_shared != (rules.groups[vnf, group] > 0):
                    return False
    return True


@routine
def schedule(rules: Rules, mapping: Mapping, times: Records) -> None:
    """Work out the times of every instance, by the step that made it. So no step has times to undo."""
    counters, steps = mapping.counters[0], mapping.steps
    for depth in range(1, counters.depth + 1):
        times[depth].ready = rules.sites[steps[depth].node, steps[depth].host].soonest
        times[depth].latest = inf
    # Parents follow their children, so a pass is repeated only for instances that gained a child later.
    has_changed = True
    while has_changed:
        has_changed = False
        counters.work += counters.depth
        for depth in range(1, counters.depth + 1):
            down, up = steps[depth], steps[counters.depth + 1 - depth]
            if down.outlet >= 0:
                latest = due(rules, steps, times, down.need, down.origin) - down.latency
                if latest < times[down.instance].latest:
                    times[down.instance].latest, has_changed = latest, True
            if up.outlet >= 0:
                ready = times[up.instance].ready + up.latency + rules.processing[steps[up.origin].node]
                if ready > times[up.origin].ready:
                    times[up.origin].ready, has_changed = ready, True


@routine
def due(rules: Rules, steps: Records, times: Records, need: int, origin: int) -> float:
    """Return the time by which traffic must have arrived at an inlet of an instance."""
    latest = times[origin].latest - rules.processing[steps[origin].node]
    return float(min(rules.need_limits[need].latest, latest))
