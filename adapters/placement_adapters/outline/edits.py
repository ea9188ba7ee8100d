"""The edits that overlays make to an outline's functions, networks, paths and groups."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from placement_adapters.outline.outline import (
    ASSUMED_RATE,
    Function,
    Group,
    Hop,
    MissingValue,
    Network,
    Outline,
)
from placement_service.descriptors.overlay import LinkOverlay, Overlay, VnfOverlay
from placement_service.model.errors import InputError, quoted, suggestion


@dataclass(frozen=True)
class Override:
    """A value that an overlay sets, with the field that holds it."""

    value: Any
    overlay: Overlay
    field: str

    def error(self, problem: str) -> InputError:
        """Return an error that names the overlay and the field."""
        return self.overlay.error(problem, self.field)


class OutlineEdits:
    """The result of applying overlays to an outline, which is edited in place.

    Every name is checked at once. Values that need the ports of the service format are kept in `overrides`.
    """

    def __init__(self, outline: Outline, overlays: Sequence[Overlay]) -> None:
        self.overrides: dict[str, dict[str, Override]] = defaultdict(dict)  # by function and key
        self.any_orders: list[Override] = []
        self.supplied: set[MissingValue] = set()
        self.rated: set[str] = set()  # the networks whose bandwidth is stated
        self.accepted: list[str] = []
        self._outline = outline
        for overlay in overlays:
            self._apply(overlay)

    def value(self, name: str, key: str) -> Any:
        """Return what the overlays set for a key of a function, or None."""
        override = self.overrides[name].get(key)
        return None if override is None else override.value

    def _apply(self, overlay: Overlay) -> None:
        outline, self._overlay = self._outline, overlay
        outline.name, outline.objective = overlay.name or outline.name, overlay.objective or outline.objective
        self.accepted += overlay.accept
        for index, name in enumerate(overlay.endpoints):
            if name in outline.functions:
                raise overlay.error(
                    "is a VNF of the service already. Choose another name.", f"endpoints[{index}]"
                )
            outline.add_function(name, Function({}))
        by_model: dict[str, list[str]] = defaultdict(list)
        for name, function in outline.functions.items():
            by_model[function.model or name].append(name)
        # What is said of a VNFD comes first, so that what is said of one VNF overrides it.
        for key, vnf in sorted(overlay.vnfs.items(), key=lambda item: item[0] in outline.functions):
            meant = [key] if key in outline.functions else by_model[key] or self._known([key], "vnfs")
            overrides = self._overrides_of(vnf, f"vnfs.{key}")
            for name in meant:
                self._edit_function(name, vnf)
                self.overrides[name] |= overrides
        networks = {network.name: network for network in outline.networks}
        for name, link in overlay.links.items():
            self._edit_network(name, networks.get(name), link)
        if overlay.paths is not None:
            self._replace_paths(overlay.paths)
        for index, names in enumerate(overlay.any_order):
            field = f"any_order[{index}]"
            self.any_orders.append(Override(self._known(names, field), overlay, field))
        for key, groups in (("affinity", overlay.affinity), ("anti_affinity", overlay.anti_affinity)):
            for index, group in enumerate(groups):
                members = self._known(group.vnfs, f"{key}[{index}].vnfs")
                outline.groups.append(Group(members, key == "affinity", group.scope))

    def _overrides_of(self, vnf: VnfOverlay, field: str) -> dict[str, Override]:
        values = {key: value for key, value in vnf if value is not None}
        if vnf.after:
            self._known(vnf.after, f"{field}.after")
        if vnf.feeds:
            values["feeds"] = [self._target(text, f"{field}.feeds") for text in vnf.feeds]
        return {key: Override(value, self._overlay, f"{field}.{key}") for key, value in values.items()}

    def _edit_function(self, name: str, vnf: VnfOverlay) -> None:
        function = self._outline.functions[name]
        if vnf.demand is not None:
            function.demand = {**function.demand, **vnf.demand}
            self.supplied |= {
                MissingValue(resource, name) for resource in ("cpu", "ram", "disk") if resource in vnf.demand
            }
        if vnf.prices is not None:
            function.prices = vnf.prices
        if vnf.hosts:
            self.supplied.add(MissingValue("site", name))
        if vnf.hosts or vnf.requires:
            self.supplied.add(MissingValue("constraint", name))

    def _edit_network(self, name: str, network: Network | None, link: LinkOverlay) -> None:
        outline, field = self._outline, f"links.{name}"
        if link.ignore and (others := [key for key, value in link if value is not None and key != "ignore"]):
            raise self._overlay.error("has no effect beside `ignore`. Remove one.", f"{field}.{others[0]}")
        if network is None:
            if link.between is None:
                cure = suggestion(name, (one.name for one in outline.networks))
                raise self._overlay.error(
                    f"the service has no such link. {cure} A new one needs `between`.", field
                )
            outline.networks.append(network := Network(name, (), None))
        if link.between is not None:
            network.members = self._known(link.between, f"{field}.between")
            if len(network.members) < 2:
                raise self._overlay.error("must list two or more VNFs, as in [a, b].", f"{field}.between")
        network.bounds = network.bounds._replace(
            **link.model_dump(include=set(network.bounds._fields), exclude_none=True)
        )
        network.is_management = False
        if link.bandwidth is not None:
            network.bandwidth = link.bandwidth
            self.rated.add(name)
            outline.hops = [
                replace(hop, bandwidth=link.bandwidth * hop.share) if hop.network == name else hop
                for hop in outline.hops
            ]
        if link.bandwidth is not None or link.ignore:
            self.supplied.add(MissingValue("bitrate", name))
        if link.ignore:
            outline.networks.remove(network)

    def _replace_paths(self, paths: Sequence[Sequence[str]]) -> None:
        outline = self._outline
        outline.hops = []
        outline.warnings = {
            text: missing for text, missing in outline.warnings.items() if "rate" not in dict(missing)
        }
        networks_of: dict[str, set[int]] = defaultdict(set)
        for number, network in enumerate(outline.networks):
            for member in () if network.is_management else network.members:
                networks_of[member].add(number)
        for index, path in enumerate(paths):
            if len(self._known(path, f"paths[{index}]")) < 2:
                raise self._overlay.error("must list two or more VNFs, as in [a, b].", f"paths[{index}]")
            for source, target in pairwise(path):
                numbers = networks_of[source] & networks_of[target]
                shared = outline.networks[min(numbers)] if numbers else None
                rate = shared.bandwidth if shared else None
                if rate is None:
                    warning = f"No rate is given from {source} to {target}: assumed {ASSUMED_RATE:g} Mbit/s."
                    outline.warn(warning, MissingValue("rate", source))
                rate = ASSUMED_RATE if rate is None else rate
                outline.add_hop(Hop(source, "out", target, "in", rate, shared.name if shared else None))
        outline.hops = [hop for hop in dict.fromkeys(outline.hops) if hop.source != hop.target]

    def _target(self, text: str, field: str) -> tuple[str, str | None]:
        """Split `vnf` or `vnf.port` into a VNF and perhaps a port."""
        name, _, port = text.rpartition(".")
        if text not in self._outline.functions and name in self._outline.functions and port:
            return name, port
        return self._known([text], field)[0], None

    def _known(self, names: Sequence[str], field: str) -> list[str]:
        for name in names:
            if name not in self._outline.functions:
                cure = suggestion(name, self._outline.functions)
                raise self._overlay.error(f"the service has no VNF {quoted(name)}. {cure}", field)
        return list(dict.fromkeys(names))
