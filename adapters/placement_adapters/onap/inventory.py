"""Cloud regions, their flavors and the service instances in them, from A&AI's documents."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from placement_adapters.onap.fields import folded, is_blank, number
from placement_service.model.errors import InputError

EARTH_RADIUS_KM = 6371.0

Document = Mapping[str, Any]
Coordinates = tuple[float, float]  # latitude, longitude
Attributes = Mapping[str, str]  # what policies can test, by folded name


@dataclass(frozen=True)
class Capability:
    """A hardware platform capability of a flavor."""

    feature: str
    version: str
    architecture: str
    attributes: Mapping[str, tuple[Any, str]]  # value and unit


@dataclass(frozen=True)
class Flavor:
    """A size of virtual machine that a region offers."""

    name: str
    size: tuple[float, ...]  # vCPUs, memory, disk
    capabilities: tuple[Capability, ...]
    id: str = ""


@dataclass(frozen=True)
class Region:
    """A cloud region, with the attributes of its complex."""

    owner: str
    id: str
    attributes: Attributes = field(default_factory=dict)
    flavors: tuple[Flavor, ...] = ()
    lacks: str = ""  # what A&AI must give before the region can be a candidate

    @property
    def vim_id(self) -> str:
        """The region's name in ONAP, OWNER_ID."""
        return f"{self.owner}_{self.id}"

    @property
    def complex_id(self) -> str:
        """The id of the region's complex, or an empty string."""
        return self.attributes.get("physicallocationid", "")

    @property
    def coordinates(self) -> Coordinates | None:
        """The latitude and longitude of the region's complex, if they are known."""
        return coordinates_of(self.attributes.get("latitude"), self.attributes.get("longitude"))


@dataclass(frozen=True)
class RunningVnf:
    """A VNF of a service instance that a demand could reuse."""

    service_instance_id: str
    vim_id: str
    attributes: Attributes


def coordinates_of(latitude: object, longitude: object) -> Coordinates | None:
    """Return a latitude and a longitude in degrees, or None unless both are valid."""
    north, east = number(latitude), number(longitude)
    if north is None or east is None or abs(north) > 90 or abs(east) > 180:
        return None
    return north, east


def distance_km(one: Coordinates, other: Coordinates) -> float:
    """Return the great-circle distance between two points, by the haversine formula."""
    north, east, other_north, other_east = map(math.radians, (*one, *other))
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    haversine = math.sin((north - other_north) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1.0)))


def entries(document: Any, *path: str) -> list[Document]:
    """Return the maps in the list at the end of a path of keys, or none if there is no such list."""
    for key in path:
        document = document.get(key) if isinstance(document, Mapping) else None
    return [one for one in document if isinstance(one, Mapping)] if isinstance(document, list) else []


def text(document: Document, key: str) -> str:
    """Return a key's value as stripped text, which is empty if it is absent, a list or a map."""
    value = document.get(key)
    return "" if value is None or isinstance(value, dict | list) else str(value).strip()


def region_key(region: Document, source: str) -> tuple[str, str]:
    """Return a region's owner and id. Raises InputError if it lacks either."""
    owner, id = text(region, "cloud-owner"), text(region, "cloud-region-id")
    if not (owner and id):
        raise InputError("a cloud-region lacks its cloud-owner or cloud-region-id. Add it.", source=source)
    return owner, id


def complex_id_of(region: Document) -> str:
    """Return the id of a region's complex, or an empty string unless it has just one.

    Only the end of a `related-link` is used, and never its host.
    """
    ids = {
        _keys(one).get("complex.physical-location-id")
        or unquote(text(one, "related-link").rstrip("/").rpartition("/")[2])
        for one in _relationships(region)
        if one.get("related-to") == "complex"
    }
    return ids.pop() if len(ids) == 1 else ""


def read_region(region: Document, site: Document, flavors: list[Document], source: str) -> Region:
    """Build a region from A&AI's documents. `site` is its complex, and is empty if A&AI has none."""
    owner, id = region_key(region, source)
    attributes = {**_attributes(region), **_attributes(site), "cloudregion": id, "vimid": f"{owner}_{id}"}
    attributes |= {"complex": attributes.get("complexname", ""), "physicallocationid": complex_id_of(region)}
    usable = [one for one in flavors if text(one, "flavor-disabled").lower() != "true"]
    named = tuple(_flavor(one) for one in usable if text(one, "flavor-name"))
    # OOF never chooses a region without these, so an inventory may hold such regions as placeholders.
    required = {"a cloud-region-version": text(region, "cloud-region-version"), "a single complex": site}
    lacks = " and ".join(name for name, value in required.items() if not value)
    return Region(owner, id, {key: value for key, value in attributes.items() if value}, named, lacks)


def read_running(vnf: Document) -> RunningVnf | None:
    """Read a generic-vnf. Return None unless A&AI relates it to one service instance and one region."""
    related = [_keys(one) for one in _relationships(vnf)]
    services = {keys.get("service-instance.service-instance-id"): keys for keys in related}
    services.pop(None, None)
    regions = {
        f"{keys.get('cloud-region.cloud-owner')}_{keys['cloud-region.cloud-region-id']}"
        for keys in related
        if "cloud-region.cloud-region-id" in keys
    }
    if len(services) != 1 or len(regions) != 1:
        return None
    [keys] = services.values()
    attributes = {
        **_attributes(vnf),
        **{folded(key.rpartition(".")[2]): value for key, value in keys.items()},
    }
    return RunningVnf(attributes["serviceinstanceid"], regions.pop(), attributes)


def _attributes(document: Document) -> dict[str, str]:
    return {folded(key): value for key in document if (value := text(document, key))}


def _relationships(document: Document) -> list[Document]:
    return entries(document, "relationship-list", "relationship")


def _keys(relationship: Document) -> dict[str, str]:
    data = entries(relationship, "relationship-data")
    return {
        text(one, "relationship-key"): value for one in data if (value := text(one, "relationship-value"))
    }


def _flavor(flavor: Document) -> Flavor:
    amounts = (number(flavor.get(f"flavor-{part}")) for part in ("vcpus", "ram", "disk"))
    size = tuple(math.inf if amount is None else amount for amount in amounts)  # unknown is not small
    capabilities = tuple(
        Capability(
            text(one, "hpa-feature"),
            text(one, "hpa-version"),
            text(one, "architecture"),
            {
                text(attribute, "hpa-attribute-key"): _value(attribute["hpa-attribute-value"])
                for attribute in entries(one, "hpa-feature-attributes")
                if not is_blank(attribute.get("hpa-attribute-value"))
            },
        )
        for one in entries(flavor, "hpa-capabilities", "hpa-capability")
    )
    return Flavor(text(flavor, "flavor-name"), size, capabilities, text(flavor, "flavor-id"))


def _value(stored: Any) -> tuple[Any, str]:
    """Return a value and its unit, which A&AI keeps as JSON inside a string."""
    try:
        inner = json.loads(stored, parse_int=str, parse_float=str) if isinstance(stored, str) else stored
    except (ValueError, RecursionError):
        inner = stored
    return (inner.get("value"), text(inner, "unit")) if isinstance(inner, Mapping) else (stored, "")
