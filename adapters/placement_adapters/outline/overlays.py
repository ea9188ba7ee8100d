"""Applies overlays at each stage of the conversion of an outline."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import isclose
from typing import Any

from placement_adapters.outline.compositions import CompositionEditor
from placement_adapters.outline.edits import OutlineEdits, Override
from placement_adapters.outline.instances import separate_instances
from placement_adapters.outline.outline import Bounds, Outline
from placement_adapters.outline.ports import Vnfs, inflows
from placement_adapters.outline.traffic import propagate_rates
from placement_service.descriptors.overlay import Overlay
from placement_service.model.errors import InputError, quoted

_VNF_KEYS = ("demand_per_rate", "hosts", "excluded_hosts", "requires", "processing_ms")
_INSTANCE_KEYS = ("min_instances", "max_instances")
_PORT_KEYS = {"ingress": ("max_path_latency_ms",), "egress": ("rate_ratio", "max_children", *Bounds._fields)}
_KEYS_THAT_NEED_PORTS = ("feeds", "optional", "after", "max_children", "max_path_latency_ms", *_INSTANCE_KEYS)


class OverlayApplier:
    """The overlays of one conversion.

    Creating it edits the outline, whose VNFs and hops are then final. Its methods apply the rest once it is
    known whether the hops become ports.
    """

    def __init__(self, outline: Outline, overlays: Sequence[Overlay]) -> None:
        self._outline, self._edits = outline, OutlineEdits(outline, overlays)
        # Instances are separated afterwards, or each would pass all the traffic on, and so multiply it.
        starts = propagate_rates(outline, self._edits)
        self._copies = separate_instances(outline)
        originals = {copy: name for name, copies in self._copies.items() for copy in copies}
        self._overrides = {copy: self._edits.overrides[name] for copy, name in originals.items()}
        self.starts = {copy: starts[name] for copy, name in originals.items() if name in starts}
        others = dict.fromkeys(one.source for one in overlays if one.source != outline.source)
        self.source = " with ".join([outline.source, *others])

    def bounds_from(self, name: str) -> Bounds:
        """Return the bounds that overlays put on the hops that leave a VNF."""
        overrides = self._overrides[name]
        return Bounds(**{key: overrides[key].value for key in Bounds._fields if key in overrides})

    def mid_path(self) -> set[str]:
        """Return the VNFs that will both receive and send traffic."""
        senders = {hop.source for hop in self._outline.hops}
        receivers = {hop.target for hop in self._outline.hops}
        for name, override in self._having("feeds"):
            senders.add(name)
            receivers.update(target for target, _ in self._targets(override))
        return senders & receivers

    def add_without_ports(self, vnfs: Vnfs, obstacle: str) -> None:
        """Apply the overrides to VNFs whose hops became fixed links, and refuse those that need ports."""
        overrides = [
            override for key in _KEYS_THAT_NEED_PORTS for _, override in self._having(key)
        ] + self._edits.any_orders
        if overrides:
            raise overrides[0].error(
                f"needs forwarding paths, and they became fixed links, as {obstacle}. Give other `paths`, or "
                "take that link out with `ignore` under `links`."
            )
        senders = {hop.source for hop in self._outline.hops}
        for key in _PORT_KEYS["egress"]:
            for name, override in self._having(key):
                if name not in senders:
                    raise _no_such_hop(name, override)
        rates = inflows(self._outline.hops) | self.starts
        for name, _ in self._having("demand_per_rate"):
            vnfs[name]["rate"] = rates.get(name)
        self._add_settings(vnfs, senders)

    def add_to_ports(self, vnfs: Vnfs) -> None:
        """Apply the overrides to VNFs whose hops became ports."""
        self._add_choices(vnfs)
        for name, override in self._having("rate"):
            if "ingress" in vnfs[name]:
                raise override.error(f"{name} gets its rate from the VNFs before it. Give it a `rate_ratio`.")
            vnfs[name]["rate"] = override.value
        for side, keys in _PORT_KEYS.items():
            for key in keys:
                for name, override in self._having(key):
                    _set_on_ports(name, vnfs[name].get(side), key, override)
        for name, override in self._having("feeds"):
            if "ingress" not in vnfs[name] and "rate" not in vnfs[name]:
                raise override.error(f"{name} starts the traffic, and has no `rate`. Give it one, in Mbit/s.")
        self._add_settings(vnfs, {name for name, vnf in vnfs.items() if "egress" in vnf})

    def remaining_warnings(self) -> list[str]:
        """Return the warnings that no overlay has settled or accepted."""
        supplied, accepted = self._edits.supplied, self._edits.accepted
        return [
            warning
            for warning, missing in self._outline.warnings.items()
            if not (missing and supplied.issuperset(missing))
            and not any(words in warning for words in accepted)
        ]

    def _add_choices(self, vnfs: Vnfs) -> None:
        editor = CompositionEditor(vnfs)
        for name, override in self._having("feeds"):
            with _errors_at(override):
                editor.feed(name, self._targets(override))
        for override in self._edits.any_orders:
            with _errors_at(override):
                editor.any_order(self._vnfs_of(override.value))
            self._warn_of_implied_ratios(vnfs, self._vnfs_of(override.value))
        for name, override in self._having("optional"):
            with _errors_at(override):
                editor.optional(name)
            self._warn_of_implied_ratios(vnfs, [name])
        for name, override in self._having("after"):
            with _errors_at(override):
                editor.after(name, self._vnfs_of(override.value))

    def _warn_of_implied_ratios(self, vnfs: Vnfs, names: Sequence[str]) -> None:
        """Once a VNF can move, a step in the descriptor's bitrates moves with it."""
        for name in names:
            [egress] = vnfs[name]["egress"].values()
            if "rate_ratio" not in self._overrides[name] and not isclose(
                ratio := egress.get("rate_ratio", 1), 1
            ):
                self._outline.warn(
                    f"{name} has no `rate_ratio`: assumed {ratio:g}, from the bitrates before and after it."
                )

    def _add_settings(self, vnfs: Vnfs, senders: set[str]) -> None:
        warn = self._outline.warn
        for name, vnf in vnfs.items():
            overrides = self._overrides[name]
            vnf |= {key: overrides[key].value for key in (*_VNF_KEYS, *_INSTANCE_KEYS) if key in overrides}
            if vnf.get("demand_per_rate") and "ingress" not in vnf and vnf.get("rate") is None:
                warn(f"{name}: `demand_per_rate` has no effect, as it is on no path and has no `rate`.")
            if "rate" in overrides and name not in senders and "demand_per_rate" not in overrides:
                warn(f"{name}: `rate` has no effect, as no path leads on from it.")
            if "prices" in overrides and self._outline.objective != "price":
                warn("`prices` have no effect unless the `objective` is `price`.")

    def _having(self, key: str) -> list[tuple[str, Override]]:
        """Return the VNFs that set a key. False and an empty list set nothing, but an amount of 0 does."""
        found = [(name, overrides[key]) for name, overrides in self._overrides.items() if key in overrides]
        return [
            (name, override)
            for name, override in found
            if override.value or isinstance(override.value, float)
        ]

    def _vnfs_of(self, names: Sequence[str]) -> list[str]:
        return [copy for name in dict.fromkeys(names) for copy in self._copies[name]]

    def _targets(self, override: Override) -> list[tuple[str, str | None]]:
        return [(copy, port) for name, port in override.value for copy in self._copies[name]]


def _no_such_hop(name: str, override: Override) -> InputError:
    return override.error(f"does not apply, as no path has such a hop at {quoted(name)}. Give `paths`.")


def _set_on_ports(name: str, ports: dict[str, Any] | None, key: str, override: Override) -> None:
    if not ports:
        raise _no_such_hop(name, override)
    for port in ports.values():
        port.setdefault(key, override.value)  # a port that is made of a hop has its ratio and bounds already


@contextmanager
def _errors_at(override: Override) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise override.error(error.problem) from None
