"""The file that lists the requests of a batch."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from placement_service.model.batch import MAX_BATCH, checked_weights
from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.schema import Amount, ByName, Name, Names, Section
from placement_service.model.service import Service, parse_service

ROOT_KEY = "requests"


class Request(NamedTuple):
    id: str
    service: Service
    weight: float


class BatchEntry(Section):
    id: Name | None = None
    service: Any  # a path, or a service in its file format
    weight: Amount = 1.0
    hosts: ByName[Names] = Field(default_factory=dict)  # by VNF, in place of its own


class BatchFile(Section):
    requests: tuple[BatchEntry, ...] = Field(max_length=MAX_BATCH, fail_fast=True)


def parse_batch(data: object, source: str, load: Callable[[str], Service]) -> list[Request]:
    """`load` reads the service at a path, which is relative to `source`. Raises InputError."""
    requests, load_once, ids = [], cache(load), set()
    for index, entry in enumerate(BatchFile._parse(data, source).requests):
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
