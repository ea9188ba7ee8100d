"""Widens a descriptor's one composition to many: any order, optional VNFs, and other VNFs to feed."""

from collections.abc import Sequence
from typing import Any

from placement_adapters.outline.ports import Vnfs
from placement_service.model.errors import InputError

_MAX_STEPS = 500_000  # ports listed. The augmented graph passes its cap well before


class CompositionEditor:
    """An editor of the ports of `vnfs`. The InputErrors that it raises leave the field to the caller."""

    def __init__(self, vnfs: Vnfs) -> None:
        self._vnfs, self._steps = vnfs, 0
        self._feeders: dict[str, dict[str, None]] = {}  # the VNFs that lead to each ingress
        for name, vnf in vnfs.items():
            for egress in vnf.get("egress", {}).values():
                self._link(name, egress, egress["to"])

    def feed(self, name: str, targets: Sequence[tuple[str, str | None]]) -> None:
        """Let a VNF also send to the targets, each of which is a VNF and perhaps an ingress of it."""
        if {target for target, _ in targets} == {name}:
            raise InputError(f"{name} cannot feed itself. Name another VNF.")
        self._vnfs[name].setdefault("egress", {"out": {"to": []}})
        egress = self._only(name, "egress")[1]
        for target, port in targets:
            ingresses = self._vnfs[target].setdefault("ingress", {})
            if port is None:
                port = self._only(target, "ingress")[0] if ingresses else "in"
            ingresses.setdefault(port, {})
            self._vnfs[target].pop("rate", None)
            self._link(name, egress, [f"{target}.{port}"])

    def any_order(self, names: Sequence[str]) -> None:
        """Let traffic pass these VNFs in any order. They must follow one another on a path."""
        ins = {name: f"{name}.{self._only(name, 'ingress')[0]}" for name in names}
        outs = {name: self._only(name, "egress") for name in names}
        inside = set(ins.values())
        firsts = [name for name in names if self._feeders[ins[name]].keys() - ins.keys()]
        lasts = [name for name in names if set(outs[name][1]["to"]) - inside]
        if len(firsts) != 1 or len(lasts) != 1:
            raise InputError("must list VNFs that follow one another on a path. List all of that stretch.")
        entry, exits = ins[firsts[0]], [port for port in outs[lasts[0]][1]["to"] if port not in inside]
        for feeder, egress in self._egresses_to(entry):
            self._link(feeder, egress, list(ins.values()))
        for name, (_, egress) in outs.items():
            self._link(name, egress, [*ins.values(), *exits])
            self._require(ins[name], self._ingress(entry).get("prev", ()))
        for port in exits:
            self._require(port, [f"{name}.{egress}" for name, (egress, _) in outs.items()])

    def optional(self, name: str) -> None:
        """Let traffic bypass a VNF."""
        (in_port, ingress), (out_port, egress) = self._only(name, "ingress"), self._only(name, "egress")
        for feeder, before in self._egresses_to(f"{name}.{in_port}"):
            self._link(feeder, before, egress["to"])
        for port in egress["to"]:
            self._require(port, ingress.get("prev", ()))
        for vnf in self._vnfs.values():
            for other in vnf.get("ingress", {}).values():
                if f"{name}.{out_port}" in other.get("prev", ()):
                    other["prev"].remove(f"{name}.{out_port}")

    def after(self, name: str, earlier: Sequence[str]) -> None:
        """Require all traffic to a VNF to have passed the `earlier` VNFs."""
        if not (ingresses := self._vnfs[name].get("ingress")):
            raise InputError(f"nothing leads to {name}. Put it on a path, after another VNF.")
        for port in ingresses:
            self._require(f"{name}.{port}", [f"{one}.{self._only(one, 'egress')[0]}" for one in earlier])

    def _only(self, name: str, side: str) -> tuple[str, dict[str, Any]]:
        ports: dict[str, dict[str, Any]] = self._vnfs[name].get(side, {})
        if len(ports) != 1:
            way = "in" if side == "ingress" else "out"
            cure = (
                "Give `paths` on which it has one."
                if ports
                else "Give `paths`, with an endpoint at each end."
            )
            raise InputError(f"needs {name} to have one way {way}, and it has {len(ports)}. {cure}")
        return next(iter(ports.items()))

    def _ingress(self, port: str) -> dict[str, Any]:
        name, _, own = port.rpartition(".")
        ingress: dict[str, Any] = self._vnfs[name]["ingress"][own]
        return ingress

    def _egresses_to(self, port: str) -> list[tuple[str, dict[str, Any]]]:
        return [
            (name, egress)
            for name in self._feeders[port]
            for egress in self._vnfs[name]["egress"].values()
            if port in egress["to"]
        ]

    def _link(self, name: str, egress: dict[str, Any], ports: Sequence[str]) -> None:
        others = [port for port in ports if port.rpartition(".")[0] != name]
        egress["to"] = self._joined(egress["to"], others)
        for port in others:
            self._feeders.setdefault(port, {})[name] = None

    def _require(self, port: str, earlier: Sequence[str]) -> None:
        if earlier:
            ingress = self._ingress(port)
            ingress["prev"] = self._joined(ingress.get("prev", ()), earlier)

    def _joined(self, ports: Sequence[str], more: Sequence[str]) -> list[str]:
        self._steps += len(ports) + len(more)
        if self._steps > _MAX_STEPS:
            raise InputError("takes the ways to compose the service past the limit. Leave fewer choices.")
        return list(dict.fromkeys([*ports, *more]))
