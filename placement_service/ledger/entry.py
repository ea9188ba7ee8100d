"""A placement in the form in which it is stored."""

import json
from typing import Any, NamedTuple

import pydantic_core

from placement_service.model.placement import Placement
from placement_service.model.result import Result, result_from_dict
from placement_service.model.service import Service, parse_service
from placement_service.model.use import use_of


class Entry(NamedTuple):
    """A placement as the text of four columns of the table `placements`. `takes` is its use as JSON."""

    service_name: str
    service: str
    result: str
    takes: str

    def parse_service(self) -> Service:
        """Return the service that was placed."""
        return parse_service(json.loads(self.service), "the ledger")

    def parse_result(self) -> Result:
        """Return the result that was reserved."""
        return result_from_dict(json.loads(self.result))

    def parse_placement(self) -> Placement:
        """Return the instances and links of the result."""
        result = self.parse_result()
        return Placement(result.instances, result.links)


def to_json(data: Any) -> str:
    """Encode data with pydantic's encoder, which is several times as quick as the standard one."""
    return pydantic_core.to_json(data).decode()


def service_json(service: Service) -> str:
    """Return a service as the ledger stores it."""
    return service.model_dump_json(exclude_defaults=True)


def entry_of(service: Service, result: Result) -> Entry:
    """Convert a placed result for storing. `takes` lists every host and hop, even where it takes nothing."""
    use = use_of(service, result)
    hosts: dict[str, dict[str, float]] = {instance.host: {} for instance in result.instances}
    links: dict[str, dict[str, float]] = {}
    for (host, resource), amount in use.hosts.items():
        hosts[host][resource] = amount
    for (tail, head), amount in use.links.items():
        links.setdefault(tail, {})[head] = amount
    takes = to_json({"hosts": hosts, "links": links})
    # A warning may quote a file's name, and that need not be valid Unicode.
    warnings = [warning.encode(errors="backslashreplace").decode() for warning in result.warnings]
    return Entry(
        service.name, service_json(service), to_json(result.to_dict() | {"warnings": warnings}), takes
    )
