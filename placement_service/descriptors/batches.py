"""The file that lists the requests of a batch."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from placement_service.model.batch import BATCH_LIMIT, checked_weights
from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.schema import Amount, ByName, Items, Name, Names, Section, at_most
from placement_service.model.service import SERVICE_LIMITS, Service, check_service_size, parse_service

ROOT_KEY = "requests"


class Request(NamedTuple):
    """One request of a batch, with its service loaded."""

    id: str
    service: Service
    weight: float


class BatchEntry(Section):
    """One request as a batch file gives it."""

    id: Name | None = None
    service: Any  # a path, or a service in its file format
    weight: Amount = 1.0
    # By VNF, in place of its own.
    hosts: Annotated[ByName[Names], at_most(SERVICE_LIMITS["vnfs"])] = Field(default_factory=dict)


class BatchFile(Section):
    """The requests to decide together."""

    requests: Annotated[Items[BatchEntry], Field(max_length=BATCH_LIMIT.most), at_most(BATCH_LIMIT)]


def parse_batch(data: object, source: str, load: Callable[[str], Service]) -> list[Request]:
    """Validate the data of a batch file, and return its requests. Raises InputError for a bad one.

    `load` reads the service at a path. The file gives such paths relative to `source`.
    """
    entries = BatchFile._parse(data, source).requests
    for index, entry in enumerate(entries):  # so that the last is not refused only after all are converted
        check_service_size(entry.service, f"{source}: {ROOT_KEY}[{index}].service")
    requests, load_once, ids = [], cache(load), set()
    for index, entry in enumerate(entries):
        field, id = f"{ROOT_KEY}[{index}]", entry.id or str(index + 1)
        if id in ids:
            raise InputError(
                f"{quoted(id)} is there twice. Give each its own.", source=source, field=f"{field}.id"
            )
        ids.add(id)
        try:
            checked_weights([entry.weight], 1)
        except InputError as error:
            raise InputError(error.problem, source=source, field=f"{field}.weight") from None
        if isinstance(entry.service, str):
            try:
                service = load_once(str(Path(source).parent / entry.service))
            except InputError as error:
                raise InputError(str(error), source=source, field=f"{field}.service") from None
        else:
            service = parse_service(entry.service, f"{source}: {field}.service")
        requests.append(Request(id, _pinned(service, entry.hosts, source, f"{field}.hosts"), entry.weight))
    return requests


def _pinned(service: Service, hosts: Mapping[str, tuple[str, ...]], source: str, field: str) -> Service:
    if not hosts:
        return service
    vnfs = dict(service.vnfs)
    for name, allowed in hosts.items():
        if name not in vnfs:
            raise InputError(
                f"unknown VNF {quoted(name)}. {suggestion(name, vnfs)}", source=source, field=field
            )
        if not allowed:
            raise InputError("is empty. List a host.", source=source, field=f"{field}.{name}")
        vnfs[name] = vnfs[name].model_copy(update={"hosts": allowed})
    return service.model_copy(update={"vnfs": vnfs})
