"""What the service and substrate formats share: field types, strict keys, and readable errors."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self, TypeVar
from unicodedata import normalize

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetPydanticSchema,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.limits import Limit

MAX_NUMBER = 1e15
MIN_POSITIVE_NUMBER = 1e-15
MAX_NAME_LENGTH = 256

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_CURES = {
    "missing": "is missing. Add it.",
    "dict_type": "must be a map of `name: value` lines, not {input}.",
    "model_type": "must be a map of `key: value` lines, not {input}.",
    "tuple_type": "must be a list, not {input}.",
    "too_long": "has more entries than the limit of {max_length:,}. Give fewer.",
    "bool_type": "must be true or false, not {input}.",
    "bool_parsing": "must be true or false, not {input}.",
}


def tidy(value: object) -> str:
    """Strip a name and normalise it to NFC, since macOS writes an accent as a separate character."""
    return normalize("NFC", str(value).strip())


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"must be a name, not {quoted(value)}. Write it as text, in quotes.")
    name = tidy(value)
    if not 0 < len(name) <= MAX_NAME_LENGTH or _CONTROL.search(name):
        raise ValueError(f"{quoted(value)} is no name. Use 1 to {MAX_NAME_LENGTH} printable characters.")
    return name


def check_key(value: object, field: str) -> None:
    """Raise InputError unless the value can name an entry of the ledger. Keys are compared as they are."""
    if not isinstance(value, str) or not 0 < len(value) <= MAX_NAME_LENGTH or _CONTROL.search(value):
        problem = f"cannot be {quoted(value)}. Use 1 to {MAX_NAME_LENGTH} printable characters."
        raise InputError(problem, field=field)


def _amount(value: Any) -> float:
    if isinstance(value, str) and value.lower().lstrip("+-") in (".nan", ".inf"):
        value = value.replace(".", "")
    try:
        if isinstance(value, bool):
            raise TypeError
        number = float(value)
    except OverflowError:
        number = math.inf
    except (TypeError, ValueError):
        raise ValueError(
            f"must be a number, not {quoted(value)}. Write it like 1500 or 0.5, with no unit."
        ) from None
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {'NaN' if math.isnan(number) else 'infinity'}.")
    if number < 0:
        raise ValueError(f"must not be negative, but is {number:g}. Use 0 or more.")
    if number and not MIN_POSITIVE_NUMBER <= number <= MAX_NUMBER:
        raise ValueError(f"{number:g} is out of range. Use 0, or {MIN_POSITIVE_NUMBER:g} to {MAX_NUMBER:g}.")
    return abs(number)  # -0.0 is 0


def _whole(least: int) -> BeforeValidator:
    def _whole_number(value: object) -> int:
        number = _amount(value)
        if number < least or not number.is_integer():
            raise ValueError(f"must be a whole number of {least} or more, not {number:g}.")
        return int(number)

    return BeforeValidator(_whole_number)


def one_of(*words: str) -> BeforeValidator:
    """Return a validator that accepts one of these keywords, in any letter case."""

    def check(value: object) -> str:
        if (word := (value if isinstance(value, str) else quoted(value)).strip().lower()) not in words:
            raise ValueError(f"cannot be {quoted(value)}. {suggestion(word, words)}")
        return word

    return BeforeValidator(check)


def at_most(limit: Limit) -> BeforeValidator:
    """Return a validator that refuses too long a list or map before any of its entries is converted."""

    def check(value: object) -> object:
        limit.check(value)
        return value

    return BeforeValidator(check)


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


def _distinct_keys(value: object) -> object:
    """Refuse keys such as 1 and "1" that become one name, since the later would replace the earlier."""
    if isinstance(value, Mapping):
        seen = set()
        for name in map(tidy, value):
            if name in seen:
                raise ValueError(f"duplicate key {quoted(name)}. Remove or rename one of the two.")
            seen.add(name)
    return value


# Only the first error is shown, and pydantic would otherwise build one for every bad entry.
_FAIL_FAST = GetPydanticSchema(lambda kind, handler: {**handler(kind), "fail_fast": True})

Value = TypeVar("Value")
Items = Annotated[tuple[Value, ...], _FAIL_FAST]
Name = Annotated[str, BeforeValidator(_name)]
Names = Annotated[Items[Name], BeforeValidator(_listed)]
ByName = Annotated[dict[Name, Value], _FAIL_FAST, BeforeValidator(_distinct_keys)]
Amount = Annotated[float, BeforeValidator(_amount)]
Count = Annotated[int, _whole(1)]
WholeNumber = Annotated[int, _whole(0)]


class Section(BaseModel):
    """A map in a file. It has known keys only, and a key with no value counts as absent."""

    model_config = ConfigDict(frozen=True, serialize_by_alias=True)

    _keys: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls._keys = tuple(field.alias or name for name, field in cls.model_fields.items())

    def __eq__(self, other: object) -> bool:
        """Compare the content alone, and not the file that it came from or the warnings of reading it."""
        if not isinstance(other, Section):
            return NotImplemented
        fields = type(self).model_fields
        return type(self) is type(other) and all(getattr(self, key) == getattr(other, key) for key in fields)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if data is None:
            return {}
        if not isinstance(data, Mapping):
            return data
        for key in data:
            if key not in cls._keys:
                raise ValueError(f"unknown key {quoted(key)}. {suggestion(str(key), cls._keys)}")
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def _parse(cls, data: object, source: str) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            first = error.errors(include_url=False)[0]
            raise _explain(first, source) from None

    def to_dict(self) -> dict[str, Any]:
        """Return the content in its file format, without the values that are defaults."""
        return self.model_dump(mode="json", exclude_defaults=True)


def _explain(error: ErrorDetails, source: str) -> InputError:
    steps = [step for step in error["loc"] if step != "[key]"]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        problem = cause.problem
        steps += [cause.field] if cause.field else []
    elif cause:
        problem = str(cause)
    elif error["type"] in _CURES:
        problem = _CURES[error["type"]].format(input=quoted(error["input"]), **error.get("ctx", {}))
    else:
        problem = error["msg"] + "."
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).removeprefix(".")
    return InputError(problem, source=source, field=_CONTROL.sub("?", field)[: 4 * MAX_NAME_LENGTH])
