"""The Prometheus rules. Their cases are in alert_cases.yaml."""

import re
import subprocess
from pathlib import Path

import pytest
import yaml

from placement_service import load_substrate
from tests.programs import required
from tests.server.support import SUBSTRATE, serving
from tests.server.watching import PATIENCE_S, Scrape

ROOT = Path(__file__).parents[2]
RULES = ROOT / "helm/vnfplace/files/alerts.yaml"
CASES = Path(__file__).with_name("alert_cases.yaml")
ALERTS = {
    rule["alert"]: rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]
}


def promtool(*arguments):
    done = subprocess.run(
        [required("promtool"), *arguments], capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_promtool_accepts_the_rules():
    promtool("check", "rules", "--lint-fatal", RULES)


def test_the_alerts_fire_in_their_cases_and_in_no_other():
    promtool("test", "rules", CASES)


def test_every_alert_has_a_case_where_it_fires_and_one_where_it_does_not():
    tests = yaml.safe_load(CASES.read_text())["tests"]
    checks = [check for test in tests for check in test.get("alert_rule_test", ())]
    covered = {(check["alertname"], bool(check.get("exp_alerts"))) for check in checks}
    assert covered == {(name, fires) for name in ALERTS for fires in (True, False)}


def test_every_alert_says_what_to_do_and_is_in_the_manual():
    for rule in ALERTS.values():
        assert set(rule["annotations"]) == {"summary", "description"}
    listed = re.findall(r"^\| `(Vnfplace\w+)` \| (\w+) \|", (ROOT / "docs/monitoring.md").read_text(), re.M)
    assert listed == [(name, rule["labels"]["severity"]) for name, rule in ALERTS.items()]


@pytest.fixture(scope="module")
def samples():
    with serving(load_substrate(SUBSTRATE), metrics_listen="127.0.0.1:0", workers=1, drain=0) as server:
        return Scrape(server.metrics_address).samples


@pytest.mark.parametrize("alert", ALERTS)
def test_a_new_server_has_every_series_that_an_alert_selects(samples, alert):
    """A counter that appears only with its first event shows no increase, however many come at once."""
    selectors = re.findall(r"(vnfplace_\w+)(?:\{(.*?)\})?", ALERTS[alert]["expr"])
    assert selectors
    for name, matchers in selectors:
        named = [one.labels for one in samples if one.name == name]
        assert named, name
        for label, values in re.findall(r'(\w+)(?:=|=~|!=)"(.*?)"', matchers):
            assert set(values.split("|")) <= {labels.get(label) for labels in named}, (name, label)
