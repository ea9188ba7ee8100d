"""The four metrics as panels: against link bandwidth (the paper's Figure 4), or as traces (its Figure 5)."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import nan
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from placement_service.simulation.metrics import WINDOW, grouped, mean_of, moving_average
from placement_service.simulation.records import Record

_PANELS = {
    "acceptance_percent": "Accepted (%)",
    "bandwidth": "Bandwidth per accepted request (Mbit/s)",
    "cpu": "CPU per accepted request (vCPU)",
    "mean_ms": "Mean computation time (ms)",
}
# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes keep coinciding curves visible.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP"


def save_plot(records: Sequence[Record], path: Path) -> None:
    """Plot the records in a file, whose suffix chooses the format."""
    draw(records).savefig(path, dpi=150)


def draw(records: Sequence[Record]) -> Figure:
    """Plot the metrics: as moving averages if the scenario was online, or else against link bandwidth."""
    is_online = records[0].arrival is not None
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    for axes, (metric, title) in zip(figure.subplots(2, 2).flat, _PANELS.items(), strict=True):
        (_draw_traces if is_online else _draw_sweep)(axes, metric, records)
        axes.set_title(title, loc="left", fontsize=11)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        _scale(axes, metric)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    num_columns = max(1, min(len(labels), 84 // (max(map(len, labels)) + 2)))
    figure.legend(handles, labels, loc="outside lower center", ncols=num_columns, frameon=False)
    figure.suptitle(_caption(records, is_online), fontsize=11)
    return figure


def _draw_sweep(axes: Axes, metric: str, records: Sequence[Record]) -> None:
    places = sorted({record.link_bandwidth or 0.0 for record in records})
    gap = min((high - low for low, high in pairwise(places)), default=1.0)
    curves = grouped(records, lambda record: record.algorithm)
    for index, (label, curve) in enumerate(curves.items()):
        shift = gap * 0.2 * ((index + 0.5) / len(curves) - 0.5)  # side by side, or one bar would hide another
        points = grouped(curve, lambda record: record.link_bandwidth or 0.0)
        style = _style(index)
        axes.plot(
            [place + shift for place in points],
            _with_gaps(mean_of(metric, point) for point in points.values()),
            label=label,
            marker=_MARKERS[index % len(_MARKERS)],
            markersize=4.5,
            **style,
        )
        for place, point in points.items():
            repeats = grouped(point, lambda record: record.repeat).values()
            if means := [mean for one in repeats if (mean := mean_of(metric, one)) is not None]:
                axes.vlines(place + shift, min(means), max(means), color=style["color"], alpha=0.35)
    axes.set_xlabel("Link bandwidth (Mbit/s)")
    if len(places) == 1:
        axes.set_xticks(places, [f"{places[0]:g}" if records[0].link_bandwidth else "as in the substrate"])
        axes.set_xlim(places[0] - 0.2, places[0] + 0.2)


def _draw_traces(axes: Axes, metric: str, records: Sequence[Record]) -> None:
    is_sweep = len({record.link_bandwidth for record in records}) > 1
    curves = grouped(records, lambda record: (record.algorithm, record.link_bandwidth))
    for index, ((algorithm, link_bandwidth), curve) in enumerate(curves.items()):
        trace = _with_gaps(moving_average(metric, curve))
        label = f"{algorithm} at {link_bandwidth:g}" if is_sweep else algorithm
        axes.plot(range(1, len(trace) + 1), trace, label=label, **_style(index))
    axes.set_xlabel("Request")


def _scale(axes: Axes, metric: str) -> None:
    if metric != "mean_ms":
        axes.ticklabel_format(axis="y", useOffset=False)
        if metric == "acceptance_percent":
            low, high = axes.get_ylim()
            axes.set_ylim(max(low, -1), min(high, 101))
        return
    axes.set_yscale("log")  # algorithms differ by orders of magnitude
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _caption(records: Sequence[Record], is_online: bool) -> str:
    num_repeats = max(record.repeat for record in records)
    over = "1 substrate" if num_repeats == 1 else f"{num_repeats} substrates"
    if is_online:
        [link_bandwidth, *others] = {record.link_bandwidth for record in records}
        where = f" at link bandwidth {link_bandwidth:g}" if link_bandwidth and not others else ""
        return f"Online{where}: moving average of {WINDOW} requests, over {over}"
    bars = ". Bars span the lowest to the highest substrate" if num_repeats > 1 else ""
    return f"Offline: mean of {max(record.request for record in records):,} requests, over {over}{bars}"


def _style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def _with_gaps(values: Iterable[float | None]) -> list[float]:
    return [nan if value is None else value for value in values]
