"""Converts a service to a message, and back."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from placement_service.model.errors import InputError
from placement_service.model.service import Group, Service, Vnf, parse_service
from placement_service.v1 import service_pb2
from placement_service.wire.fields import by_name, decode_amounts, encodable, optional

_SOURCE = "service"
_SMALL_BYTES = 1024
# A default travels as an absent field, so a server that predates the field still takes the request.
_OBJECTIVES = {
    "scarcity": service_pb2.OBJECTIVE_UNSPECIFIED,
    "price": service_pb2.OBJECTIVE_PRICE,
    "latency": service_pb2.OBJECTIVE_LATENCY,
}
_SCOPES = {"host": service_pb2.SCOPE_HOST, "zone": service_pb2.SCOPE_ZONE}
_OBJECTIVE_WORDS = {service_pb2.OBJECTIVE_SCARCITY: "scarcity"} | {n: word for word, n in _OBJECTIVES.items()}
_SCOPE_WORDS = {service_pb2.SCOPE_UNSPECIFIED: "host"} | {n: word for word, n in _SCOPES.items()}


def encode_service(service: Service) -> service_pb2.Service:
    """Convert a service to its message."""
    message = service_pb2.Service(
        name=service.name,
        links=[
            service_pb2.FixedLink(
                between=link.between,
                bandwidth=link.bandwidth,
                max_latency_ms=link.max_latency_ms,
                max_jitter_ms=link.max_jitter_ms,
            )
            for link in service.links
        ],
        objective=_OBJECTIVES[service.objective],
        affinity=map(_encode_group, service.affinity),
        anti_affinity=map(_encode_group, service.anti_affinity),
        warnings=map(encodable, service.warnings),
    )
    for name, vnf in service.vnfs.items():
        _fill_vnf(message.vnfs.add(name=name), vnf)
    return message


def decode_service(message: service_pb2.Service) -> Service:
    """Return the service in a message. Raises InputError, as a file with the same content would."""
    data = {
        "name": message.name or None,
        "vnfs": {name: _decode_vnf(vnf) for name, vnf in by_name(message.vnfs, _SOURCE, "vnfs").items()},
        "links": [
            {
                "between": list(link.between),
                "bandwidth": link.bandwidth,
                "max_latency_ms": optional(link, "max_latency_ms"),
                "max_jitter_ms": optional(link, "max_jitter_ms"),
            }
            for link in message.links
        ],
        "objective": _decode_enum(message.objective, _OBJECTIVE_WORDS, "objective"),
        "affinity": _decode_groups(message.affinity, "affinity"),
        "anti_affinity": _decode_groups(message.anti_affinity, "anti_affinity"),
    }
    return parse_service(data, _SOURCE, message.warnings)


def _fill_vnf(message: service_pb2.Vnf, vnf: Vnf) -> None:
    """Copy what is not empty into the message in place. Building each part apart would take twice as long."""
    for field, value in vars(vnf).items():
        if value is None or not (value or field == "prices"):
            continue
        target = getattr(message, field)
        if field in ("ingress", "egress"):
            for name, port in value.items():
                target.add(name=name, **vars(port))
        elif field in ("demand", "demand_per_rate"):
            for name, amount in value.items():
                target.add(name=name, amount=amount)
        elif field == "prices":
            target.CopyFrom(_encode_prices(value))
        elif isinstance(value, tuple):
            target.extend(value)
        else:
            setattr(message, field, value)


def _decode_vnf(vnf: service_pb2.Vnf) -> Vnf | dict[str, Any]:
    """Return a validated VNF from the cache, as most come from a catalogue, or else the data to validate."""
    content = vnf.SerializeToString()
    return (len(content) <= _SMALL_BYTES and _valid_vnf(content)) or _vnf_data(vnf)


@lru_cache(maxsize=1024)
def _valid_vnf(content: bytes) -> Vnf | None:
    try:
        return Vnf._parse(_vnf_data(service_pb2.Vnf.FromString(content)), _SOURCE)
    except InputError:
        return None  # the whole service's error will say where


def _vnf_data(vnf: service_pb2.Vnf) -> dict[str, Any]:
    field = f"vnfs.{vnf.name}"
    return {
        "rate": vnf.rate,
        "hosts": list(vnf.hosts) or None,
        "requires": list(vnf.requires),
        "excluded_hosts": list(vnf.excluded_hosts),
        "prices": _decode_prices(vnf.prices, f"{field}.prices") if vnf.HasField("prices") else None,
        "processing_ms": vnf.processing_ms,
        "min_instances": vnf.min_instances,
        "max_instances": optional(vnf, "max_instances"),
        "demand": decode_amounts(vnf.demand, _SOURCE, f"{field}.demand"),
        "demand_per_rate": decode_amounts(vnf.demand_per_rate, _SOURCE, f"{field}.demand_per_rate"),
        "ingress": {
            port: {
                "prev": list(ingress.prev),
                "max_path_latency_ms": optional(ingress, "max_path_latency_ms"),
            }
            for port, ingress in by_name(vnf.ingress, _SOURCE, f"{field}.ingress").items()
        },
        "egress": {
            port: {
                "to": list(egress.to),
                "next": list(egress.next),
                "max_children": optional(egress, "max_children"),
                "rate_ratio": optional(egress, "rate_ratio"),
                "max_latency_ms": optional(egress, "max_latency_ms"),
                "max_jitter_ms": optional(egress, "max_jitter_ms"),
            }
            for port, egress in by_name(vnf.egress, _SOURCE, f"{field}.egress").items()
        },
    }


def _encode_prices(prices: Mapping[str, float]) -> service_pb2.Prices:
    return service_pb2.Prices(
        hosts=[service_pb2.HostPrice(name=host, price=price) for host, price in prices.items()]
    )


def _decode_prices(prices: service_pb2.Prices, field: str) -> dict[str, float]:
    return {name: host.price for name, host in by_name(prices.hosts, _SOURCE, field).items()}


def _encode_group(group: Group) -> service_pb2.Group:
    return service_pb2.Group(vnfs=group.vnfs, scope=_SCOPES[group.scope])


def _decode_groups(groups: Iterable[service_pb2.Group], field: str) -> list[dict[str, Any]]:
    return [
        {
            "vnfs": list(group.vnfs),
            "scope": _decode_enum(group.scope, _SCOPE_WORDS, f"{field}[{index}].scope"),
        }
        for index, group in enumerate(groups)
    ]


def _decode_enum(number: int, words: Mapping[Any, str], field: str) -> str:
    if number not in words:
        problem = f"this server does not know the value {number}. Choose another, or upgrade the server."
        raise InputError(problem, source=_SOURCE, field=field)
    return words[number]
