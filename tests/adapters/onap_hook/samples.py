"""Builders of requests, policies and A&AI's documents."""

import json
import math
import uuid

ROUTE = "/api/oof/v1/placement"
CUSTOMER = {"customerLatitude": "50.0", "customerLongitude": "8.0"}


def demand(name, **more):
    model = {"modelInvariantId": f"{name}-model", "modelVersionId": f"{name}-1", "modelType": ""}
    return {"resourceModuleName": name, "serviceResourceId": name, "resourceModelInfo": model, **more}


def listed(kind, *identifiers, owner=""):
    return [{"identifierType": kind, "identifiers": list(identifiers), "cloudOwner": owner}]


def request(*demands, parameters=CUSTOMER, service="shop", model=None, instance=None, **info):
    id = str(uuid.uuid4())
    return {
        "requestInfo": {"transactionId": "t", "requestId": id, "callbackUrl": "http://127.0.0.1/", **info},
        "placementInfo": {
            "requestParameters": dict(parameters),
            "placementDemands": [demand(one) if isinstance(one, str) else one for one in demands],
        },
        "serviceInfo": {
            "serviceInstanceId": instance or id,
            "serviceName": service,
            "modelInfo": model or {"modelInvariantId": "unknown", "modelVersionId": "unknown-1"},
        },
    }


def policy(kind, resources=(), **properties):
    kind = f"onap.policies.optimization.resource.{kind}"
    return {"type": kind, "properties": {"services": ["Shop"], "resources": list(resources), **properties}}


def within(value, *resources, unit="km"):
    bound = {"value": str(value), "operator": "<", "unit": unit}
    return policy("DistancePolicy", resources, distanceProperties={"distance": bound})


def zone(qualifier, category, *resources):
    properties = {"qualifier": qualifier, "category": category}
    return policy("AffinityPolicy", resources, affinityProperties=properties)


def fit(cpu, *resources):
    asked = json.dumps({"vCPU": cpu, "Memory": {"quantity": {"get_param": "REQUIRED_MEM"}, "unit": "MB"}})
    return policy("Vim_fit", resources, capacityProperty={"controller": "multicloud", "request": asked})


def sources(*kinds, resources=(), **more):
    return policy("VnfPolicy", resources, vnfProperties=[{"inventoryType": kind, **more} for kind in kinds])


def minimise(*terms):
    attributes = [{"parameter": name, "weight": str(weight), "resources": of} for name, weight, of in terms]
    return policy("OptimizationPolicy", objectiveParameter={"parameterAttributes": attributes})


NEAREST = minimise(("distance", 1, []))


def related(kind, keys, link=""):
    data = [{"relationship-key": key, "relationship-value": value} for key, value in keys.items()]
    return {"related-to": kind, "related-link": link, "relationship-data": data}


def region(id, site, *flavors, owner="acme"):
    relationships = [related("complex", {"complex.physical-location-id": site})]
    return {
        "cloud-owner": owner,
        "cloud-region-id": id,
        "cloud-region-version": "2.5",
        "flavors": {"flavor": list(flavors)},
        "relationship-list": {"relationship": relationships},
    }


def site(id, latitude, longitude, country="DE", **more):
    place = {"latitude": str(latitude), "longitude": str(longitude)}
    return {"physical-location-id": id, "complex-name": id, "country": country, **place, **more}


def flavor(name, vcpus, architecture="generic", **features):
    capabilities = [
        {
            "hpa-feature": feature,
            "architecture": architecture,
            "hpa-feature-attributes": [
                {
                    "hpa-attribute-key": key,
                    "hpa-attribute-value": json.dumps(value if isinstance(value, dict) else {"value": value}),
                }
                for key, value in attributes.items()
            ],
        }
        for feature, attributes in features.items()
    ]
    return {
        "flavor-id": f"id-of-{name}",
        "flavor-name": name,
        "flavor-vcpus": vcpus,
        "hpa-capabilities": {"hpa-capability": capabilities},
    }


def running(instance, model, version, region_id, owner="acme", customer="shopper"):
    service = {"customer.global-customer-id": customer, "service-instance.service-instance-id": instance}
    place = {"cloud-region.cloud-owner": owner, "cloud-region.cloud-region-id": region_id}
    relationships = [related("service-instance", service), related("vserver", place)]
    return {
        "vnf-id": f"vnf-of-{instance}",
        "vnf-name": f"host-of-{instance}",
        "model-invariant-id": model,
        "model-version-id": version,
        "relationship-list": {"relationship": relationships},
    }


def km(one, other):
    """By the chord between the two points, which is not how the hook does it."""
    points = [
        (math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north))
        for north, east in (map(math.radians, place) for place in (one, other))
    ]
    return 2 * 6371 * math.asin(math.dist(*points) / 2)


def _basic(cpus, memory_mb):
    return {"numVirtualCpu": cpus, "virtualMemSize": {"value": memory_mb, "unit": "MB"}}


# From the customer: near and twin 11 km, mid 111 km, far 556 km.
INVENTORY = {
    "cloud-region": [
        region("far", "F", flavor("fast", 8, basic=_basic(8, 8192), dpdk={"isa": ["aes", "avx"]})),
        region(
            "mid", "M", flavor("large", 16, basic=_basic(16, 8192)), flavor("fit", 4, basic=_basic(4, 4096))
        ),
        region("near", "N", flavor("small", 2, basic=_basic(2, 2048))),
        region("twin", "N", owner="other"),
    ],
    "complex": [site("N", 50.1, 8, elevation="0"), site("M", 51, 8, elevation="90"), site("F", 45, 8, "IT")],
    "generic-vnf": [running("old", "a-model", "a-1", "mid"), running("stale", "a-model", "a-0", "near")],
}
