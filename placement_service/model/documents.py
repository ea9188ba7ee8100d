"""Bytes to plain data: the one place that decodes text and parses YAML or JSON, under limits.

YAML scalars stay text, and the schema decides what they are. So a host named `no`, a version `1.10`
and a quoted number all mean what their author meant. Only an unquoted null becomes None.
"""

import codecs
import gc
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from yaml import (
    AliasEvent,
    MappingEndEvent,
    MappingStartEvent,
    ScalarEvent,
    SequenceEndEvent,
    SequenceStartEvent,
)

from placement_service.model.errors import InputError, quoted

MAX_FILE_BYTES = 16 * 2**20
MAX_NESTING = 64
MAX_VALUES = 1_000_000  # counted with aliases expanded, which is what a later walk would visit
MAX_MERGED_KEYS = 4_000_000  # in all files of a request
_MAX_TAG_DIRECTIVES = (
    1024  # characters: the parser compares each with all others, and copies one for each use
)

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_MARKS = (  # UTF-32 comes first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JSON_SPACES = " \t\r\n"
_JSON_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_JSON_WITHOUT_STRINGS = re.compile(r"[][{},:\w.+-]*+", re.ASCII)
_TAG_DIRECTIVE = re.compile(r"%TAG[ \t]++!\S*+[ \t]++\S++")


@dataclass
class MergeCount:
    """How many keys YAML's `<<` has copied. Each takes memory, so the files of a request share one count."""

    num_keys: int = 0

    @property
    def is_over_limit(self) -> bool:
        """Whether more than MAX_MERGED_KEYS keys have been copied."""
        return self.num_keys > MAX_MERGED_KEYS


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return a file's content. Raises InputError if it cannot be read, or is over MAX_FILE_BYTES."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", source=str(path)) from None
    _check_size(content, str(path))
    return content


def decode_text(content: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32. Raises InputError for a legacy code page, which can only be guessed."""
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


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the garbage collector. Parsed data has no cycles, and looking for them doubles the time."""
    if not gc.isenabled():  # another thread may have paused it, and will resume it
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@_collector_paused()
def parse_documents(content: bytes, source: str, merges: MergeCount | None = None) -> list[Any]:
    """Return the non-empty documents of a YAML or JSON file. Raises InputError if it cannot be parsed."""
    text = decode_text(content, source)
    if text.lstrip().startswith(("{", "[")) and _may_be_json(text, source):
        try:
            return [_parse_json(text, source)]
        except json.JSONDecodeError:
            pass  # YAML's flow style starts in the same way
    try:
        return _YamlReader(source, merges or MergeCount()).read(text)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        raise InputError(
            f"not valid YAML or JSON ({error.problem}). Check the indentation, quotes and brackets there.",
            source=source,
            field=f"line {mark.line + 1}, column {mark.column + 1}" if mark else "",
        ) from None
    except yaml.YAMLError:
        raise InputError("holds control characters. Save it as plain text.", source=source) from None


def parse_document(content: bytes, source: str, merges: MergeCount | None = None) -> Any:
    """Return the only document of a YAML or JSON file. Raises InputError unless it has exactly one."""
    documents = parse_documents(content, source, merges)
    if not documents:
        raise InputError("is empty. Check that it is the right file, and saved.", source=source)
    if len(documents) > 1:
        raise InputError(f"holds {len(documents)} documents. Keep one to a file.", source=source)
    return documents[0]


def load_document(path_or_data: object, name: str) -> tuple[Any, str]:
    """Return the only document of a file with its path, or else the given data with `name`.

    The second value is what errors should call the data.
    """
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


def _most_values(text: str) -> int:
    """Return an upper bound on the number of values in JSON. It is exact without strings and spaces.

    Every value but the outermost follows a comma, or opens a list or map that is not empty.
    """
    return 1 + sum(map(text.count, ",[{")) - text.count("[]") - text.count("{}")


def _may_be_json(text: str, source: str) -> bool:
    """Tell whether to try the JSON parser. Raises InputError for too many values, before any is built."""
    if _most_values(text) <= MAX_VALUES:
        return True
    # A value has at most two strings, itself and its key.
    bare, num_strings = _JSON_STRING.subn("0", text, count=2 * MAX_VALUES + 1)
    if num_strings > 2 * MAX_VALUES:
        raise InputError(_TOO_MANY, source=source)
    for space in _JSON_SPACES:
        bare = bare.replace(space, "")
    if not _JSON_WITHOUT_STRINGS.fullmatch(bare):
        return False
    if _most_values(bare) > MAX_VALUES:
        raise InputError(_TOO_MANY, source=source)
    return True


def _parse_json(text: str, source: str) -> Any:
    try:
        document = json.loads(text, parse_int=str, parse_float=str)
        level, num_keys = [document], 0
        for _ in range(MAX_NESTING + 1):
            nested = [value for value in level if value and type(value) in (dict, list)]
            num_keys += sum(len(value) for value in nested if type(value) is dict)
            level = [item for value in nested for item in (value.values() if type(value) is dict else value)]
        # The parser drops a duplicate key in silence. Looking for one is slow, so the keys are counted first.
        if num_keys < sum(text.count(f"{before}:") for before in f'"{_JSON_SPACES}'):
            json.loads(text, object_pairs_hook=partial(_refuse_duplicates, source), parse_int=str)
    except RecursionError:
        raise InputError(_TOO_DEEP, source=source) from None
    if level:
        raise InputError(_TOO_DEEP, source=source)
    return document


def _refuse_duplicates(source: str, pairs: list[tuple[str, Any]]) -> None:
    seen = set()
    for key, _ in pairs:
        if key in seen:
            raise InputError(_duplicate(key), source=source)
        seen.add(key)


class _YamlReader:
    """Builds data from the parser's events, so that a limit stops the work as soon as it is passed."""

    def __init__(self, source: str, merges: MergeCount) -> None:
        self.source, self.merges = source, merges

    def read(self, text: str) -> list[Any]:
        """Return the documents. It is one loop, since a call for each event would double the time."""
        self.check_directives(text)
        anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        outer: list[tuple[Any, ...]] = []  # for each open list or map, the state to resume at its end
        parent: Any = []  # the outermost list holds the documents
        key: str | None = None
        in_map, num_values, parent_height = False, 0, 1
        event: Any
        value: Any
        for event in iter(_LOADER(text).get_event, None):
            kind = type(event)
            if kind is ScalarEvent:
                value = event.value
                if key is not None or not in_map:
                    num_values += 1
                    if value in _NULLS and not event.style:
                        value = None
                if event.anchor:
                    anchors[event.anchor] = (value, 1, 0)
            elif kind is MappingStartEvent or kind is SequenceStartEvent:
                outer.append((parent, in_map, key, parent_height, event.anchor, num_values))
                if len(outer) > MAX_NESTING:
                    raise self.error(_TOO_DEEP, event)
                in_map = kind is MappingStartEvent
                parent, key, parent_height = {} if in_map else [], None, 1
                num_values += 1
                continue
            elif kind is MappingEndEvent or kind is SequenceEndEvent:
                value = self.merged(parent, event) if in_map and "<<" in parent else parent
                height = parent_height
                parent, in_map, key, parent_height, anchor, num_before = outer.pop()
                if anchor:
                    anchors[anchor] = (value, num_values - num_before, height)
                if height >= parent_height:
                    parent_height = height + 1
            elif kind is AliasEvent:
                if event.anchor not in anchors:
                    raise self.error(f"alias {quoted(event.anchor)} has no anchor above it. Add one.", event)
                value, size, height = anchors[event.anchor]
                if len(outer) + height > MAX_NESTING:
                    raise self.error(_TOO_DEEP, event)
                num_values += size
                parent_height = max(parent_height, height + 1)
            else:
                continue
            if num_values > MAX_VALUES:
                raise self.error(_TOO_MANY, event)
            if not in_map:
                parent.append(value)
            elif key is not None:
                parent[key], key = value, None
            elif type(value) is not str:
                raise self.error("a key is a list or a map. Write it as plain text.", event)
            elif value in parent:
                raise self.error(_duplicate(value), event)
            else:
                key = value
        return [document for document in parent if document is not None]

    def merged(self, own: dict[str, Any], event: yaml.Event) -> dict[str, Any]:
        """Return a map with its `<<` resolved. Its own keys win, and then those of the earlier maps."""
        given = own.pop("<<")
        result: dict[str, Any] = {}
        for defaults in reversed(given) if isinstance(given, list) else [given]:
            if not isinstance(defaults, dict):
                raise self.error("'<<' merges maps only. Give it the alias of a map.", event)
            self.merges.num_keys += len(defaults)
            if self.merges.is_over_limit:
                problem = f"over the limit of {MAX_MERGED_KEYS:,} keys merged with '<<', in all files."
                raise self.error(f"{problem} Merge fewer.", event)
            result |= defaults
        result |= own
        return result

    def check_directives(self, text: str) -> None:
        if sum(map(len, set(_TAG_DIRECTIVE.findall(text)))) > _MAX_TAG_DIRECTIVES:
            problem = (
                f"has %TAG directives over the limit of {_MAX_TAG_DIRECTIVES:,} characters. Remove them."
            )
            raise InputError(problem, source=self.source)

    def error(self, problem: str, event: yaml.Event) -> InputError:
        line = f"line {event.start_mark.line + 1}" if event.start_mark else ""
        return InputError(problem, source=self.source, field=line)
