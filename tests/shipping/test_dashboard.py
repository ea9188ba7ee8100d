"""The Grafana dashboard. No Grafana runs here: its queries go to a real Prometheus."""

import json
import math
import re
import subprocess
import time
from contextlib import contextmanager
from itertools import combinations, product
from pathlib import Path
from urllib.parse import urlencode

import pytest

from placement_service import load_service, load_substrate
from placement_service.client import Client, ServerError
from tests.programs import required
from tests.server.support import SERVICE, SUBSTRATE, serving
from tests.server.watching import http_get, until

FILES = Path(__file__).parents[2] / "helm/vnfplace/files"
DASHBOARD = json.loads((FILES / "dashboard.json").read_text())
PANELS = {panel["title"]: panel for panel in DASHBOARD["panels"] if panel["type"] != "row"}
VARIABLES = {one["name"]: one for one in DASHBOARD["templating"]["list"]}
QUERIES = {
    f"{title} {target['refId']}": target["expr"]
    for title, panel in PANELS.items()
    for target in panel["targets"]
}

# What the variables hold: under a plain scrape job, and for two releases of one name in Kubernetes.
PLAIN = {"namespace": VARIABLES["namespace"]["allValue"], "job": "placement"}
LOADED = {"namespace": "loaded", "job": "lab-vnfplace"}
IDLE = {"namespace": "idle", "job": "lab-vnfplace"}


