"""OOF's policies: reading them, finding those of a request, and filling in their parameters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from placement_adapters.onap.fields import LenientSection, is_blank
from placement_adapters.onap.folders import documents_in
from placement_adapters.onap.inventory import Coordinates, coordinates_of
from placement_adapters.onap.request import Demand, Request
from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.schema import Items, Name, Names

# OOF's templates know these request parameters by other names.
_RENAMED = {
    "requiredMemory": "REQUIRED_MEM",
    "requiredDisk": "REQUIRED_DISK",
    "customerLatitude": "customer_lat",
    "customerLongitude": "customer_long",
}
# OOF is given policies of these types too, and reads nothing in them when it homes a service.
_NOT_FOR_HOMING = ("SubscriberPolicy", "PciPolicy")


class _Targets(LenientSection):
    services: Names = ()
    resources: Names = ()
    applicable_resources: Name = "any"


class _Envelope(LenientSection):
    type: Name
    properties: dict[str, Any]


class _Query(LenientSection):
    attribute: Name
    location: Name = Field(alias="attribute_location", default="")
    value: Any = None


class _Queries(LenientSection):
    query_properties: Items[_Query]


@dataclass(frozen=True)
class Policy:
    """One of OOF's policies, whose parameters are not yet filled in."""

    name: str
    kind: str  # the end of its type
    targets: _Targets
    properties: Mapping[str, Any]
    file: str = ""  # within the folder of policies

    def __str__(self) -> str:
        return f"policy {self.name}"

    def demands_in(self, request: Request) -> list[Demand]:
        """Return the demands that the policy applies to. An empty list of targets stands for all."""
        services = {name.casefold() for name in self.targets.services}
        names = {request.service.name.casefold(), request.service.model.model_name.casefold()}
        if services and services.isdisjoint(names):
            return []
        demands = named(self.targets.resources, request.placement.demands)
        absent = {name.casefold() for name in self.targets.resources} - {d.name.casefold() for d in demands}
        return [] if absent and self.targets.applicable_resources.lower() == "all" else demands

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Put the policy's name on any InputError that the block raises."""
        try:
            yield
        except InputError as error:
            raise InputError(str(error), source=f"{self} cannot be honoured") from None


def named(resources: Sequence[str], demands: Sequence[Demand]) -> list[Demand]:
    """Return the demands that `resources` names, or all of them if it is empty."""
    names = {name.casefold() for name in resources}
    return [demand for demand in demands if not names or demand.name.casefold() in names]


def read_policies(path: Path, on_outdated: Callable[[Path], object] = lambda file: None) -> list[Policy]:
    """Return the policies of a file or folder, in the order of their files' names.

    OOF's own folder keeps policies of its older format in subfolders. Such a file is passed over, and is
    given to `on_outdated`. Raises InputError for any other that does not say what its policies apply to.
    """
    policies = []
    for file, document in documents_in(path):
        if _is_outdated(document):
            if path in (file, file.parent):
                problem = "has the format of OOF before its Frankfurt release. Write it as a TOSCA policy."
                raise InputError(problem, source=str(file))
            on_outdated(file)
            continue
        for name, content in _named_policies(document, str(file)):
            source = f"{file}: {name}"
            envelope = _Envelope.read(content, source)
            targets = _Targets.read(envelope.properties, source)
            kind = envelope.type.rpartition(".")[2]
            shown = file.name if file == path else str(file.relative_to(path))
            policies.append(Policy(name, kind, targets, envelope.properties, shown))
    return policies


def policies_for(request: Request, policies: Sequence[Policy]) -> tuple[list[Policy], list[str]]:
    """Return the policies to apply to a request, and a note on each that matches but is passed over.

    As in OOF, the first policy of a name wins, among those that match the request.
    """
    applied: dict[str, Policy] = {}
    notes = []
    for policy in (one for one in policies if one.demands_in(request)):
        if policy.kind in _NOT_FOR_HOMING:
            notes.append(f"The {policy} is passed over, since a {policy.kind} has no effect on homing.")
        elif (first := applied.setdefault(policy.name, policy)) is not policy:
            notes.append(f"The {policy} in {policy.file} is passed over for the earlier one in {first.file}.")
    return list(applied.values()), notes


def _is_outdated(document: Any) -> bool:
    return (
        isinstance(document, Mapping) and isinstance(document.get("service"), str) and "content" in document
    )


def _named_policies(document: Any, source: str) -> list[tuple[str, Any]]:
    """Return the policies in a plain map, a decision of the Policy Framework, or a TOSCA template."""
    if isinstance(document, Mapping) and isinstance(document.get("topology_template"), Mapping):
        document = document["topology_template"]
    if isinstance(document, Mapping):
        document = document.get("policies", document)
    parts = document if isinstance(document, list) else [document]
    if not all(isinstance(part, Mapping) for part in parts):
        raise InputError("holds no policies. Write a map from each one's name to it.", source=source)
    return [pair for part in parts for pair in part.items()]


class Parameters:
    """The values for `get_param`: the request's own, and what its QueryPolicies make of them."""

    def __init__(self, request: Request, queries: Sequence[Policy]) -> None:
        given = request.placement.request_parameters
        values = dict(given)
        for policy in queries:
            with policy.named_in_errors():
                for query in _Queries.read(policy.properties).query_properties:
                    value = _at(given, query.location) if query.value is None else query.value
                    if not is_blank(value):
                        values[query.attribute] = value
        values |= {new: values.get(old, values.get(new, "")) for old, new in _RENAMED.items()}
        service = request.service
        self._values = values | {"service_name": service.name, "service_id": service.service_instance_id}

    def filled(self, value: Any) -> Any:
        """Return the value with each `get_param` resolved. Raises InputError for a missing parameter."""
        if isinstance(value, list):
            return [self.filled(item) for item in value]
        if not isinstance(value, Mapping):
            return value
        if set(value) != {"get_param"}:
            return {key: self.filled(item) for key, item in value.items()}
        if (name := str(value["get_param"])) not in self._values:
            raise InputError(f"the request gives no {quoted(name)}. {suggestion(name, self._values)}")
        return self._values[name]

    def location(self, name: str) -> Coordinates:
        """Return the coordinates of a named location. Raises InputError if the request lacks them."""
        if name != "customer_loc":
            raise InputError(f"the location {quoted(name)} is unknown. Use customer_loc.")
        latitude, longitude = self._values["customer_lat"], self._values["customer_long"]
        if (location := coordinates_of(latitude, longitude)) is None:
            raise InputError(
                f"it needs the customer's location, but customerLatitude is {quoted(latitude)} and "
                f"customerLongitude is {quoted(longitude)}. Send both, in degrees."
            )
        return location


def _at(value: Any, path: str) -> Any:
    for key in path.split("."):
        value = value.get(key) if isinstance(value, Mapping) else None
    return value
