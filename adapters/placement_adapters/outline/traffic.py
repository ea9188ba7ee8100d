"""From a VNF with a stated rate or ratio on, each sends what it receives, times its ratio."""

from collections import defaultdict
from dataclasses import replace
from graphlib import CycleError

from placement_adapters.outline.amending import Amendments
from placement_adapters.outline.outline import Gap, Hop, Outline
from placement_adapters.outline.ports import parents_first


def follow_traffic(outline: Outline, amendments: Amendments) -> dict[str, float]:
    """Set the hops' bandwidth, and fill the gaps of those no longer assumed. Gives the rates that start."""
    hops, leaving = outline.hops, defaultdict[str, list[int]](list)
    for index, hop in enumerate(hops):
        leaving[hop.source].append(index)
    try:
        order = parents_first(hops)
    except CycleError:
        order = list(dict.fromkeys([*leaving, *(hop.target for hop in hops)]))
    guessed = {name for gaps in outline.warnings.values() for kind, name in gaps if kind == "rate"}
    receivers = {hop.target for hop in hops}
    starts: dict[str, float] = {}
    arriving: dict[str, float] = {}
    followed: set[str] = set()
    fed_a_guess: set[str] = set()  # a ratio of an assumed rate is still assumed
    settled: set[str] = set()  # what these send is derived already
    for name in order:
        rate, ratio = amendments.value(name, "rate"), amendments.value(name, "rate_ratio")
        own = [hops[index] for index in leaving[name]]
        if rate is not None or ratio is not None:
            followed.add(name)
        if rate is not None or (own and name not in receivers):
            starts[name] = max(hop.bandwidth for hop in own) if rate is None else rate
        received = arriving.get(name) if rate is None and name in followed else rate
        is_filled = bool(own) or name in followed
        for index, hop, part in zip(leaving[name], own, _parts(own), strict=True):
            if received is None:
                sent, is_guess = hop.bandwidth, name in guessed and hop.network not in amendments.rated
            else:
                sent, is_guess = received * part, rate is None and name in fed_a_guess
            hops[index] = replace(hop, bandwidth=sent * (1 if ratio is None else ratio))
            arriving[hop.target] = arriving.get(hop.target, 0.0) + hops[index].bandwidth
            if is_guess:
                fed_a_guess.add(hop.target)
                is_filled = False
            if name in followed:
                followed.add(hop.target)
                if hop.target in settled:
                    outline.warn(f"In a cycle, what {hop.target} sends leaves out what it gets from {name}.")
        if own and rate is None:
            settled.add(name)
        if is_filled:
            amendments.filled.add(Gap("rate", name))
    return starts


def _parts(hops: list[Hop]) -> list[float]:
    """How much of their sender's traffic these carry: all of it, unless they share a balanced position."""
    shares: dict[str | None, float] = defaultdict(float)
    for hop in hops:
        shares[hop.network] += hop.share
    return [hop.share / shares[hop.network] if 0 < hop.share < 1 else hop.share for hop in hops]
