"""What Prometheus sees."""

import json
import re
import subprocess
from copy import deepcopy
from urllib.parse import quote

import grpc
import pytest

from placement_service import load_service, load_substrate
from placement_service.client import Client
from placement_service.ledger.errors import Unavailable
from placement_service.ledger.placements import Placements
from placement_service.ledger.substrates import Substrates
from placement_service.server import periodic
from placement_service.server.calls import SERVICE_NAME
from placement_service.server.handlers import placing
from placement_service.server.monitoring.gauges import MAX_RESOURCES
from placement_service.server.workers import dispatcher
from tests.programs import required
from tests.server.hard import AMPLE_S, fruitless, unprovable
from tests.server.support import SERVICE, SUBSTRATE
from tests.server.watching import PATIENCE_S, Scrape, failure, health_of, http_get, result_of, until


@pytest.fixture
def settings(monkeypatch):
    monkeypatch.setattr(periodic, "_EVERY_S", 0.02)
    return {"metrics_listen": "127.0.0.1:0", "workers": 1, "queue": 1}


@pytest.fixture
def scrape(server):
    return lambda: Scrape(server.metrics_address)


@pytest.fixture
def client(address):
    with Client(address) as client:
        yield client


@pytest.fixture
def _traffic(stub, message):
    """A dry run, a reservation and its replay, a rejection and a refusal."""
    request = deepcopy(message)
    stub.Place(request)
    request.reserve.id = "a"
    stub.Place(request)
    stub.Place(request)
    request.reserve.id, request.service.vnfs[1].demand[0].amount = "b", 65
    stub.Place(request)
    request.algorithm = "guess"
    failure(stub.Place, request)


@pytest.mark.usefixtures("_traffic")
def test_requests_are_counted_and_timed(scrape):
    value = scrape()
    counted = {
        (one.labels["algorithm"], one.labels["mode"], one.labels["outcome"]): one.value
        for one in value.samples
        if one.name == "vnfplace_requests_total" and one.value
    }
    assert counted == {
        ("auto", "dry_run", "optimal"): 1,
        ("auto", "reserve", "optimal"): 1,
        ("auto", "reserve", "replayed"): 1,
        ("auto", "reserve", "infeasible"): 1,
        ("other", "reserve", "refused"): 1,
    }
    assert [value("calls_total", method="Place", code=code) for code in ("OK", "INVALID_ARGUMENT")] == [4, 1]
    assert value("rejections_total") == value("rejections_total", cause="substrate") == 1
    assert value("optimality_gap_ratio_bucket", le="1e-06") == value("optimality_gap_ratio_count") == 2
    phases = {"total": 4, "snapshot": 3, "queue": 3, "read": 3, "solve": 3, "commit": 1}
    assert {phase: value("phase_seconds_count", phase=phase) for phase in phases} == phases
    assert value("budget_overruns_total") == value("commit_conflicts_total") == 0


