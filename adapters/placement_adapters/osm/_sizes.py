"""Computes the demand of a VNF as the sum over the VDUs of its VNFD."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from placement_adapters.osm._builder import Member
from placement_adapters.osm._documents import by_id
from placement_adapters.osm._legacy import is_colocation, starting_scale_outs
from placement_adapters.osm._sol006 import COUNTS, GROUPS, LOCAL_RULES, choose, is_affinity
from placement_adapters.osm._vdus import Vdu, VduReader
from placement_adapters.outline.outline import ASSUMED_CPUS, MissingKind, MissingValue, Outline
from placement_adapters.outline.values import Value, listed

# The VDUs of a VNFD are summed again for each of its flavours and levels that a service uses.
_MAX_VDUS = 1000
_MAX_VARIANTS = 32


def add_sizes(members: Mapping[str, Member], vnfds: Mapping[str, Value], outline: Outline) -> None:
    """Set the demand of each member. Each VNFD is read once, however many VNFs are made from it."""
    users: dict[str, dict[str, Member]] = defaultdict(dict)
    for name, member in members.items():
        users[member.vnfd][name] = member
    for model, its_users in users.items():
        sizer = _VnfdSizer(model, its_users, outline)
        if model in vnfds:
            sizer.read(vnfds[model])
        else:
            sizer.assume()


class _VnfdSizer:
    def __init__(self, model: str, users: Mapping[str, Member], outline: Outline) -> None:
        self._model, self._users, self._outline = model, users, outline

    def assume(self) -> None:
        """Give the VNFs of a VNFD that was not supplied the assumed demand."""
        cure = f"Supply it, or name its file with --catalogue {self._model}=FILE."
        self._warn(f"it was not supplied: assumed {ASSUMED_CPUS:g} vCPU and nothing else. {cure}", "cpu")
        for name in self._users:
            self._outline.functions[name].demand = {"cpu": ASSUMED_CPUS}

    def read(self, vnfd: Value) -> None:
        """Give each VNF of the VNFD the demand of its flavour and level."""
        vnfd.check_spelling("placement-groups")
        entries = _by_vdu(vnfd["vdu"])
        vdus, assumed_cpus = self._vdus(vnfd, entries), self._assumed_cpus(vnfd, entries)
        self._warn_of_groups(vnfd)
        variants = dict.fromkeys(self._users.values())
        if len(variants) > _MAX_VARIANTS:
            raise vnfd.error(f"is used at over {_MAX_VARIANTS} flavours and levels, the limit. Use fewer.")
        demands = {
            one: self._demand(vdus, self._counts(vnfd, entries, one), assumed_cpus) for one in variants
        }
        for name, member in self._users.items():
            self._outline.functions[name].demand = demands[member]

    def _vdus(self, vnfd: Value, entries: Mapping[str, Value]) -> dict[str, Vdu]:
        reader = VduReader(vnfd)
        vdus = {name: reader.read(one) for name, one in entries.items() if not one["pdu-type"]}
        if pdus := [name for name in entries if name not in vdus]:
            self._warn(f"{listed(pdus)} is a PDU: it takes no room, and its site is not known.", "site")
        outcomes: Sequence[tuple[MissingKind, str]] = (
            ("cpu", f"no number of CPUs: assumed {ASSUMED_CPUS:g}"),
            ("ram", "no memory size: none is reserved"),
            ("disk", "no disk size: none is reserved"),
        )
        for resource, outcome in outcomes:
            if lacking := [name for name, vdu in vdus.items() if resource not in vdu.sizes]:
                self._warn(f"for {listed(lacking)}, it gives {outcome}.", resource)
        for name, vdu in vdus.items():
            vdu.sizes.setdefault("cpu", ASSUMED_CPUS)
            if vdu.disk_warnings:
                self._warn(f"in {name}, {'; '.join(vdu.disk_warnings[:3])}.", "disk")
        if needs := dict.fromkeys(need for vdu in vdus.values() for need in vdu.needs):
            self._warn(f"hosts are not checked for what it asks: {listed(needs)}.", "constraint")
        if any(vdu.limits_interfaces for vdu in vdus.values()):
            self._warn("the bandwidth of its interfaces is ignored: only that of links is reserved.")
        return vdus

    def _assumed_cpus(self, vnfd: Value, entries: Mapping[str, Value]) -> float:
        """Return the vCPUs that are assumed for KDUs, or for a VNFD with neither VDUs nor KDUs."""
        assumed = f"assumed {ASSUMED_CPUS:g} vCPU"
        if kdus := [(kdu["name"] or kdu["id"]).text() for kdu in vnfd["kdu"].elements()]:
            self._warn(f"a KDU gives no size: {assumed} for each of {listed(kdus)}.", "cpu")
            self._warn("a KDU needs a Kubernetes cluster: every host is taken to have one.", "constraint")
        elif not entries:
            self._warn(f"it has no VDU and no KDU: {assumed}.", "cpu")
        return ASSUMED_CPUS * (len(kdus) or not entries)

    def _counts(self, vnfd: Value, entries: Mapping[str, Value], member: Member) -> dict[str, int]:
        def warn(text: str) -> None:
            self._warn(text[0].lower() + text[1:])

        flavour = choose(vnfd["df"], member.flavour, "deployment flavour", warn)
        flavour.check_spelling("vdu-profile", "kdu-profile", "instantiation-level")
        wanted = member.level or flavour["default-instantiation-level"].text_if_known()
        level = choose(flavour["instantiation-level"], wanted, "instantiation level", warn)
        level.check_spelling("vdu-level", "kdu-level")
        profiles, levels = _by_vdu(flavour["vdu-profile"]), _by_vdu(level["vdu-level"], "vdu-id")
        for entry in (*profiles.values(), *levels.values()):
            entry.check_spelling(*COUNTS, "number-of-instances")
        counts = dict.fromkeys(entries, 1)
        for given, key in ((entries, "count"), (profiles, COUNTS[0]), (levels, "number-of-instances")):
            counts |= {name: entry[key].count() for name, entry in given.items() if entry[key]}
        if unknown := [name for name in counts if name not in entries]:
            self._warn(f"its flavour counts {listed(unknown)}, and it has no such VDU: ignored.")
        rules = [rule for profile in profiles.values() for rule in profile[LOCAL_RULES].elements()]
        if not all(map(is_affinity, [*flavour[GROUPS].elements(), *rules])):
            self._leave_to_vim()
        return counts

    def _demand(self, vdus: Mapping[str, Vdu], counts: Mapping[str, int], cpus: float) -> dict[str, float]:
        total, shared = {"cpu": cpus, "ram": 0.0, "disk": 0.0}, {}
        for name, vdu in vdus.items():
            for resource, amount in vdu.sizes.items():
                total[resource] += amount * counts[name]
            if counts[name]:
                shared.update(vdu.shared_volumes)
        total["disk"] += sum(shared.values())
        if (number := sum(counts[name] for name in vdus)) > 1:
            self._warn(f"its {number} VDU instances are placed together, on one host.")
        return {resource: amount for resource, amount in total.items() if amount}

    def _warn_of_groups(self, vnfd: Value) -> None:
        groups = vnfd["placement-groups"].elements()
        if not all(map(is_colocation, groups)):
            self._leave_to_vim()
        if names := [group["name"].text() for group in groups if is_colocation(group)]:
            self._warn(f"any zone that its placement group {listed(names)} names is ignored.", "constraint")
        if names := starting_scale_outs(vnfd):
            self._warn(f"the scaling group {listed(names)} starts above zero: what it adds is not placed.")

    def _leave_to_vim(self) -> None:
        self._warn("a VNF is placed whole, so the anti-affinity of its VDUs is left to the VIM.")

    def _warn(self, text: str, kind: MissingKind | None = None) -> None:
        missing = [MissingValue(kind, name) for name in self._users] if kind else []
        self._outline.warn(f"VNFD {self._model}: {text}", *missing)


def _by_vdu(entries: Value, key: str = "id") -> dict[str, Value]:
    if len(found := by_id(entries, key)) > _MAX_VDUS:
        raise entries.error(f"has over {_MAX_VDUS:,} VDUs, the limit. Split the VNF.")
    return found
