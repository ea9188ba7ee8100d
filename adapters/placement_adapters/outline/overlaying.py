"""Lays overlays over an outline, at each stage of its conversion."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import isclose
from typing import Any

from placement_adapters.outline.amending import Amendments, Wish
from placement_adapters.outline.choices import Choices
from placement_adapters.outline.copies import separate_instances
from placement_adapters.outline.outline import Bounds, Outline
from placement_adapters.outline.ports import Vnfs, inflows
from placement_adapters.outline.traffic import follow_traffic
from placement_service.descriptors.overlay import Overlay
from placement_service.model.errors import InputError, quoted

_OF_VNF = ("demand_per_rate", "hosts", "excluded_hosts", "requires", "processing_ms")
_OF_INSTANCES = ("min_instances", "max_instances")
_OF_PORTS = {"ingress": ("max_path_latency_ms",), "egress": ("rate_ratio", "max_children", *Bounds._fields)}
_NEED_PORTS = ("feeds", "optional", "after", "max_children", "max_path_latency_ms", *_OF_INSTANCES)


class Overlaying:
    """Amends the outline at once, which makes its VNFs and hops final. The rest waits for its ports."""

    def __init__(self, outline: Outline, overlays: Sequence[Overlay]) -> None:
        self._outline, self._amendments = outline, Amendments(outline, overlays)
        # Before instances are parted, or each of them would pass all the traffic on, and so multiply it.
        starts = follow_traffic(outline, self._amendments)
        self._copies = separate_instances(outline)
        originals = {copy: name for name, copies in self._copies.items() for copy in copies}
        self._wishes = {copy: self._amendments.wishes[name] for copy, name in originals.items()}
        self.starts = {copy: starts[name] for copy, name in originals.items() if name in starts}
        others = dict.fromkeys(one.source for one in overlays if one.source != outline.source)
        self.source = " with ".join([outline.source, *others])

    def bounds_from(self, name: str) -> Bounds:
        wishes = self._wishes[name]
        return Bounds(**{key: wishes[key].value for key in Bounds._fields if key in wishes})

    def mid_path(self) -> set[str]:
        """The VNFs that will both receive and send."""
        senders = {hop.source for hop in self._outline.hops}
        receivers = {hop.target for hop in self._outline.hops}
        for name, wish in self._having("feeds"):
            senders.add(name)
            receivers.update(target for target, _ in self._targets(wish))
        return senders & receivers

    def add_without_ports(self, vnfs: Vnfs, obstacle: str) -> None:
        """For when the hops became fixed links."""
        wishes = [wish for key in _NEED_PORTS for _, wish in self._having(key)] + self._amendments.any_orders
        if wishes:
            raise wishes[0].error(
                f"needs forwarding paths, and they became fixed links, as {obstacle}. Give other `paths`, or "
                "take that link out with `ignore` under `links`."
            )
        senders = {hop.source for hop in self._outline.hops}
        for key in _OF_PORTS["egress"]:
            for name, wish in self._having(key):
                if name not in senders:
                    raise _no_such_hop(name, wish)
        rates = inflows(self._outline.hops) | self.starts
        for name, _ in self._having("demand_per_rate"):
            vnfs[name]["rate"] = rates.get(name)
        self._add_settings(vnfs, senders)

    def add_to_ports(self, vnfs: Vnfs) -> None:
        self._add_choices(vnfs)
        for name, wish in self._having("rate"):
            if "ingress" in vnfs[name]:
                raise wish.error(f"{name} gets its rate from the VNFs before it. Give it a `rate_ratio`.")
            vnfs[name]["rate"] = wish.value
        for side, keys in _OF_PORTS.items():
            for key in keys:
                for name, wish in self._having(key):
                    _set_on_ports(name, vnfs[name].get(side), key, wish)
        for name, wish in self._having("feeds"):
            if "ingress" not in vnfs[name] and "rate" not in vnfs[name]:
                raise wish.error(f"{name} starts the traffic, and has no `rate`. Give it one, in Mbit/s.")
        self._add_settings(vnfs, {name for name, vnf in vnfs.items() if "egress" in vnf})

    def open_warnings(self) -> list[str]:
        """Those that no overlay has settled or accepted."""
        filled, accepted = self._amendments.filled, self._amendments.accepted
        return [
            warning
            for warning, gaps in self._outline.warnings.items()
            if not (gaps and filled.issuperset(gaps)) and not any(words in warning for words in accepted)
        ]

    def _add_choices(self, vnfs: Vnfs) -> None:
        choices = Choices(vnfs)
        for name, wish in self._having("feeds"):
            with _blamed_on(wish):
                choices.feed(name, self._targets(wish))
        for wish in self._amendments.any_orders:
            with _blamed_on(wish):
                choices.any_order(self._vnfs_of(wish.value))
            self._note_implied_ratios(vnfs, self._vnfs_of(wish.value))
        for name, wish in self._having("optional"):
            with _blamed_on(wish):
                choices.optional(name)
            self._note_implied_ratios(vnfs, [name])
        for name, wish in self._having("after"):
            with _blamed_on(wish):
                choices.after(name, self._vnfs_of(wish.value))

    def _note_implied_ratios(self, vnfs: Vnfs, names: Sequence[str]) -> None:
        """Once a VNF can move, a step in the descriptor's bitrates moves with it."""
        for name in names:
            [egress] = vnfs[name]["egress"].values()
            if "rate_ratio" not in self._wishes[name] and not isclose(
                ratio := egress.get("rate_ratio", 1), 1
            ):
                self._outline.warn(
                    f"{name} has no `rate_ratio`: assumed {ratio:g}, from the bitrates before and after it."
                )

    def _add_settings(self, vnfs: Vnfs, senders: set[str]) -> None:
        warn = self._outline.warn
        for name, vnf in vnfs.items():
            wishes = self._wishes[name]
            vnf |= {key: wishes[key].value for key in (*_OF_VNF, *_OF_INSTANCES) if key in wishes}
            if vnf.get("demand_per_rate") and "ingress" not in vnf and vnf.get("rate") is None:
                warn(f"{name}: `demand_per_rate` has no effect, as it is on no path and has no `rate`.")
            if "rate" in wishes and name not in senders and "demand_per_rate" not in wishes:
                warn(f"{name}: `rate` has no effect, as no path leads on from it.")
            if "prices" in wishes and self._outline.objective != "price":
                warn("`prices` have no effect unless the `objective` is `price`.")

    def _having(self, key: str) -> list[tuple[str, Wish]]:
        """False and an empty list ask for nothing, but an amount of 0 does."""
        found = [(name, wishes[key]) for name, wishes in self._wishes.items() if key in wishes]
        return [(name, wish) for name, wish in found if wish.value or isinstance(wish.value, float)]

    def _vnfs_of(self, names: Sequence[str]) -> list[str]:
        return [copy for name in dict.fromkeys(names) for copy in self._copies[name]]

    def _targets(self, wish: Wish) -> list[tuple[str, str | None]]:
        return [(copy, port) for name, port in wish.value for copy in self._copies[name]]


def _no_such_hop(name: str, wish: Wish) -> InputError:
    return wish.error(f"does not apply, as no path has such a hop at {quoted(name)}. Give `paths`.")


def _set_on_ports(name: str, ports: dict[str, Any] | None, key: str, wish: Wish) -> None:
    if not ports:
        raise _no_such_hop(name, wish)
    for port in ports.values():
        port.setdefault(key, wish.value)  # a port that is made of a hop has its ratio and bounds already


@contextmanager
def _blamed_on(wish: Wish) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise wish.error(error.problem) from None
