"""Bytes to plain data: the one place that decodes text and parses YAML or JSON, under limits.

YAML scalars stay text, and the schema decides what they are. So a host named `no`, a version `1.10`
and a quoted number all mean what their author meant. Only an unquoted null becomes None.
"""

import codecs
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from placement_service.model.errors import InputError, quoted

MAX_FILE_BYTES = 16 * 2**20
MAX_NESTING = 64
MAX_VALUES = 1_000_000  # counted with aliases expanded, which is what a later walk would visit

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_MARKS = (  # UTF-32 comes first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file of at most MAX_FILE_BYTES."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", source=str(path)) from None
    _check_size(content, str(path))
    return content


def decode_text(content: bytes, source: str) -> str:
    """Text from UTF-8, UTF-16 or UTF-32. A legacy code page is refused, since it can only be guessed."""
    _check_size(content, source)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        # A last Ctrl-Z is the end-of-file mark of old Windows tools.
        return content.decode(encoding).lstrip("\ufeff").removesuffix("\x1a")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not {encoding.upper()} text. Save the file as UTF-8.", source=source
        ) from None


def parse_documents(content: bytes, source: str) -> list[Any]:
    """Every document of a YAML or JSON file that is not empty."""
    text = decode_text(content, source)
    if text.lstrip().startswith(("{", "[")):
        try:
            return [_parse_json(text, source)]
        except json.JSONDecodeError:
            pass  # YAML's flow style starts in the same way
    try:
        return _YamlReader(source).read(text)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        raise InputError(
            f"not valid YAML or JSON ({error.problem}). Check the indentation, quotes and brackets there.",
            source=source,
            field=f"line {mark.line + 1}, column {mark.column + 1}" if mark else "",
        ) from None
    except yaml.YAMLError:
        raise InputError("holds control characters. Save it as plain text.", source=source) from None


def parse_document(content: bytes, source: str) -> Any:
    """The only document of a YAML or JSON file."""
    documents = parse_documents(content, source)
    if not documents:
        raise InputError("is empty. Check that it is the right file, and saved.", source=source)
    if len(documents) > 1:
        raise InputError(f"holds {len(documents)} documents. Keep one to a file.", source=source)
    return documents[0]


def load_document(path_or_data: object, name: str) -> tuple[Any, str]:
    """The only document of a file, or data as it is; and what errors should call it: its path, or `name`."""
    if not isinstance(path_or_data, str | os.PathLike):
        return path_or_data, name
    source = os.fspath(path_or_data)
    return parse_document(read_bytes(source), source), source


def _check_size(content: bytes, source: str) -> None:
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"is over the limit of {MAX_FILE_BYTES >> 20} MiB. Make it smaller.", source=source)


def _duplicate(key: str) -> str:
    return f"duplicate key {quoted(key)}. Remove or rename one of the two."


_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels. Flatten it."
_TOO_MANY = f"over the limit of {MAX_VALUES:,} values, with aliases expanded. Make it smaller."


def _parse_json(text: str, source: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise InputError(_duplicate(key), source=source)
            result[key] = value
        return result

    try:
        document = json.loads(text, object_pairs_hook=mapping, parse_int=str, parse_float=str)
    except RecursionError:
        raise InputError(_TOO_DEEP, source=source) from None
    level, num_values = [document], 0
    for _ in range(MAX_NESTING + 1):
        num_values += len(level)
        if num_values > MAX_VALUES:
            raise InputError(_TOO_MANY, source=source)
        nested = (value for value in level if isinstance(value, dict | list))
        level = [item for value in nested for item in (value.values() if isinstance(value, dict) else value)]
    if level:
        raise InputError(_TOO_DEEP, source=source)
    return document


@dataclass(slots=True)
class _Collection:
    """A list or map whose end has not been read yet."""

    value: Any
    anchor: str | None
    values_before: int
    height: int = 1
    key: str | None = None


class _YamlReader:
    """Builds data from the parser's events, so that a limit stops the work as soon as it is passed."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.open = [_Collection([], None, 0)]  # the outermost list holds the documents
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self.num_values = 0

    def read(self, text: str) -> list[Any]:
        for event in yaml.parse(text, Loader=_LOADER):
            if isinstance(event, yaml.ScalarEvent):
                self.scalar(event)
            elif isinstance(event, yaml.CollectionStartEvent):
                empty: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
                self.open.append(_Collection(empty, event.anchor, self.num_values))
                self.count(1, 0, event)
            elif isinstance(event, yaml.CollectionEndEvent):
                self.close(event)
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in self.anchors:
                    raise self.error(f"alias {quoted(event.anchor)} has no anchor above it. Add one.", event)
                value, size, height = self.anchors[event.anchor]
                self.count(size, height, event)
                self.add(value, height, event)
        return [document for document in self.open[0].value if document is not None]

    def scalar(self, event: yaml.ScalarEvent) -> None:
        parent = self.open[-1]
        is_key = parent.key is None and isinstance(parent.value, dict)
        value = None if event.value in _NULLS and not event.style and not is_key else event.value
        if event.anchor:
            self.anchors[event.anchor] = (value, 1, 0)
        self.count(not is_key, 0, event)
        self.add(value, 0, event)

    def close(self, event: yaml.Event) -> None:
        done = self.open.pop()
        if isinstance(done.value, dict) and "<<" in done.value:
            merged = done.value.pop("<<")
            for defaults in merged if isinstance(merged, list) else [merged]:
                if not isinstance(defaults, dict):
                    raise self.error("'<<' merges maps only. Give it the alias of a map.", event)
                done.value = {**defaults, **done.value}
        if done.anchor:
            self.anchors[done.anchor] = (done.value, self.num_values - done.values_before, done.height)
        self.add(done.value, done.height, event)

    def count(self, size: int, height: int, event: yaml.Event) -> None:
        self.num_values += size
        if self.num_values > MAX_VALUES:
            raise self.error(_TOO_MANY, event)
        if len(self.open) - 1 + height > MAX_NESTING:
            raise self.error(_TOO_DEEP, event)

    def add(self, value: Any, height: int, event: yaml.Event) -> None:
        parent = self.open[-1]
        parent.height = max(parent.height, height + 1)
        if isinstance(parent.value, list):
            parent.value.append(value)
        elif parent.key is not None:
            parent.value[parent.key] = value
            parent.key = None
        elif not isinstance(value, str):
            raise self.error("a key is a list or a map. Write it as plain text.", event)
        elif value in parent.value:
            raise self.error(_duplicate(value), event)
        else:
            parent.key = value

    def error(self, problem: str, event: yaml.Event) -> InputError:
        line = f"line {event.start_mark.line + 1}" if event.start_mark else ""
        return InputError(problem, source=self.source, field=line)