def test_panels_fill_the_grid_and_do_not_overlap():
    def cells(x, y, w, h):
        return set(product(range(x, x + w), range(y, y + h)))

    areas = {panel["id"]: cells(**panel["gridPos"]) for panel in DASHBOARD["panels"]}
    assert len(areas) == len(DASHBOARD["panels"]), "two panels have one id"
    assert [(one, other) for one, other in combinations(areas, 2) if areas[one] & areas[other]] == []
    covered = set().union(*areas.values())
    assert covered == cells(0, 0, 24, len(covered) // 24)


def test_each_panel_has_a_description_a_unit_and_the_chosen_data_source():
    for panel in PANELS.values():
        assert panel["description"]
        assert panel["fieldConfig"]["defaults"]["unit"]
        assert panel["datasource"] == {"type": "prometheus", "uid": "$datasource"}
    assert VARIABLES["datasource"]["type"] == "datasource"


def test_no_two_queries_have_one_title_and_ref_id():
    assert len(QUERIES) == sum(len(panel.get("targets", ())) for panel in DASHBOARD["panels"])


def test_every_selector_keeps_to_the_chosen_installation():
    for query in QUERIES.values():
        selectors = re.findall(r"\b(?:vnfplace_\w+|up\b)(\{.*?\})?", query)
        assert selectors, query
        assert all(one.startswith('{namespace=~"$namespace",job="$job"') for one in selectors), query


class Prometheus:
    def __init__(self, address):
        self.address = address

    def get(self, path, parameters):
        status, text = http_get(self.address, f"/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, text
        return json.loads(text)["data"]

    def series(self, query, chosen):
        """The labels and the value of each."""
        result = self.get("query", {"query": filled(query, chosen)})["result"]
        return [(one["metric"], float(one["value"][1])) for one in result]

    def values(self, query, chosen):
        return [value for _, value in self.series(query, chosen)]

    def options(self, variable, chosen):
        """As Grafana answers `label_values`."""
        selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        return self.get(f"label/{label}/values", {"match[]": filled(selector, chosen)})

    def await_scrapes(self):
        """Until every target has been scraped anew."""
        query = f"min(timestamp(up)) > {time.time()} and count(up) == 5"
        until(lambda: time.sleep(0.1) or self.values(query, {}))


def filled(query, chosen):
    values = {"__rate_interval": "10m", "__range": "1h", **chosen}
    return re.sub(r"\$(\w+)", lambda match: values[match[1]], query)


@contextmanager
def scraping(jobs, folder):
    config, output = folder / "prometheus.yml", folder / "output"
    every = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    rules = [str(FILES / "alerts.yaml")]
    config.write_text(json.dumps({"global": every, "scrape_configs": jobs, "rule_files": rules}))
    command = [required("prometheus"), f"--config.file={config}", f"--storage.tsdb.path={folder}/data"]
    with (
        output.open("w") as stream,
        subprocess.Popen([*command, "--web.listen-address=127.0.0.1:0"], stderr=stream) as process,
    ):
        try:
            address = until(lambda: re.search(r'"Listening on" address=(\S+)\s', output.read_text()))[1]
            until(lambda: http_get(address, "/-/ready")[0] == 200)
            yield Prometheus(address)
        finally:
            process.kill()


def load(client, id):
    """Five placements, of which one is reserved; a rejection; and a refusal."""
    service = load_service(SERVICE)
    for algorithm in ("auto", "auto", "rec", "rec"):
        assert client.place(service, algorithm=algorithm).placed
    assert client.place(service, reserve_as=id).placed
    assert not client.place(load_service({"vnfs": {"huge": {"demand": {"cpu": 1000}}}})).placed
    with pytest.raises(ServerError, match="NOT_FOUND"):
        client.place(service, "nowhere")


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    """It has watched an idle server, and two replicas whose load leaves 4 placements and an overload."""
    folder, substrate = tmp_path_factory.mktemp("prometheus"), load_substrate(SUBSTRATE)
    settings = {"metrics_listen": "127.0.0.1:0", "workers": 1, "drain": 0}
    with (
        serving(substrate, db=f"{folder}/ledger.db", **settings) as one,
        serving(substrate, db=f"{folder}/ledger.db", **settings) as other,
        serving(substrate, **settings) as idle,
        Client(one.address) as first,
        Client(other.address) as second,
    ):
        replicas = [one.metrics_address, other.metrics_address]
        releases = [
            {"targets": replicas, "labels": {"namespace": LOADED["namespace"]}},
            {"targets": [idle.metrics_address], "labels": {"namespace": IDLE["namespace"]}},
        ]
        jobs = [
            {"job_name": PLAIN["job"], "static_configs": [{"targets": replicas}]},
            {"job_name": LOADED["job"], "static_configs": releases},
        ]
        with scraping(jobs, folder) as prometheus:
            for turn in range(2):  # a rate needs two samples that differ
                load(first, f"first-{turn}")
                load(second, f"second-{turn}")
                prometheus.await_scrapes()
            shrunk = SUBSTRATE["hosts"]["edge"] | {"capacity": {"ram": 4, "cpu": 16}}
            hosts = SUBSTRATE["hosts"] | {"edge": shrunk}
            first.put_substrate("default", load_substrate(SUBSTRATE | {"hosts": hosts}))
            until(lambda: time.sleep(0.1) or prometheus.values("vnfplace_overloads", {}).count(1) == 4)
            yield prometheus


@pytest.mark.slow
@pytest.mark.parametrize("name", QUERIES)
def test_a_query_has_data_under_load_and_is_never_nan(prometheus, name):
    for chosen in (PLAIN, LOADED):
        values = prometheus.values(QUERIES[name], chosen)
        assert values
        assert all(map(math.isfinite, values))
    assert all(map(math.isfinite, prometheus.values(QUERIES[name], IDLE)))


@pytest.mark.slow
def test_every_label_in_a_legend_is_in_its_series(prometheus):
    for panel in PANELS.values():
        for target in panel["targets"]:
            named = set(re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", "")))
            assert all(set(labels) == named for labels, _ in prometheus.series(target["expr"], LOADED)), (
                target
            )


@pytest.mark.slow
def test_the_variables_offer_each_installation(prometheus):
    assert [name for name, one in VARIABLES.items() if one["type"] == "query"] == ["namespace", "job"]
    assert prometheus.options(VARIABLES["namespace"], {}) == ["idle", "loaded"]
    assert prometheus.options(VARIABLES["job"], PLAIN) == ["lab-vnfplace", "placement"]
    assert prometheus.options(VARIABLES["job"], IDLE) == ["lab-vnfplace"]


@pytest.mark.slow
def test_the_ledger_of_two_replicas_is_counted_once_and_apart_from_others(prometheus):
    def overview(chosen):
        titles = "Servers up", "Database", "Placements", "Overloads"
        return [prometheus.values(QUERIES[f"{title} A"], chosen) for title in titles]

    assert overview(PLAIN) == overview(LOADED) == [[2], [1], [4], [1]]
    assert overview(IDLE) == [[1], [1], [0], [0]]
    assert max(prometheus.values(QUERIES["Peak utilisation A"], LOADED)) == 8 / 4
    assert 0.5 < prometheus.values(QUERIES["Accepted A"], LOADED)[0] < 1


@pytest.mark.slow
def test_the_overload_raises_one_alert_for_each_installation_that_has_it(prometheus):
    def raised():
        found = prometheus.series('ALERTS{alertname!~"Vnfplace(Replica)?Down"}', {})  # a scrape may time out
        return sorted((labels["alertname"], labels.get("namespace", "")) for labels, _ in found)

    until(lambda: time.sleep(0.1) or len(raised()) >= 2)
    assert raised() == [("VnfplaceOverloaded", ""), ("VnfplaceOverloaded", "loaded")]
