"""A value in a descriptor that knows where it is, so that every complaint names the file and the field."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import MAX_NUMBER

_SIZE = re.compile(r"([-+.\d]+(?:e[-+]?\d+)?)\s*(|b|[kmgt]i?b)")
_BYTES = {"b": 1} | {
    f"{prefix}{infix}b": base**power
    for power, prefix in enumerate("kmgt", start=1)
    for infix, base in (("", 1000), ("i", 1024))
}


@dataclass(frozen=True, slots=True)
class Value:
    """Any part of a document. One that is absent is false, and so are all of its parts."""

    data: Any
    source: str
    field: str = ""
    inputs: Mapping[str, Any] | None = None  # the declarations that `get_input` refers to

    def __bool__(self) -> bool:
        return self.data is not None

    def __getitem__(self, key: str) -> "Value":
        return self._part(self._map().get(key), f".{key}")

    def error(self, problem: str) -> InputError:
        return InputError(problem, source=self.source, field=self.field)

    def items(self) -> list[tuple[str, "Value"]]:
        return [(key.strip(), self._part(data, f".{key}")) for key, data in self._map().items()]

    def elements(self) -> list["Value"]:
        """The items of a list. Anything else counts as a list of one."""
        self._check_known()
        if isinstance(self.data, list):
            return [self._part(data, f"[{index}]") for index, data in enumerate(self.data)]
        return [self] if self else []

    def pairs(self) -> list[tuple[str, "Value"]]:
        """The entries of a list of one-key maps, in which keys may repeat, or of a plain map."""
        return [pair for element in self.elements() for pair in element.items()]

    def check_spelling(self, *keys: str) -> None:
        """Refuse near misses of keys whose absence would change the service. Other keys are tolerated."""
        given = self._map()
        for key in keys:
            if key not in given and (near := get_close_matches(key, given.keys() - keys, n=1, cutoff=0.87)):
                raise self.error(f"unknown key {quoted(near[0])}. Did you mean {quoted(key)}?")

    def text_if_known(self) -> str | None:
        """The text, unless it is absent or is only decided at deployment."""
        return self.data.strip() if isinstance(self.data, str) else None

    def text(self) -> str:
        self._check_known()
        if not self:
            raise self.error("is missing. Add it.")
        if not (text := self.text_if_known()):
            raise self.error(f"must be a single value, not {quoted(self.data)}. Correct it.")
        return text

    def is_true(self) -> bool:
        return (self.text_if_known() or "").lower() in ("true", "yes", "on")

    def number(self) -> float:
        return self._amount(self.text())

    def count(self) -> int:
        number = self.number()
        if not number.is_integer():
            raise self.error(f"must be a whole number, not {number:g}. Correct it.")
        return int(number)

    def gibibytes(self) -> float:
        match = _SIZE.fullmatch(self.text().lower()[:200])
        if not match or (not match[2] and self._amount(match[1])):
            raise self.error(f"{quoted(self.data)} is no size. Write a number and a unit: 512 MB, 2 GiB.")
        return self._amount(match[1]) * _BYTES[match[2] or "b"] / 2**30

    def _amount(self, text: str) -> float:
        try:
            if 0 <= float(text) <= MAX_NUMBER:
                return float(text)
        except ValueError:
            pass
        raise self.error(f"must be a number from 0 to {MAX_NUMBER:g}, not {quoted(self.data)}. Correct it.")

    def _map(self) -> dict[str, Any]:
        self._check_known()
        if self and not isinstance(self.data, dict):
            raise self.error(f"must be a map of `key: value` lines, not {quoted(self.data)}. Correct it.")
        return self.data or {}

    def _part(self, data: Any, step: str) -> "Value":
        if isinstance(data, dict) and isinstance(name := data.get("get_input"), str):
            declaration = (self.inputs or {}).get(name)
            if isinstance(declaration, dict) and declaration.get("default") is not None:
                data = declaration["default"]
        return Value(data, self.source, f"{self.field}{step}".removeprefix("."), self.inputs)

    def _check_known(self) -> None:
        if not isinstance(self.data, dict):
            return
        if "get_input" in self.data:
            raise self.error(f"the input {quoted(self.data['get_input'])} has no default. Give it one.")
        for function in ("get_property", "get_attribute", "concat"):
            if function in self.data:
                raise self.error(f"`{function}` is not supported here. Write the value itself.")
