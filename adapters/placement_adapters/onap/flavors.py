"""Hardware platform awareness (HPA): finds the flavor of a region that best suits each part of a VNF."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, ConfigDict, model_validator

from placement_adapters.onap.fields import COMPARISONS, GIB_IN, StrictSection, hyphenated, number
from placement_adapters.onap.inventory import Capability, Document, Flavor, entries
from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import Amount, Items, Name, Names, one_of

_FLAVOR_ID = "flavorId"


def _unwrapped(value: object) -> object:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, bool) else value


class _Attribute(StrictSection):
    model_config = ConfigDict(alias_generator=hyphenated)

    hpa_attribute_key: Name
    hpa_attribute_value: Annotated[Names, BeforeValidator(_as_text)] = ()
    value: Names = ()  # the same, as some of OOF's own policies spell it
    operator: Annotated[str, one_of(*COMPARISONS, "all"), BeforeValidator(_unwrapped)] = "="
    unit: Name = ""

    @property
    def wanted(self) -> tuple[str, ...]:
        return self.hpa_attribute_value or self.value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.wanted:
            raise InputError("is missing. Add it.", field="hpa-attribute-value")
        if self.operator not in ("=", "all") and number(_unwrapped(list(self.wanted))) is None:
            raise InputError(f"{self.operator} needs a number, not {quoted(self.wanted)}.", field="operator")
        return self

    def is_met_by(self, capability: Capability) -> bool:
        value, unit = capability.attributes.get(self.hpa_attribute_key, (None, ""))
        if value is None:
            return False
        offered, wanted = number(value), number(_unwrapped(list(self.wanted)))
        if offered is None or wanted is None or self.operator == "all":
            has = {str(one).casefold() for one in (value if isinstance(value, list) else [value])}
            required = {one.casefold() for one in self.wanted}
            return required <= has if self.operator == "all" else self.operator == "=" and required == has
        its_unit, our_unit = unit.lower(), self.unit.lower()
        if its_unit and our_unit and its_unit != our_unit:
            if its_unit not in GIB_IN or our_unit not in GIB_IN:
                return False
            offered *= GIB_IN[its_unit] / GIB_IN[our_unit]
        return COMPARISONS[self.operator](offered, wanted)


class _Feature(StrictSection):
    model_config = ConfigDict(alias_generator=hyphenated)

    hpa_feature: Name
    hpa_version: Name = ""
    architecture: Name = "generic"
    mandatory: bool = True
    score: Amount = 0.0
    directives: Items[dict[str, Any]] = ()
    hpa_feature_attributes: Items[_Attribute] = ()

    def is_met_by(self, flavor: Flavor) -> bool:
        return any(
            one.feature == self.hpa_feature
            and self.hpa_version in ("", one.version)
            and self.architecture.casefold() in ("generic", one.architecture.casefold())
            and all(attribute.is_met_by(one) for attribute in self.hpa_feature_attributes)
            for one in flavor.capabilities
        )


class FlavorMatch(NamedTuple):
    """The score of the best flavor for a component, and the directives that tell SO to use it."""

    score: float
    directives: dict[str, Any]  # an entry of `oof_directives`


class Component(StrictSection):
    """An entry of an HpaPolicy's `flavorFeatures`."""

    id: Name
    type: Name = "vnfc"
    directives: Items[dict[str, Any]] = ()
    flavor_properties: Items[_Feature]

    def best_of(self, flavors: Sequence[Flavor]) -> FlavorMatch | None:
        """Choose among the flavors with every mandatory feature: the highest score, then the smallest."""
        mandatory = [feature for feature in self.flavor_properties if feature.mandatory]
        able = [flavor for flavor in flavors if all(feature.is_met_by(flavor) for feature in mandatory)]
        if not able:
            return None
        best = min(able, key=lambda flavor: (-self._score(flavor), flavor.size, flavor.name))
        met = [feature for feature in self.flavor_properties if feature.is_met_by(best)]
        directives = [_with_flavor(best, one) for one in self.directives]
        directives += [one for feature in met for one in feature.directives]
        return FlavorMatch(self._score(best), {"id": self.id, "type": self.type, "directives": directives})

    def _score(self, flavor: Flavor) -> float:
        return sum(one.score for one in self.flavor_properties if not one.mandatory and one.is_met_by(flavor))


def _with_flavor(flavor: Flavor, directive: dict[str, Any]) -> dict[str, Any]:
    if directive.get("type") != "flavor_directives":
        return directive
    attributes = entries(directive, "attributes")
    # OOF adds the id beside a lone label, so the policies that were written for it do not ask for the id.
    if flavor.id and len(attributes) == 1 and not _is_for_id(attributes[0]):
        attributes.append({"attribute_name": _FLAVOR_ID})
    filled = [{**one, "attribute_value": flavor.id if _is_for_id(one) else flavor.name} for one in attributes]
    return {**directive, "attributes": filled}


def _is_for_id(attribute: Document) -> bool:
    return attribute.get("attribute_name") == _FLAVOR_ID
