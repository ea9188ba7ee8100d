"""PLA's two price lists: of VNFs at each VIM, and of the links between VIMs (PiL)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from placement_adapters.outline.outline import Outline
from placement_adapters.outline.values import Value, listed
from placement_service.model.errors import InputError, quoted, suggestion

MISSING_FIGURE = 32767.0  # what PLA puts in its place

_FIGURES = ("pil_price", "pil_latency", "pil_jitter")


class VimLink(NamedTuple):
    """An undirected link between two VIMs. A figure that the list does not give is None."""

    ends: tuple[str, str]
    price: float | None
    latency_ms: float | None
    jitter_ms: float | None


@dataclass(frozen=True)
class LinkPrices:
    """PLA's price list of the links between VIMs."""

    vims: Sequence[str]
    links: Sequence[VimLink]  # at most one for each pair

    def substrate(self) -> tuple[dict[str, Any], list[str]]:
        """Return data in the substrate format, and warnings. As in PLA, no VIM forwards traffic."""
        links, incomplete = [], []
        for link in self.links:
            figures = {"price": link.price, "latency_ms": link.latency_ms, "jitter_ms": link.jitter_ms}
            filled = {key: MISSING_FIGURE if figure is None else figure for key, figure in figures.items()}
            links.append({"from": link.ends[0], "to": link.ends[1], **filled})
            if None in figures.values():
                incomplete.append(" - ".join(link.ends))
        warning = (
            f"A missing price, latency or jitter is {MISSING_FIGURE:g}, as in PLA: {listed(incomplete)}."
        )
        hosts = {vim: {"transit": False} for vim in self.vims}
        return {"hosts": hosts, "links": links}, [warning] if incomplete else []


class VimPrice(NamedTuple):
    """The price of a VNF at a VIM, which is given by its name, its URL or both."""

    vim_name: str | None
    vim_url: str | None
    price: float


@dataclass(frozen=True)
class VnfPrices:
    """PLA's price list of VNFs."""

    source: str
    entries: Mapping[tuple[str, str | None], Sequence[VimPrice]]  # by VNFD and project. None is any project

    @property
    def projects(self) -> list[str]:
        """The projects that have prices of their own."""
        return list(dict.fromkeys(project for _, project in self.entries if project is not None))

    def of(self, vnfd: str, project: str | None) -> Sequence[VimPrice]:
        """Return the prices of a VNFD in a project. Raises InputError if the list has none."""
        if prices := self.entries.get((vnfd, project)) or self.entries.get((vnfd, None)):
            return prices
        where = f" in the project {quoted(project)}" if project and self.projects else ""
        raise InputError(f"has no prices for the VNFD {quoted(vnfd)}{where}. Add them.", source=self.source)

    def apply(self, outline: Outline, project: str | None) -> None:
        """Price each VNF by the name of a VIM and by its URL, since a list of links may go by either."""
        outline.objective = "price"
        models = dict.fromkeys(function.model for function in outline.functions.values())
        prices = {model: _by_host(self.of(model, project)) for model in models if model}
        for function in outline.functions.values():
            function.prices = prices.get(function.model or "")

    def project(self, wanted: str | None) -> str | None:
        """Return the wanted project, or else the only one. Raises InputError if it is unknown or unclear."""
        projects = self.projects
        if wanted is None and len(projects) > 1:
            problem = (
                f"has prices for several projects: {listed(projects)}. Choose with --input project=NAME."
            )
            raise InputError(problem, source=self.source)
        if wanted is not None and projects and wanted not in projects:
            problem = f"has no project {quoted(wanted)}. {suggestion(wanted, projects)}"
            raise InputError(problem, source=self.source)
        return wanted or next(iter(projects), None)


def is_vnf_price_list(document: object) -> bool:
    """Tell whether a document has the shape of a VNF price list."""
    return isinstance(document, list) and any(
        isinstance(entry, dict) and (isinstance(entry.get("vnfd"), str) or "prices" in entry)
        for entry in document
    )


def parse_link_prices(document: Value) -> LinkPrices:
    """Read a price list of links, or raise InputError. Of two entries for one pair, the later counts."""
    vims: dict[str, None] = {}
    links: dict[frozenset[str], VimLink] = {}
    for entry in document["pil"].elements():
        entry.check_spelling("pil_endpoints", *_FIGURES)
        ends = [end.text() for end in entry["pil_endpoints"].elements()]
        if len(ends) != 2:
            raise entry["pil_endpoints"].error("must list two VIMs, as in [north, south].")
        vims.update(dict.fromkeys(ends))
        figures = (entry[key].number() if entry[key] else None for key in _FIGURES)
        if ends[0] != ends[1]:  # within a VIM all is free, whatever the list says
            links[frozenset(ends)] = VimLink((ends[0], ends[1]), *figures)
    if not vims:
        raise document["pil"].error("is empty. Add a link between two VIMs.")
    return LinkPrices(list(vims), list(links.values()))


def parse_vnf_prices(document: Value) -> VnfPrices:
    """Read a price list of VNFs, or raise InputError.

    Each entry may be plain or by project. Of two entries for one VNFD, the later counts.
    """
    entries: dict[tuple[str, str | None], list[VimPrice]] = {}
    for entry in document.elements():
        entry.check_spelling("vnfd", "prices")
        vnfd = entry["vnfd"].text()
        for key, value in entry.items():
            if key == "prices":
                entries[vnfd, None] = list(map(_price, value.elements()))
            elif isinstance(value.data, dict | list):
                parts = [one["prices"] for one in value.elements() if isinstance(one.data, dict)]
                if any(parts):
                    entries[vnfd, key] = [_price(one) for part in parts for one in part.elements()]
    return VnfPrices(document.source, entries)


def _price(entry: Value) -> VimPrice:
    entry.check_spelling("vim_name", "vim_url")
    name, url = (entry[key].text() if entry[key] else None for key in ("vim_name", "vim_url"))
    if not name and not url:
        raise entry["vim_name"].error("is missing. Add it.")
    return VimPrice(name, url, entry["price"].number())


def _by_host(prices: Sequence[VimPrice]) -> dict[str, float]:
    """Accounts at one URL may differ in price. The URL then names none of them."""
    at_url: dict[str, dict[str | None, float]] = defaultdict(dict)
    for name, url, price in prices:
        if url:
            at_url[url][name] = price
    by_url = {url: min(found.values()) for url, found in at_url.items() if len(set(found.values())) == 1}
    return by_url | {name: price for name, _, price in prices if name}
