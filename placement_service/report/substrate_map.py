"""The picture of a substrate, with a placement or with what is at fault."""

from collections import defaultdict, deque
from collections.abc import Collection
from itertools import pairwise

from placement_service.model.result import Reason, Result
from placement_service.model.substrate import Host, Link, Substrate
from placement_service.report.drawing import Box, Drawing, Line, TooLarge, abridged
from placement_service.report.formatting import number
from placement_service.report.stress_layout import lay_out_by_distance

_MAX_HOSTS_WHOLE = 100  # of a larger substrate, only a part is drawn
_MAX_HOSTS_INVOLVED = 250
_MAX_LINKS_INVOLVED = 600
_MAX_NEIGHBOURS = 20
_MAX_IDLE_LINKS = 400
_MAX_LINES_IN_HOST = 7

_Pair = tuple[str, ...]  # two hosts, sorted: one line stands for both directions


def draw_substrate(substrate: Substrate | None, result: Result) -> Drawing | None:
    """Draw the hosts and links that a result uses or blames, with their surroundings.

    Return None if there is nothing to draw. Raises TooLarge if the result involves too many.
    """
    styles = {_pair(*hop): "used" for link in result.links for hop in pairwise(link.path)}
    styles |= {_pair(*reason.link): "fault" for reason in result.reasons if reason.link}
    contents: dict[str, list[str]] = defaultdict(list)
    for instance in result.instances:
        contents[instance.host].append(instance.id)
    for reason in result.reasons:
        if reason.host is not None:
            contents[reason.host].append(_lack(reason))
    involved = dict.fromkeys([*contents, *(host for pair in styles for host in pair)])
    if len(involved) > _MAX_HOSTS_INVOLVED or len(styles) > _MAX_LINKS_INVOLVED:
        raise TooLarge
    names, links = _region(substrate, involved) if substrate else (list(involved), [])
    offered: dict[_Pair, list[Link]] = defaultdict(list)
    for link in links:
        offered[_pair(link.source, link.target)].append(link)
    idle = {pair: "idle" for pair in offered if pair not in styles}
    if is_dense := len(idle) > _MAX_IDLE_LINKS:  # a dense mesh would be a grey blur
        names, idle = list(involved), {}
    if not names:
        return None

    index = {name: at for at, name in enumerate(names)}
    lines = {
        pair: Line(index[pair[0]], index[pair[1]], _link_tooltip(pair, offered[pair]), style=style)
        for pair, style in (idle | styles).items()
    }
    boxes = []
    for name in names:
        inside = contents.get(name, [])
        style = (
            ("hosting" if result.placed else "fault") if inside else "used" if name in involved else "idle"
        )
        tooltip = "; ".join([name, *_host_facts(substrate.hosts[name] if substrate else Host()), *inside])
        boxes.append(Box([name, *abridged(inside, _MAX_LINES_IN_HOST)], tooltip, style))
    drawing = lay_out_by_distance(boxes, list(lines.values()), [lines[pair] for pair in styles])
    drawing.routes = [[boxes[index[host]] for host in link.path] for link in result.links]
    drawing.has_surroundings = not is_dense
    return drawing


def _region(substrate: Substrate, involved: Collection[str]) -> tuple[list[str], list[Link]]:
    """Choose the hosts and links to draw: all, or the involved hosts and some of their neighbours.

    The involved hosts take turns to add a neighbour, so that those of one hub do not fill the picture.
    """
    if len(substrate.hosts) <= _MAX_HOSTS_WHOLE:
        return list(substrate.hosts), list(substrate.links)
    neighbours: dict[str, list[str]] = defaultdict(list)
    for link in substrate.links:
        neighbours[link.source].append(link.target)
        neighbours[link.target].append(link.source)
    region, turns = dict.fromkeys(involved), deque(iter(neighbours[host]) for host in involved)
    while turns and len(region) < len(involved) + _MAX_NEIGHBOURS:
        rest = turns.popleft()
        if (host := next((one for one in rest if one not in region), None)) is not None:
            region[host] = None
            turns.append(rest)
    inside = (link for link in substrate.links if link.source in region and link.target in region)
    return list(region), [link for link in inside if link.source in involved or link.target in involved]


def _pair(one: str, other: str) -> _Pair:
    return tuple(sorted((one, other)))


def _lack(reason: Reason) -> str:
    if reason.increase is not None:
        return f"+{number(reason.increase)} {reason.resource}"
    return "too small" if reason.code == "host_too_small" else reason.code


def _host_facts(host: Host) -> list[str]:
    facts = [*host.labels, *(f"{number(free)} {kind} free" for kind, free in host.capacity.items())]
    return facts + ([f"zone {host.zone}"] if host.zone else []) + ([] if host.transit else ["no transit"])


def _link_tooltip(pair: _Pair, links: list[Link]) -> str:
    return "; ".join(map(_link_facts, links)) or " ↔ ".join(pair)


def _link_facts(link: Link) -> str:
    free = "unlimited" if link.bandwidth is None else f"{number(link.bandwidth)} Mbit/s free"
    return (
        f"{link.source} {'→' if link.directed else '↔'} {link.target}: {free}, {number(link.latency_ms)} ms"
    )
