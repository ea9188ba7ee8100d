"""Lays overlays over an outline, at each stage of its conversion."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from graphlib import CycleError
from typing import Any

from placement_adapters.outline.amending import Amendments, Wish
from placement_adapters.outline.choices import Choices
from placement_adapters.outline.copies import Copies
from placement_adapters.outline.outline import Bounds, Gap, Outline
from placement_adapters.outline.ports import Vnfs, parents_first
from placement_service.descriptors.overlay import Overlay
from placement_service.model.errors import InputError, quoted

_OF_VNF = ("demand_per_rate", "hosts", "excluded_hosts", "requires", "processing_ms")
_OF_INSTANCES = ("min_instances", "max_instances")
_OF_PORTS = {"ingress": ("max_path_latency_ms",), "egress": ("rate_ratio", "max_children", *Bounds._fields)}
_NEED_PORTS = ("feeds", "optional", "after", "max_children", "max_path_latency_ms", *_OF_INSTANCES)


class Overlaying:
    """Amends the outline at once. The rest waits for its hops to be final, or for its ports."""

    def __init__(self, outline: Outline, overlays: Sequence[Overlay]) -> None:
        self._outline, self._amendments = outline, Amendments(outline, overlays)
        self._wishes: dict[str, dict[str, Wish]] = {}  # by VNF and key
        self._copies: Copies = {}
        others = dict.fromkeys(one.source for one in overlays if one.source != outline.source)
        self.source = " with ".join([outline.source, *others])

    def follow_traffic(self, copies: Copies) -> None:
        """From a VNF with a stated rate or ratio on, each sends what it receives, times its ratio."""
        self._copies, outline = copies, self._outline
        self._wishes = {
            copy: self._amendments.wishes.get(name, {}) for name in copies for copy in copies[name]
        }
        leaving: dict[str, list[int]] = defaultdict(list)
        for index, hop in enumerate(outline.hops):
            leaving[hop.source].append(index)
        order = list(leaving)
        with suppress(CycleError):
            order = parents_first(outline.hops)
        arriving: dict[str, float] = {}
        followed: set[str] = set()
        for name in order:
            rate, ratio = self._value(name, "rate"), self._value(name, "rate_ratio")
            if rate is not None or ratio is not None:
                followed.add(name)
            balanced: dict[str | None, float] = defaultdict(float)  # the shares of each network
            for index in leaving[name]:
                balanced[outline.hops[index].network] += outline.hops[index].share
            for index in leaving[name]:
                hop = outline.hops[index]
                if name in followed:
                    part = hop.share / balanced[hop.network] if 0 < hop.share < 1 else hop.share
                    received = arriving.get(name) if rate is None else rate
                    sent = hop.bandwidth if received is None else received * part
                    hop = outline.hops[index] = replace(hop, bandwidth=sent * (1 if ratio is None else ratio))
                    followed.add(hop.target)
                arriving[hop.target] = arriving.get(hop.target, 0.0) + hop.bandwidth
        self._fill_rates(order, leaving)

    def bounds_from(self, name: str) -> Bounds:
        return Bounds(*(self._value(name, key) for key in Bounds._fields))

    def mid_path(self) -> set[str]:
        """The VNFs that will both receive and send."""
        senders, receivers = (
            {hop.source for hop in self._outline.hops},
            {hop.target for hop in self._outline.hops},
        )
        for name, wish in self._having("feeds"):
            senders.add(name)
            receivers.update(target for target, _ in self._targets(wish))
        return senders & receivers

    def require_no_ports(self, obstacle: str) -> None:
        wishes = [wish for key in _NEED_PORTS for _, wish in self._having(key)] + self._amendments.any_orders
        if wishes:
            raise wishes[0].error(
                f"needs forwarding paths, and they became fixed links, as {obstacle}. Give other `paths`, or "
                "take that link out with `ignore` under `links`."
            )

    def add_choices(self, vnfs: Vnfs) -> None:
        choices = Choices(vnfs)
        for name, wish in self._having("feeds"):
            with _blamed_on(wish):
                choices.feed(name, self._targets(wish))
        for wish in self._amendments.any_orders:
            with _blamed_on(wish):
                choices.any_order(self._vnfs_of(wish.value))
        for name, wish in self._having("optional"):
            with _blamed_on(wish):
                choices.optional(name)
        for name, wish in self._having("after"):
            with _blamed_on(wish):
                choices.after(name, self._vnfs_of(wish.value))

    def add_settings(self, vnfs: Vnfs, rates: dict[str, float]) -> None:
        """`rates` are what the VNFs handle, if their paths became fixed links."""
        for name, vnf in vnfs.items():
            wishes = self._wishes[name]
            vnf |= {key: wishes[key].value for key in (*_OF_VNF, *_OF_INSTANCES) if key in wishes}
            if name in rates:
                vnf["rate"] = rates[name] if "demand_per_rate" in wishes else None
                continue
            if (rate := wishes.get("rate")) and "ingress" in vnf:
                raise rate.error(f"{name} gets its rate from the VNFs before it. Give it a `rate_ratio`.")
            if rate:  # its hops already carry what they should, and must go on doing so
                scale = vnf["rate"] / rate.value if "rate" in vnf and rate.value else 1.0
                vnf["rate"] = rate.value
                for egress in vnf.get("egress", {}).values():
                    if "rate_ratio" in egress:
                        egress["rate_ratio"] *= scale
            for side, keys in _OF_PORTS.items():
                for key in filter(wishes.__contains__, keys):
                    _set_on_ports(name, vnf.get(side), key, wishes[key])
        for name, wish in self._having("feeds"):
            if "ingress" not in vnfs[name] and "rate" not in vnfs[name]:
                raise wish.error(f"{name} starts the traffic, and has no `rate`. Give it one, in Mbit/s.")

    def open_warnings(self) -> list[str]:
        """Those that no overlay has settled or accepted."""
        filled, accepted = self._amendments.filled, self._amendments.accepted
        return [
            warning
            for warning, gaps in self._outline.warnings.items()
            if not (gaps and filled.issuperset(gaps)) and not any(words in warning for words in accepted)
        ]

    def _fill_rates(self, order: list[str], leaving: dict[str, list[int]]) -> None:
        """A ratio of an assumed rate is still assumed."""
        known = {name for name, _ in self._having("rate")}
        guessed = {name for gaps in self._outline.warnings.values() for kind, name in gaps if kind == "rate"}
        feeders: dict[str, set[str]] = defaultdict(set)
        for hop in self._outline.hops:
            feeders[hop.target].add(hop.source)
        followed = known | {name for name, _ in self._having("rate_ratio")}
        for name in order:
            if name in followed or not followed.isdisjoint(feeders[name]):
                followed.add(name)
                if feeders[name] and all(one in known or one not in guessed for one in feeders[name]):
                    known.add(name)
        self._amendments.filled |= {
            Gap("rate", name) for name, copies in self._copies.items() if known.issuperset(copies)
        }

    def _value(self, name: str, key: str) -> Any:
        wish = self._wishes[name].get(key)
        return None if wish is None else wish.value

    def _having(self, key: str) -> list[tuple[str, Wish]]:
        return [
            (name, wish) for name, wishes in self._wishes.items() if (wish := wishes.get(key)) and wish.value
        ]

    def _vnfs_of(self, names: Sequence[str]) -> list[str]:
        return [copy for name in dict.fromkeys(names) for copy in self._copies[name]]

    def _targets(self, wish: Wish) -> list[tuple[str, str | None]]:
        return [(copy, port) for name, port in wish.value for copy in self._copies[name]]


def _set_on_ports(name: str, ports: dict[str, Any] | None, key: str, wish: Wish) -> None:
    if not ports:
        raise wish.error(f"does not apply, as no path has such a hop at {quoted(name)}. Give `paths`.")
    for port in ports.values():
        port.setdefault(key, wish.value)  # a port that is made of a hop has its ratio and bounds already


@contextmanager
def _blamed_on(wish: Wish) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise wish.error(error.problem) from None
