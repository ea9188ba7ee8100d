"""GraphML and GML files, read by networkx after checks that it does not make."""

import re
import warnings
from typing import Any
from xml.parsers import expat

import networkx as nx

from placement_service.model.documents import decode_text, read_bytes
from placement_service.model.errors import InputError, quoted, suggestion

_DECLARED_CODE_PAGE = re.compile(rb"""<\?xml[^>]{0,80}encoding=["'](?!utf)([\w-]+)["']""", re.IGNORECASE)
_GRAPHML_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_GML_TEXT = r'"[^"]*"|#[^\n]*'  # strings and comments, which the patterns below must pass over
_GML_GRAPH = re.compile(rf"{_GML_TEXT}|(\bgraph\s*\[)")
_GML_WHOLE_MANTISSA = re.compile(rf"{_GML_TEXT}|(?<![\w.])(\d+)(?=[eE][+-]?\d)")
# networkx does not validate, so a malformed file can fail anywhere in it.
_READER_ERRORS = (nx.NetworkXException, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def is_graph_file(path: str) -> bool:
    """Tell by its content whether a file is XML or GML."""
    text = _decode(read_bytes(path), path).lstrip()
    return text.startswith("<") or _is_gml(text)


def read_graph_file(path: str) -> "nx.Graph[Any]":
    """Read a GraphML or GML file, told apart by content, with its parallel edges. Raises InputError."""
    text = _decode(read_bytes(path), path).strip().replace("\r\n", "\n").replace("\r", "\n")
    if not text:
        raise InputError("is empty. Check that it is the right file, and saved.", source=path)
    is_xml = text.startswith("<")
    try:
        return _read_graphml(text, path) if is_xml else _read_gml(text, path)
    except InputError:
        raise
    except (expat.ExpatError, *_READER_ERRORS) as error:
        problem = f"not valid {'GraphML' if is_xml else 'GML'}: {quoted(str(error))}. Fix or export it again."
        raise InputError(problem, source=path) from None


def _decode(content: bytes, path: str) -> str:
    if declared := _DECLARED_CODE_PAGE.match(content):
        try:
            return content.decode(declared[1].decode())
        except (LookupError, ValueError):
            raise InputError("is not in the encoding it declares. Save it as UTF-8.", source=path) from None
    return decode_text(content, path)


def _is_gml(text: str) -> bool:
    return any(match[1] for match in _GML_GRAPH.finditer(text))


def _read_gml(text: str, path: str) -> "nx.Graph[Any]":
    if not _is_gml(text):
        raise InputError("is neither GraphML nor GML. Check that it is the right file.", source=path)
    # The Zoo's files have parallel edges without declaring them, and networkx would read 1e-3 as 1.
    text = _GML_GRAPH.sub(lambda match: f"{match[0]} multigraph 1 " if match[1] else match[0], text)
    text = _GML_WHOLE_MANTISSA.sub(lambda match: f"{match[0]}." if match[1] else match[0], text)
    # It would also take a lone quote in a comment for the start of a string.
    text = re.sub(_GML_TEXT, lambda match: "" if match[0].startswith("#") else match[0], text)
    graph: nx.Graph[Any] = nx.parse_gml(text, label="id")
    return graph


def _read_graphml(text: str, path: str) -> "nx.Graph[Any]":
    if not _check_graphml(text, path).get("xmlns"):
        text = text.replace("<graphml", f'<graphml xmlns="{_GRAPHML_NAMESPACE}"', 1)
    with warnings.catch_warnings(action="ignore"):  # of ports and untyped keys, which do not matter here
        graph: nx.Graph[Any] = nx.parse_graphml(text, force_multigraph=True)
    for _, _, attributes in graph.edges(data=True):
        attributes.update(graph.graph.get("edge_default", {}) | attributes)
    return graph


def _check_graphml(text: str, path: str) -> dict[str, str]:
    """Refuse entities, and what networkx would pass over in silence. Returns the root's attributes."""
    elements: list[tuple[str, dict[str, str], int]] = []
    parser = expat.ParserCreate()

    def refuse_entity(*_: object) -> None:
        raise InputError("declares XML entities, which are not allowed. Remove its DOCTYPE.", source=path)

    def note(tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not elements and tag != "graphml":
            raise InputError(f"is XML, but its root is {quoted(tag)}. Export it as GraphML.", source=path)
        if tag in ("graphml", "graph", "node", "edge"):
            elements.append((tag, attributes, parser.CurrentLineNumber))

    parser.EntityDeclHandler = refuse_entity
    parser.StartElementHandler = note
    parser.Parse(text, True)

    if (num_graphs := sum(tag == "graph" for tag, _, _ in elements)) != 1:
        raise InputError(f"holds {num_graphs} graphs. Keep one, with no groups in it.", source=path)
    ids: dict[str, None] = {}
    for tag, attributes, line in elements:
        if tag == "node":
            if "id" not in attributes or attributes["id"] in ids:
                raise InputError(
                    "a node needs an id of its own. Give it one.", source=path, field=f"line {line}"
                )
            ids[attributes["id"]] = None
    for tag, attributes, line in elements:
        for end in (attributes.get("source", ""), attributes.get("target", "")) if tag == "edge" else ():
            if end not in ids:
                problem = f"an edge ends at the unknown node {quoted(end)}. {suggestion(end, ids)}"
                raise InputError(problem, source=path, field=f"line {line}")
    return elements[0][1]
