"""Propagates the rates and ratios that overlays state along the hops."""

from collections import defaultdict
from dataclasses import replace
from graphlib import CycleError

from placement_adapters.outline.edits import OutlineEdits
from placement_adapters.outline.outline import Hop, MissingValue, Outline
from placement_adapters.outline.ports import topological_order


def propagate_rates(outline: Outline, edits: OutlineEdits) -> dict[str, float]:
    """Set the bandwidth of each hop, and return the Mbit/s of each VNF at which traffic starts.

    From a VNF with a stated rate or ratio on, each VNF sends what it receives, times its ratio. A rate that
    is no longer assumed is added to `edits.supplied`.
    """
    hops, leaving = outline.hops, defaultdict[str, list[int]](list)
    for index, hop in enumerate(hops):
        leaving[hop.source].append(index)
    try:
        order = topological_order(hops)
    except CycleError:
        order = list(dict.fromkeys([*leaving, *(hop.target for hop in hops)]))
    assumed = {name for missing in outline.warnings.values() for kind, name in missing if kind == "rate"}
    receivers = {hop.target for hop in hops}
    starts: dict[str, float] = {}
    arriving: dict[str, float] = {}
    derived: set[str] = set()
    receive_assumed: set[str] = set()  # a ratio of an assumed rate is still assumed
    visited: set[str] = set()  # what these send is derived already
    for name in order:
        rate, ratio = edits.value(name, "rate"), edits.value(name, "rate_ratio")
        own = [hops[index] for index in leaving[name]]
        if rate is not None or ratio is not None:
            derived.add(name)
        if rate is not None or (own and name not in receivers):
            starts[name] = max(hop.bandwidth for hop in own) if rate is None else rate
        received = arriving.get(name) if rate is None and name in derived else rate
        is_supplied = bool(own) or name in derived
        for index, hop, part in zip(leaving[name], own, _parts(own), strict=True):
            if received is None:
                sent, is_assumed = hop.bandwidth, name in assumed and hop.network not in edits.rated
            else:
                sent, is_assumed = received * part, rate is None and name in receive_assumed
            hops[index] = replace(hop, bandwidth=sent * (1 if ratio is None else ratio))
            arriving[hop.target] = arriving.get(hop.target, 0.0) + hops[index].bandwidth
            if is_assumed:
                receive_assumed.add(hop.target)
                is_supplied = False
            if name in derived:
                derived.add(hop.target)
                if hop.target in visited:
                    outline.warn(f"In a cycle, what {hop.target} sends leaves out what it gets from {name}.")
        if own and rate is None:
            visited.add(name)
        if is_supplied:
            edits.supplied.add(MissingValue("rate", name))
    return starts


def _parts(hops: list[Hop]) -> list[float]:
    """Return each hop's fraction of its sender's traffic, which is 1 unless the load is balanced."""
    shares: dict[str | None, float] = defaultdict(float)
    for hop in hops:
        shares[hop.network] += hop.share
    return [hop.share / shares[hop.network] if 0 < hop.share < 1 else hop.share for hop in hops]