@pytest.mark.usefixtures("_traffic")
def test_promtool_finds_nothing_and_every_name_has_the_prefix(scrape):
    value = scrape()
    assert all(one.name.startswith("vnfplace_") for one in value.samples)
    command = [required("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=value.text, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_a_killed_solve_is_an_overrun_with_a_gap(stub, solves, scrape):
    call = stub.Place.future(unprovable())
    until(lambda: solves.placed(0).run.answers[-1].lower_bound)
    solves[0].end_budget()
    result, value = result_of(call), scrape()
    assert (
        value("budget_overruns_total", algorithm="auto") == value("requests_total", outcome="feasible") == 1
    )
    assert value("optimality_gap_ratio_sum") == pytest.approx(1 - result.lower_bound / result.cost)


def test_the_lanes_are_shown_and_so_is_what_leaves_them(stub, message, solves, scrape, monkeypatch):
    def lanes(name):
        return [scrape()(name, lane=lane) for lane in ("quick", "slow")]

    assert [lanes(name) for name in ("workers", "workers_busy", "queue_depth")] == [[1, 1], [0, 0], [0, 0]]
    calls = [stub.Place.future(fruitless())]
    solves.slow(0)
    calls.append(stub.Place.future(fruitless()))
    until(lambda: lanes("queue_depth") == lanes("workers_busy") == [0, 1])
    monkeypatch.setattr(dispatcher, "SLICE_S", AMPLE_S)
    calls += [stub.Place.future(fruitless()) for _ in range(2)]
    until(lambda: lanes("queue_depth") == lanes("workers_busy") == [1, 1])
    failure(stub.Place, message)
    assert scrape()("requests_total", outcome="shed") == 1
    for call in calls:
        call.cancel()
    until(lambda: scrape()("requests_total", outcome="cancelled") == 4)
    assert lanes("queue_depth") == lanes("workers_busy") == [0, 0]


def test_a_fault_is_counted(stub, message, scrape, monkeypatch):
    monkeypatch.setattr(placing, "PlaceJob", None)
    failure(stub.Place, message)
    assert scrape()("requests_total", outcome="failed") == scrape()("calls_total", code="INTERNAL") == 1


def test_a_substrate_that_changes_under_a_solve_is_a_conflict(client, stub, message, scrape, monkeypatch):
    reserve, changed = Placements.reserve, deepcopy(SUBSTRATE)
    changed["hosts"]["edge"]["capacity"]["ram"] = 1

    def change_first(*arguments):
        client.put_substrate("default", load_substrate(changed))
        return reserve(*arguments)

    monkeypatch.setattr(Placements, "reserve", change_first)
    message.reserve.id = "a"
    stub.Place(message)
    assert scrape()("commit_conflicts_total") == scrape()("requests_total", outcome="infeasible") == 1


def test_use_follows_the_ledger(client, stub, message, scrape):
    def ram(name):
        return scrape()(name, substrate="default", kind="host", resource="ram")

    message.reserve.id = "a"
    stub.Place(message)
    assert (scrape()("placements"), scrape()("overloads")) == (1, 0)
    assert (ram("utilisation_ratio"), ram("peak_utilisation_ratio")) == (2 / 1088, 2 / 64)
    assert scrape()("peak_utilisation_ratio", kind="link") > 0
    shrunk = deepcopy(SUBSTRATE)
    shrunk["hosts"]["edge"]["capacity"]["ram"] = 1
    client.put_substrate("default", load_substrate(shrunk))
    assert (scrape()("overloads"), ram("peak_utilisation_ratio")) == (1, 2)
    client.release("a")
    assert (scrape()("placements"), scrape()("overloads"), ram("utilisation_ratio")) == (0, 0, 0)
    client.delete_substrate("default")
    until(lambda: 'substrate="default"' not in scrape().text)


def test_a_lease_lapses_with_no_call_to_prompt_it(stub, message, scrape):
    message.reserve.id, message.reserve.lease_s = "a", 1
    stub.Place(message)
    until(lambda: scrape()("leases_lapsed_total") == 1)
    assert scrape()("placements") == 0


def test_without_its_database_a_server_is_alive_but_not_ready(server, stub, message, scrape, monkeypatch):
    def away(*arguments):
        raise Unavailable("away")

    def state():
        statuses = [http_get(server.metrics_address, path)[0] for path in ("/healthz", "/readyz", "/other")]
        return scrape()("database_up"), *statuses, health_of(server.address)

    with monkeypatch.context() as patch:
        patch.setattr(Substrates, "all", away)
        patch.setattr(Placements, "find_claimed", away)
        until(lambda: state() == (0, 200, 503, 404, "NOT_SERVING"))
        message.reserve.id = "a"
        assert failure(stub.Place, message).code() == grpc.StatusCode.UNAVAILABLE
        assert scrape()("requests_total", outcome="unavailable") == 1
    until(lambda: state() == (1, 200, 200, 404, "SERVING"))


def test_made_up_names_never_become_labels(channel, client, stub, message, scrape):
    for name in ("invented1", "invented2"):
        failure(channel.unary_unary(f"/{SERVICE_NAME}/{name}"), b"")
        for field in ("algorithm", "substrate_name"):
            request = deepcopy(message)
            setattr(request, field, name)
            failure(stub.Place, request)
        service = load_service({"name": name, "vnfs": {name: {"demand": {name: 2}}}})
        assert not client.place(service, load_substrate({"hosts": {name: {"capacity": {name: 1}}}})).placed
    assert "invented" not in scrape().text


def test_only_the_fullest_resources_of_a_substrate_are_shown(client, stub, message, scrape):
    wide = deepcopy(SUBSTRATE)
    capacity = {f"a{index}": 1 for index in range(100)}
    wide["hosts"]["edge"]["capacity"] = capacity | wide["hosts"]["edge"]["capacity"]
    client.put_substrate("default", load_substrate(wide))
    message.reserve.id = "a"
    stub.Place(message)
    shown = {one.labels["resource"] for one in scrape().samples if one.labels.get("kind") == "host"}
    assert len(shown) == MAX_RESOURCES
    assert shown >= {"cpu", "ram"}


@pytest.mark.slow
def test_a_real_prometheus_scrapes_the_server(server, client, tmp_path):
    job = {"job_name": "vnfplace", "static_configs": [{"targets": [server.metrics_address]}]}
    config, output = tmp_path / "prometheus.yml", tmp_path / "output"
    config.write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
    command = [required("prometheus"), f"--config.file={config}", f"--storage.tsdb.path={tmp_path}/data"]
    for _ in range(3):
        client.place(load_service(SERVICE))

    def values(query):
        status, text = http_get(address, f"/api/v1/query?query={quote(query)}")
        return status == 200 and [one["value"][1] for one in json.loads(text)["data"]["result"]]

    with (
        output.open("w") as stream,
        subprocess.Popen([*command, "--web.listen-address=127.0.0.1:0"], stderr=stream) as prometheus,
    ):
        try:
            address = until(lambda: re.search(r'"Listening on" address=(\S+)\s', output.read_text()))[1]
            assert until(lambda: values('sum(vnfplace_requests_total{outcome="optimal"})')) == ["3"]
            assert values("up") == ["1"]
        finally:
            prometheus.kill()
