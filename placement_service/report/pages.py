"""Fills the templates. Whatever they print is escaped, so a user's text stays text."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeVar
from unicodedata import bidirectional

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from placement_service.model.result import Reason, Result
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.model.verifier.delays import along
from placement_service.report import drawing, formatting, limit_usage
from placement_service.report.augmented import NamedGraph, draw_augmented, named_graph
from placement_service.report.composed import draw_composed, link_name
from placement_service.report.substrate_map import draw_substrate

_Picture = TypeVar("_Picture")
_ARROW = re.compile(" (→|->) ")


def report_page(service: Service, substrate: Substrate | None, result: Result) -> str:
    """Render a result as one HTML page. Without the substrate, it shows only what the result holds."""
    at_fault = {reason.vnf for reason in result.reasons}
    offered = limit_usage.offered_by(substrate) if substrate else {}
    has_latency = any(link.latency_ms for link in offered.values())
    if result.placed:
        graph = _unless_too_large(lambda: draw_composed(service, result))
    else:
        graph = _unless_too_large(lambda: draw_augmented(service, named_graph(service), at_fault))
    return _render(
        "report.html",
        service=service,
        substrate=substrate,
        result=result,
        verdict=formatting.VERDICTS[result.status],
        explanation=formatting.explanation_of(result),
        graph=graph,
        map=_unless_too_large(lambda: draw_substrate(substrate, result)),
        latencies=[along(link, offered, "latency_ms") for link in result.links] if has_latency else [],
        host_usages=limit_usage.host_usages(service, substrate, result),
        link_usages=limit_usage.link_usages(service, offered, result),
        delay_usages=limit_usage.delay_usages(service, offered, result)
        if substrate and result.placed
        else [],
    )


def graph_picture(service: Service, graph: NamedGraph, reasons: Sequence[Reason], *, as_svg: bool) -> str:
    """Render an augmented graph as HTML or SVG, with any reasons why it cannot be composed.

    Raises TooLarge if the graph has too many nodes or links to draw.
    """
    picture = draw_augmented(service, graph, {reason.vnf for reason in reasons})
    template = "graph.svg" if as_svg else "graph.html"
    return _render(template, service=service, graph=graph, picture=picture, reasons=reasons)


def _unless_too_large(draw: Callable[[], _Picture]) -> _Picture | None:
    try:
        return draw()
    except drawing.TooLarge:
        return None


def _render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("placement_service.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_presentable,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(number=formatting.number, counted=formatting.counted, link_name=link_name)
    environment.globals.update(LINE_HEIGHT=drawing.LINE_HEIGHT, text_width=drawing.text_width)
    return environment


def _presentable(value: object) -> object:
    """Prepare a value for the page. A float is a length, since quantities go through the filter `number`."""
    if isinstance(value, float):
        return round(value, 1)
    if not isinstance(value, str) or isinstance(value, Markup):
        return value
    text = formatting.printable(value)
    if any(bidirectional(one) in ("R", "AL") for one in text):
        # Two right-to-left names would swap places around an arrow, and so reverse it.
        return _ARROW.sub("\N{LEFT-TO-RIGHT MARK}\\g<0>\N{LEFT-TO-RIGHT MARK}", text)
    return text
