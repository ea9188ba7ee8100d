"""What the chart renders, and what it refuses."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from base64 import b64decode
from functools import cache
from pathlib import Path

import pytest
import yaml

from placement_service.model.documents import parse_documents
from placement_service.server.access.exposure import grpc_address, metrics_address
from placement_service.server.settings import load_settings
from tests.programs import required
from tests.shipping.chart_rendering import (
    CHART,
    EXISTING,
    MODES,
    ON,
    ONAP,
    OSM,
    POSTGRESQL,
    SUBSTRATE,
    Release,
    container_of,
    flags_of,
    helm,
    ports_of,
)

pytestmark = pytest.mark.slow


@cache
def rendered(mode):
    return Release(MODES[mode])


@pytest.fixture(params=MODES)
def release(request):
    return rendered(request.param)


@pytest.mark.parametrize("mode", MODES)
def test_each_mode_lints_and_repeats_no_key(mode):
    findings = helm().lint(CHART, MODES[mode], strict=True)
    assert findings["errors"] == []
    assert [one["error"] for one in findings["messages"]] == ["icon is recommended"]
    assert parse_documents(rendered(mode).text.encode(), mode)


@pytest.mark.parametrize("version", ["1.25", "1.37"])
def test_every_object_meets_the_strict_schemas_of_kubernetes(version, tmp_path):
    # A release named like a number shows any name or label that lacks its quotes.
    releases = [*map(rendered, MODES), Release(MODES["everything"] | {"fullnameOverride": "no"}, "1.10")]
    objects = {json.dumps(one): one for release in releases for one in release.objects}.values()
    (file := tmp_path / "all.yaml").write_text(yaml.dump_all(objects, Dumper=yaml.CSafeDumper))
    command = [required("kubernetes-validate", Path(sys.executable).parent), "--strict", "-k", version, file]
    lines = subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()
    assert len(lines) == len(objects)
    custom = r"WARN .* kind (ServiceMonitor|PrometheusRule) with api version monitoring.coreos.com/v1 "
    assert [line for line in lines if not (line.startswith("INFO") or re.match(custom, line))] == []


def test_each_selector_finds_its_own_pods_and_each_port_exists(release):
    for one in release.objects:
        spec, component = one.get("spec"), one["metadata"]["labels"]["app.kubernetes.io/component"]
        if one["kind"] in ("Deployment", "PodDisruptionBudget"):
            assert release.selected(spec["selector"]["matchLabels"]) == [component]
        elif one["kind"] == "Service":
            assert release.selected(spec["selector"]) == [target := component.replace("headless", "server")]
            assert {port["targetPort"] for port in spec["ports"]} <= ports_of(release.pods[target]).keys()
        elif one["kind"] == "NetworkPolicy":
            assert release.selected(spec["podSelector"]["matchLabels"]) == [component]
            for rule in spec.get("ingress", ()):
                assert rule["from"]  # an empty one admits everyone
                assert rule["ports"][0]["port"] in ports_of(release.pods[component]).values()
    for pod in release.pods.values():
        probes = [probe for key, probe in container_of(pod).items() if key.endswith("Probe")]
        assert {probe["httpGet"]["port"] for probe in probes} <= ports_of(pod).keys()


def test_every_secret_key_and_volume_that_a_pod_names_exists(release):
    made = {(one["kind"], one["metadata"]["name"]): set(one.get("data", ())) for one in release.objects}
    assert len(made) == len(release.objects)
    keys = EXISTING | made
    for pod in release.pods.values():
        container, volumes = container_of(pod), pod["spec"]["volumes"]
        assert sorted(one["name"] for one in container["volumeMounts"]) == sorted(
            one["name"] for one in volumes
        )
        assert not any("subPath" in one for one in container["volumeMounts"])  # it would never be updated
        for volume in volumes:
            if secret := volume.get("secret"):
                assert {one["key"] for one in secret["items"]} <= keys["Secret", secret["secretName"]]
            elif "configMap" in volume:
                assert ("ConfigMap", volume["configMap"]["name"]) in keys
            elif "emptyDir" not in volume:
                assert ("PersistentVolumeClaim", volume["persistentVolumeClaim"]["claimName"]) in keys
        for variable in container.get("env", ()):
            if (source := variable.get("valueFrom", {}).get("secretKeyRef")) and not source.get("optional"):
                assert source["key"] in keys["Secret", source["name"]]


def test_every_pod_meets_the_restricted_profile_and_gets_nothing_from_the_cluster(release):
    for pod in release.pods.values():
        spec, container = pod["spec"], container_of(pod)
        assert spec["automountServiceAccountToken"] is spec["enableServiceLinks"] is False
        assert spec["securityContext"]["runAsNonRoot"]
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert container["resources"]["limits"]["memory"]


def test_the_server_accepts_its_addresses_beyond_loopback_and_has_time_to_drain(release):
    pod = release.pods["server"]
    flags = flags_of(pod)
    settings = load_settings(flags, {}, None)  # nothing is bound
    assert {"grpc": grpc_address(settings).port, "metrics": metrics_address(settings).port} == ports_of(pod)
    assert "workers" in flags
    hook = container_of(pod).get("lifecycle")
    pause = int(hook["preStop"]["exec"]["command"][1]) if hook else 0
    assert pod["spec"]["terminationGracePeriodSeconds"] > pause + settings.drain + 2


def test_the_default_is_one_authenticated_server_on_a_volume_that_is_kept():
    release = rendered("default")
    spec = release.get("Deployment")["spec"]
    assert (spec["replicas"], spec["strategy"]) == (1, {"type": "Recreate"})
    assert "tokens" in flags_of(release.pods["server"])
    [claim] = release.all("PersistentVolumeClaim")
    assert claim["metadata"]["annotations"] == {"helm.sh/resource-policy": "keep"}
    assert not release.all("PodDisruptionBudget")
    assert "authentication is off" in rendered("open").notes
    assert "authentication is off" not in release.notes


def test_replicas_share_no_volume_and_are_called_by_the_headless_name():
    release = rendered("everything")
    assert "replicas" not in release.get("Deployment")["spec"]  # or each upgrade would undo the autoscaler
    assert release.get("HorizontalPodAutoscaler")["spec"]["scaleTargetRef"]["name"] == "vnfplace"
    assert not rendered("replicas").all("PersistentVolumeClaim")
    assert release.get("Service", "vnfplace-headless")["spec"]["clusterIP"] == "None"
    assert flags_of(release.pods["server"])["max_connection_age"] == "60"
    addresses = {flags_of(release.pods[one])["server"] for one in ("osm", "onap", "test")}
    assert addresses == {"vnfplace-headless.nfv.svc:50051"}


def test_the_network_policy_admits_the_charts_own_clients():
    release = rendered("own")
    [rule] = release.get("NetworkPolicy")["spec"]["ingress"]
    [peer] = rule["from"]
    assert set(release.selected(peer["podSelector"]["matchLabels"])) >= {"osm", "onap", "test"}


def test_monitoring_scrapes_each_server_once_and_carries_the_shipped_files():
    release = rendered("everything")
    monitor = release.get("ServiceMonitor")
    assert monitor["metadata"]["labels"]["release"] == "monitoring"
    wanted = monitor["spec"]["selector"]["matchLabels"].items()
    [service] = [one for one in release.all("Service") if one["metadata"]["labels"].items() >= wanted]
    assert monitor["spec"]["endpoints"][0]["port"] in [one["name"] for one in service["spec"]["ports"]]
    assert release.get("PrometheusRule")["spec"] == yaml.safe_load((CHART / "files/alerts.yaml").read_text())
    [dashboard] = release.get("ConfigMap", "vnfplace-dashboard")["data"].values()
    assert json.loads(dashboard) == json.loads((CHART / "files/dashboard.json").read_text())


@pytest.mark.parametrize(("name", "job"), [("vnfplace", "vnfplace"), ("vnfplace-b", "vnfplace-b-vnfplace")])
def test_each_release_is_a_job_that_the_alerts_know(name, job):
    [monitor] = Release({"serviceMonitor": ON}, name).all("ServiceMonitor")
    assert monitor["spec"]["endpoints"][0]["relabelings"][0]["replacement"] == job


def test_the_substrate_arrives_as_written_and_only_a_change_of_it_rolls_the_pods():
    text = SUBSTRATE.replace("\n", "\r\n") + "\t# \\ \" '"
    first, again, other = (Release({"substrate": one}) for one in (text, text, SUBSTRATE))
    assert first.get("ConfigMap", "vnfplace-substrate")["data"] == {"substrate.yaml": text}
    assert first.pods["server"] == again.pods["server"] != other.pods["server"]


def test_an_upgrade_keeps_the_tokens_and_adds_one_for_a_new_hook(tmp_path):
    """Without a cluster `lookup` finds nothing, so a copy of the chart is handed what it would find."""
    installed = rendered("default").get("Secret", "vnfplace-tokens")
    template = shutil.copytree(CHART, tmp_path / "vnfplace") / "templates/server/tokens.yaml"
    call = 'lookup "v1" "Secret" .Release.Namespace (include "vnfplace.tokenSecret" .)'
    template.write_text(template.read_text().replace(call, f"fromJson `{json.dumps(installed)}`"))

    def secret(values, chart=tmp_path / "vnfplace"):
        return Release(values, chart=chart).get("Secret", "vnfplace-tokens")["data"]

    assert secret({}) == installed["data"] != secret({}, CHART)
    upgraded = secret({"osm": OSM})
    assert upgraded["admin"] == installed["data"]["admin"]
    assert len({upgraded[one] for one in ("admin", "test", "osm")}) == 3
    roles = {one["name"]: one["role"] for one in yaml.safe_load(b64decode(upgraded["tokens.yaml"]))["tokens"]}
    assert roles == {"admin": "admin", "test": "place", "osm": "place"}


def test_the_longest_release_name_gives_valid_names():
    for one in Release(MODES["everything"], "a.b" + "c" * 50).objects:
        assert re.fullmatch(r"[a-z][-a-z0-9]{0,61}[a-z0-9]", one["metadata"]["name"])


def test_the_chart_has_the_version_of_the_package():
    version = tomllib.loads((CHART.parents[1] / "pyproject.toml").read_text())["project"]["version"]
    assert container_of(rendered("default").pods["server"])["image"] == f"vnfplace:{version}"


@pytest.mark.parametrize(
    ("values", "cure"),
    [
        ({"replicas": 2}, "set postgresql.existingSecret"),
        ({"autoscaling": ON}, "set postgresql.existingSecret"),
        (POSTGRESQL | {"autoscaling": ON | {"minReplicas": 7}}, "above autoscaling.maxReplicas"),
        (POSTGRESQL | {"autoscaling": ON, "resources": {"requests": None}}, "Set resources.requests.cpu"),
        ({"substrate": {"hosts": {"a": {}}}}, "--set-file substrate="),
        ({"tls": {"clientSecret": "client"}}, "Set tls.existingSecret"),
        ({"auth": {"enabled": False, "existingSecret": "tokens"}}, "Enable it"),
        ({"networkPolicy": ON, "serviceMonitor": ON}, "networkPolicy.scrapers"),
        ({"networkPolicy": ON, "onap": ONAP}, "networkPolicy.onapClients"),
        ({"osm": ON}, "needs its price lists"),
        ({"osm": OSM | {"pricesConfigMap": "prices"}}, "Keep one"),
        ({"osm": OSM | {"reserveAs": "lab"}}, "Set osm.substrate"),
        ({"osm": OSM | {"multiHop": True, "substrate": "vims"}}, "Set `transit`"),
        ({"onap": ONAP | {"callbackTo": []}}, "Set onap.callbackTo"),
        ({"onap": ONAP | {"existingSecret": ""}}, "set onap.existingSecret"),
        ({"onap": ONAP | {"substrate": ""}}, "onap.aai or both"),
        ({"onap": MODES["own"]["onap"] | {"reserve": True}}, "Set onap.substrate"),
        ({"onap": ONAP | {"lease": 60}}, "Set onap.reserve"),
        ({"onap": ONAP | {"capacities": "capacities: {}"}}, "Leave out onap.capacities"),
        ({"replicaCount": 2}, "replicaCount"),
        ({"server": {"workers": 0}}, "/server/workers"),
        ({"server": {"workers": None}}, "workers"),
        ({"auth": {"enabled": "false"}}, "/auth/enabled"),
        ({"image": {"tag": 1.1}}, "/image/tag"),
        ({"networkPolicy": {"clients": [{"podselector": {}}]}}, "podselector"),
    ],
)
def test_values_that_cannot_work_are_refused_with_the_cure(values, cure):
    with pytest.raises(helm().HelmError, match=re.escape(cure)):
        Release(values)


def test_a_misspelt_key_is_refused_in_every_section():
    def misspelt(section):
        yield {"misspelt": "x"}
        for key, value in section.items():
            if (
                value
                and isinstance(value, dict)
                and key not in ("labels", "requests", "limits", "seccompProfile")
            ):
                yield from ({key: one} for one in misspelt(value))

    for values in misspelt(yaml.safe_load((CHART / "values.yaml").read_text())):
        with pytest.raises(helm().HelmError, match="misspelt"):
            Release(values)
