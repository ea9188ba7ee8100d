"""Reads ONAP's JSON as it is found, with numbers as text and empty strings for what is absent."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, model_validator
from pydantic.alias_generators import to_camel

from placement_service.model.schema import Section

COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "=": math.isclose,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
GIB_IN = {"kb": 2.0**-20, "mb": 2.0**-10, "gb": 1.0, "tb": 2.0**10}  # as OpenStack means them
GIB_IN |= {f"{unit[0]}ib": size for unit, size in GIB_IN.items()}


class LenientSection(Section):
    """A map with keys in camel case. Unknown keys are skipped."""

    model_config = ConfigDict(alias_generator=to_camel)
    _skips_unknown: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        given = {key: value for key, value in data.items() if not is_blank(value)}
        return {key: value for key, value in given.items() if key in cls._keys or not cls._skips_unknown}

    @classmethod
    def read(cls, data: object, source: str = "") -> Self:
        """Parse the data, or raise InputError."""
        return cls._parse(data, source)


class StrictSection(LenientSection):
    """A map of conditions. An unknown key is an error, since to skip it could be to break it."""

    _skips_unknown: ClassVar[bool] = False


def hyphenated(name: str) -> str:
    """Return a field's name with hyphens in place of underscores."""
    return name.replace("_", "-")


def is_blank(value: object) -> bool:
    """Tell whether a value is None or only white space, which ONAP sends for what is absent."""
    return value is None or (isinstance(value, str) and not value.strip())


def number(value: Any) -> float | None:
    """Return a finite number, or the text of one, as a float. Return None for anything else."""
    try:
        result = float(value)
    except (TypeError, ValueError):
        return None
    return result if math.isfinite(result) and not isinstance(value, bool) else None


def folded(name: str) -> str:
    """Return the same spelling for `cloud-region-id`, `cloud_region_id` and `cloudRegionId`."""
    return name.replace("-", "").replace("_", "").casefold()
