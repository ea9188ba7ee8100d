"""Values in descriptors that know where they are, so that every error names the file and the field."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import MAX_NUMBER

MAX_LISTED = 12  # names in one message

_SIZE = re.compile(r"([-+.\d]+(?:e[-+]?\d+)?)\s*(|b|[kmgt]i?b)")
_BYTES = {"b": 1} | {
    f"{prefix}{infix}b": base**power
    for power, prefix in enumerate("kmgt", start=1)
    for infix, base in (("", 1000), ("i", 1024))
}
_DURATION = re.compile(r"([-+.\d]+(?:e[-+]?\d+)?)\s*(|ns|us|ms|s|m|h|d)")
_NANOSECONDS = {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9, "m": 60e9, "h": 3600e9, "d": 86400e9}


@dataclass(frozen=True, slots=True)
class Value:
    """Any part of a document. An absent one is false, and so are all of its parts.

    A method that needs another kind of data than the value holds raises InputError.
    """

    data: Any
    source: str
    field: str = ""
    inputs: Mapping[str, Any] | None = None  # the declarations that `get_input` refers to
    find_property: Callable[[Any], Any] | None = None  # from the arguments of `get_property` to its data

    def __bool__(self) -> bool:
        return self.data is not None

    def __getitem__(self, key: str) -> "Value":
        return self._part(self._map().get(key), f".{key}")

    def error(self, problem: str) -> InputError:
        """Return an error that names this value's file and field."""
        return InputError(problem, source=self.source, field=self.field)

    def items(self) -> list[tuple[str, "Value"]]:
        """Return the entries of a map, with the keys stripped of spaces."""
        return [(key.strip(), self._part(data, f".{key}")) for key, data in self._map().items()]

    def elements(self) -> list["Value"]:
        """Return the items of a list. Any other value counts as a list of one."""
        self._check_known()
        if isinstance(self.data, list):
            return [self._part(data, f"[{index}]") for index, data in enumerate(self.data)]
        return [self] if self else []

    def pairs(self) -> list[tuple[str, "Value"]]:
        """Return the entries of a plain map, or of a list of one-key maps, in which keys may repeat."""
        return [pair for element in self.elements() for pair in element.items()]

    def check_spelling(self, *keys: str, cutoff: float = 0.87) -> None:
        """Refuse near misses of keys whose absence would change the service. Other keys are tolerated."""
        given = self._map()
        for key in keys:
            if key not in given and (near := get_close_matches(key, given.keys() - keys, n=1, cutoff=cutoff)):
                raise self.error(f"unknown key {quoted(near[0])}. Did you mean {quoted(key)}?")

    def text_if_known(self) -> str | None:
        """Return the text, or None if it is absent or is only decided at deployment."""
        return self.data.strip() if isinstance(self.data, str) else None

    def text(self) -> str:
        """Return the text, which must be present and not empty."""
        self._check_known()
        if not self:
            raise self.error("is missing. Add it.")
        if not (text := self.text_if_known()):
            raise self.error(f"must be a single value, not {quoted(self.data)}. Correct it.")
        return text

    def is_true(self) -> bool:
        """Tell whether the value is `true`, `yes` or `on`, in any case."""
        return self.data is True or (self.text_if_known() or "").lower() in ("true", "yes", "on")

    def number(self) -> float:
        """Return the value as a number from 0 to `MAX_NUMBER`."""
        return self._amount(self.text())

    def count(self) -> int:
        """Return the value as a whole number that is not negative."""
        number = self.number()
        if not number.is_integer():
            raise self.error(f"must be a whole number, not {number:g}. Correct it.")
        return int(number)

    def gibibytes(self) -> float:
        """Return a size such as `512 MB` in GiB."""
        match = _SIZE.fullmatch(self.text().lower()[:200])
        if not match or (not match[2] and self._amount(match[1])):
            raise self.error(f"{quoted(self.data)} is no size. Write a number and a unit: 512 MB, 2 GiB.")
        return self._amount(match[1]) * _BYTES[match[2] or "b"] / 2**30

    def milliseconds(self) -> float:
        """Return a duration such as `500 us` in ms. A bare number is in ms already."""
        match = _DURATION.fullmatch(self.text().lower()[:200])
        if not match:
            raise self.error(f"{quoted(self.data)} is no time. Write a number and a unit: 20 ms, 500 us.")
        return self._amount(match[1]) * _NANOSECONDS[match[2] or "ms"] / 1e6

    def resolved(self) -> Any:
        """Return the data, with each call of a TOSCA function replaced by its result where that is known."""
        if isinstance(self.data, dict) and not self.data.keys() & {"get_input", "get_property"}:
            return {key: self._resolved(data) for key, data in self.data.items()}
        return list(map(self._resolved, self.data)) if isinstance(self.data, list) else self.data

    def _resolved(self, data: Any) -> Any:
        part = self._part(data, "")
        return part.resolved() if part.data is data else part.data  # a default may name its own input

    def _amount(self, text: str) -> float:
        try:
            if 0 <= float(text) <= MAX_NUMBER:
                return float(text)
        except ValueError:
            pass
        raise self.error(f"must be a number from 0 to {MAX_NUMBER:g}, not {quoted(self.data)}. Correct it.")

    def _map(self) -> dict[str, Any]:
        if self.data is None:
            return {}
        if not isinstance(self.data, dict):
            raise self.error(f"must be a map of `key: value` lines, not {quoted(self.data)}. Correct it.")
        self._check_known()
        return self.data

    def _part(self, data: Any, step: str) -> "Value":
        if isinstance(data, dict) and (found := self._result(data)) is not None:
            data = found
        field = f"{self.field}{step}".removeprefix(".")
        return Value(data, self.source, field, self.inputs, self.find_property)

    def _result(self, call: dict[str, Any]) -> Any:
        """Return the result of a TOSCA function, or None if `call` is none or its result is unknown."""
        if "get_property" in call and self.find_property:
            return self.find_property(call["get_property"])
        if name := input_name(call):
            keys = call["get_input"][1:] if isinstance(call["get_input"], list) else []
            return lookup((self.inputs or {}).get(name), "default", *keys)
        return None

    def _check_known(self) -> None:
        if not isinstance(self.data, dict):
            return
        if "get_input" in self.data:
            name, call = input_name(self.data), self.data["get_input"]
            if name and lookup(self.inputs, name, "default") is not None and isinstance(call, list):
                problem = f"the input {quoted(name)} has no part {quoted(call[1:])}"
            else:
                problem = f"the input {quoted(name or call)} has no default"
            raise self.error(f"{problem}. Give it a value with --input {name or 'NAME'}=VALUE.")
        if "get_property" in self.data and self.find_property:
            raise self.error(
                f"found no property {quoted(self.data['get_property'])}. Write the value itself."
            )
        for function in ("get_property", "get_attribute", "concat"):
            if function in self.data:
                raise self.error(f"`{function}` is not supported here. Write the value itself.")


def input_name(call: Mapping[str, Any]) -> str | None:
    """Return the name in `get_input: name` or `get_input: [name, key, 0]`, or None."""
    name = call.get("get_input")
    name = name[0] if isinstance(name, list) and name else name
    return name if isinstance(name, str) else None


def lookup(data: Any, *keys: Any) -> Any:
    """Return the part of plain data that the keys and list indices lead to, or None."""
    for key in map(str, keys):
        if isinstance(data, list) and key.isdecimal() and len(key) < 10 and int(key) < len(data):
            data = data[int(key)]
        else:
            data = data.get(key) if isinstance(data, Mapping) else None
    return data


def listed(names: Iterable[str]) -> str:
    """Join names for a message, cut short after `MAX_LISTED` of them."""
    some = list(names)
    return ", ".join(some[:MAX_LISTED]) + (", ..." if len(some) > MAX_LISTED else "")
