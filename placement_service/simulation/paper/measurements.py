"""Comparisons between the paper's curves, in words."""

from collections.abc import Callable, Iterable, Sequence
from math import isnan, nan

from placement_service.simulation.metrics import grouped, mean_of
from placement_service.simulation.paper.setup import CURVES
from placement_service.simulation.records import Record

ACCEPTANCE, BANDWIDTH, CPU, TIME = "acceptance_percent", "bandwidth", "cpu", "mean_ms"

AtBandwidth = Callable[[float], float]


class Measurements:
    """The mean of each metric, by curve and link bandwidth. It is NaN where there is nothing to average."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._points = grouped(records, lambda record: (record.algorithm, record.link_bandwidth))
        self.bandwidths = sorted({at for _, at in self._points if at is not None})

    def mean(self, metric: str, curve: str, at: float) -> float:
        """Return the mean of a metric for one curve at the link bandwidth `at`."""
        value = mean_of(metric, self._points.get((curve, at), ()))
        return nan if value is None else value

    def ratio(self, metric: str, curve: str, base: str) -> AtBandwidth:
        """Return a curve's mean divided by that of `base`, as a function of the link bandwidth."""
        return lambda at: quotient(self.mean(metric, curve, at), self.mean(metric, base, at))

    def more(self, metric: str, curve: str, base: str) -> AtBandwidth:
        """Return how many percent a curve is above `base`, as a function of the link bandwidth."""
        return lambda at: 100 * (self.ratio(metric, curve, base)(at) - 1)

    def less(self, metric: str, curve: str, base: str) -> AtBandwidth:
        """Return how many percent a curve is below `base`, as a function of the link bandwidth."""
        return lambda at: 100 * (1 - self.ratio(metric, curve, base)(at))

    def up_to(self, value: AtBandwidth, unit: str) -> str:
        """Describe the greatest and the least value over the link bandwidths."""
        if not (values := {at: one for at in self.bandwidths if not isnan(one := value(at))}):
            return "not measured"
        high, low = max(values, key=values.__getitem__), min(values, key=values.__getitem__)
        most, least = formatted(values[high], unit), formatted(values[low], unit)
        if most == least:
            return f"{most} at every bandwidth"
        return f"up to {most} (at {high:g}); least {least} (at {low:g})"

    def along(self, value: AtBandwidth, unit: str) -> str:
        """List the value at each link bandwidth, from the lowest bandwidth up."""
        return ", ".join(formatted(value(at), unit) for at in self.bandwidths)

    def ranking(self, metric: str, at: float, unit: str = "") -> str:
        """List the curves with their means at one link bandwidth, from the highest mean down."""
        means = {curve: self.mean(metric, curve, at) for curve in CURVES}
        order = sorted(means, key=lambda curve: (isnan(means[curve]), -means[curve]))
        return ", ".join(f"{CURVES[curve]} {formatted(means[curve], unit)}" for curve in order)

    def where_above(
        self, metric: str, pairs: Iterable[tuple[str, str]], bandwidths: Sequence[float] | None = None
    ) -> str:
        """Describe at which link bandwidths the first curve of every pair is above the second."""
        verdicts: dict[str, list[str]] = {"holds": [], "tied": [], "fails": []}
        compared = [(high, low) for high, low in pairs if high != low]
        for at in self.bandwidths if bandwidths is None else bandwidths:
            leads = {
                pair: self.mean(metric, pair[0], at) - self.mean(metric, pair[1], at) for pair in compared
            }
            if not all(lead >= 0 for lead in leads.values()):
                high, low = min(leads, key=leads.__getitem__)
                figures = [f"{CURVES[one]} {formatted(self.mean(metric, one, at))}" for one in (high, low)]
                verdicts["fails"].append(f"{at:g} ({', '.join(figures)})")
            else:
                verdicts["holds" if all(leads.values()) else "tied"].append(f"{at:g}")
        return "; ".join(f"{word} at {', '.join(places)}" for word, places in verdicts.items() if places)


def quotient(dividend: float, divisor: float) -> float:
    """Divide two numbers, or return NaN if the divisor is 0."""
    return dividend / divisor if divisor else nan


def formatted(value: float, unit: str = "") -> str:
    """Format a measurement with its unit. NaN becomes "n/a"."""
    if isnan(value):
        return "n/a"
    return f"{value:z,.{2 if abs(value) < 10 else 1}f}{unit}"
