"""A service as a message, and back."""

from typing import Any

from placement_service.model.service import Service, Vnf, parse_service
from placement_service.v1 import service_pb2
from placement_service.wire.fields import by_name, decode_amounts, encodable, encode_amounts, optional

_SOURCE = "service"


def encode_service(service: Service) -> service_pb2.Service:
    return service_pb2.Service(
        name=service.name,
        vnfs=[_encode_vnf(name, vnf) for name, vnf in service.vnfs.items()],
        links=[service_pb2.FixedLink(between=one.between, bandwidth=one.bandwidth) for one in service.links],
        warnings=map(encodable, service.warnings),
    )


def decode_service(message: service_pb2.Service) -> Service:
    """Raises InputError, as a file with the same content would."""
    data = {
        "name": message.name or None,
        "vnfs": {name: _decode_vnf(vnf) for name, vnf in by_name(message.vnfs, _SOURCE, "vnfs").items()},
        "links": [{"between": list(link.between), "bandwidth": link.bandwidth} for link in message.links],
    }
    return parse_service(data, _SOURCE, message.warnings)


def _encode_vnf(name: str, vnf: Vnf) -> service_pb2.Vnf:
    return service_pb2.Vnf(
        name=name,
        rate=vnf.rate,
        hosts=vnf.hosts,
        requires=vnf.requires,
        demand=encode_amounts(vnf.demand),
        demand_per_rate=encode_amounts(vnf.demand_per_rate),
        ingress=[service_pb2.Ingress(name=port, prev=ingress.prev) for port, ingress in vnf.ingress.items()],
        egress=[
            service_pb2.Egress(
                name=port,
                to=egress.to,
                next=egress.next,
                max_children=egress.max_children,
                rate_ratio=egress.rate_ratio,
            )
            for port, egress in vnf.egress.items()
        ],
    )


def _decode_vnf(vnf: service_pb2.Vnf) -> dict[str, Any]:
    field = f"vnfs.{vnf.name}"
    return {
        "rate": vnf.rate,
        "hosts": list(vnf.hosts) or None,
        "requires": list(vnf.requires),
        "demand": decode_amounts(vnf.demand, _SOURCE, f"{field}.demand"),
        "demand_per_rate": decode_amounts(vnf.demand_per_rate, _SOURCE, f"{field}.demand_per_rate"),
        "ingress": {
            port: {"prev": list(ingress.prev)}
            for port, ingress in by_name(vnf.ingress, _SOURCE, f"{field}.ingress").items()
        },
        "egress": {
            port: {
                "to": list(egress.to),
                "next": list(egress.next),
                "max_children": optional(egress, "max_children"),
                "rate_ratio": optional(egress, "rate_ratio"),
            }
            for port, egress in by_name(vnf.egress, _SOURCE, f"{field}.egress").items()
        },
    }
