"""The metrics that are read off the server's state at each scrape. None waits for the database."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from placement_service.ledger.ledger import Ledger
from placement_service.ledger.loads import loads_of, summary_of
from placement_service.model.utilisation import SubstrateSummary
from placement_service.server.monitoring.health import Health
from placement_service.server.workers.dispatcher import Dispatcher

MAX_RESOURCES = 16  # of a substrate, the fullest first


class Gauges(Collector):
    """A Prometheus collector of the lanes' occupancy, the health checks, and the substrates' utilisation."""

    def __init__(self, dispatcher: Dispatcher, health: Health, ledger: Ledger) -> None:
        self._lanes = {"quick": dispatcher.quick, "slow": dispatcher.slow}
        self._health, self._usage = health, ledger.usage
        self._summaries: dict[str, SubstrateSummary] = {}  # by stamp

    def collect(self) -> Iterator[Metric]:
        up = _family("database_up", "Whether the database could be read and written at the last check.")
        up.add_metric([], self._health.can_read and self._health.can_write)
        yield up
        about = "Transactions that the database refused to write, as when it is full or read-only."
        yield CounterMetricFamily(
            "vnfplace_database_refused_writes", about, self._usage.database.num_refused_writes
        )
        up = _family("workers_up", "Whether a worker could be had at the last check.")
        up.add_metric([], self._health.has_workers)
        yield up
        for name, about, attribute in (
            ("queue_depth", "Requests that wait for a worker.", "num_waiting"),
            ("workers_busy", "Requests that have a worker.", "num_running"),
            ("workers", "The most requests that can have a worker.", "size"),
        ):
            family = _family(name, about, "lane")
            for label, lane in self._lanes.items():
                family.add_metric([label], getattr(lane, attribute))
            yield family
        yield from self._substrate_gauges()

    def _substrate_gauges(self) -> Iterator[GaugeMetricFamily]:
        self._summaries = {
            snapshot.stamp: self._summaries.get(snapshot.stamp) or summary_of(snapshot, loads_of(snapshot))
            for snapshot in self._usage.all_known()
        }
        placements = _family("placements", "Placements that are reserved.", "substrate")
        overloads = _family("overloads", "Resources and link directions used past capacity.", "substrate")
        labels = "substrate", "kind", "resource"
        mean = _family("utilisation_ratio", "Used / capacity, over the whole substrate.", *labels)
        peak = _family("peak_utilisation_ratio", "Used / capacity, of the fullest host or link.", *labels)
        for summary in self._summaries.values():
            placements.add_metric([summary.name], summary.num_placements)
            overloads.add_metric([summary.name], summary.num_overloads)
            fullest = sorted(summary.resources.items(), key=lambda item: -item[1].peak)[:MAX_RESOURCES]
            for kind, name, total in (
                *(("host", *item) for item in fullest),
                ("link", "bandwidth", summary.bandwidth),
            ):
                if total.capacity:
                    mean.add_metric([summary.name, kind, name], total.used / total.capacity)
                    peak.add_metric([summary.name, kind, name], total.peak)
        yield from (placements, overloads, mean, peak)


def _family(name: str, about: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"vnfplace_{name}", about, labels=labels)
