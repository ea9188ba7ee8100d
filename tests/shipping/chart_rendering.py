"""The chart's modes, and what Helm's engine makes of them."""

from pathlib import Path

import yaml

CHART = Path(__file__).resolve().parents[2] / "helm" / "vnfplace"

SUBSTRATE = """\
# Zürich: {{ not a template }}
hosts:
  no: {capacity: {cpu: 8, disk: 123456789012345}}
  1.10: {capacity: {cpu: 16}}
links:
  - {from: no, to: 1.10, bandwidth: 10000000}
"""
PEERS = [{"namespaceSelector": {"matchLabels": {"team": "nfv"}}}]
ON = {"enabled": True}
POSTGRESQL = {"postgresql": {"existingSecret": "ledger"}}
OSM = ON | {"vnfPrices": "[]", "pilPrices": "pil: []"}
ONAP = ON | {"callbackTo": ["http://127.0.0.1:8081"], "existingSecret": "so", "substrate": "default"}

MODES = {
    "default": {},
    "open": {"auth": {"enabled": False}, "server": {"preStopPause": 0}, "osm": OSM, "onap": ONAP},
    "tls": {"substrate": SUBSTRATE, "tls": {"existingSecret": "tls"}, "service": {"port": 443}},
    "mutual": {"auth": {"enabled": False}, "tls": {"existingSecret": "tls", "clientSecret": "client"}},
    "replicas": POSTGRESQL | {"replicas": 2, "substrate": SUBSTRATE},
    "own": {
        "auth": {"existingSecret": "tokens"},
        "tls": {"existingSecret": "tls", "caKey": ""},
        "persistence": {"existingClaim": "mine"},
        "networkPolicy": ON | {"onapClients": PEERS},
        "osm": ON | {"pricesConfigMap": "prices", "mongo": {"existingSecret": "mongo"}, "multiHop": True},
        "onap": ONAP
        | {
            "substrate": "",
            "aai": "http://127.0.0.1:8443/aai/v1",
            "capacities": "capacities: {}",
            "persistence": {"existingClaim": "mine"},
        },
    },
    "everything": POSTGRESQL
    | {
        "substrate": SUBSTRATE,
        "image": {"tag": "1.10", "pullSecrets": ["registry"]},
        "tls": {"existingSecret": "tls", "clientSecret": "client"},
        "server": {
            "extraEnv": [{"name": "PGAPPNAME", "value": "vnfplace"}],
            "extraVolumes": [{"name": "more", "emptyDir": {}}],
            "extraVolumeMounts": [{"name": "more", "mountPath": "/more"}],
        },
        "service": {"type": "LoadBalancer", "annotations": {"a": "1"}},
        "autoscaling": ON,
        "disruptionBudget": {"maxUnavailable": "50%"},
        "networkPolicy": ON | {"clients": PEERS, "scrapers": PEERS, "onapClients": PEERS},
        "serviceMonitor": ON | {"labels": {"release": "monitoring"}},
        "prometheusRule": ON,
        "dashboard": ON,
        "podLabels": {"team": "no", "app.kubernetes.io/component": "ignored"},
        "podAnnotations": {"a": "1"},
        "nodeSelector": {"pool": "1"},
        "tolerations": [{"operator": "Exists"}],
        "priorityClassName": "high",
        "osm": OSM | {"substrate": "default", "reserveAs": "lab"},
        "onap": ONAP
        | {
            "cloudOwner": "acme",
            "reserve": True,
            "lease": 2_592_000,
            "catalogueConfigMap": "catalogue",
            "policiesConfigMap": "policies",
            "httpsSecret": "tls",
            "caSecret": "tls",
            "persistence": {"storageClass": "fast"},
        },
    },
}

# The keys of what the modes expect a user to have made, as values.yaml describes them.
EXISTING = {
    ("Secret", "ledger"): {"url"},
    ("Secret", "tls"): {"tls.crt", "tls.key", "ca.crt"},
    ("Secret", "client"): {"tls.crt", "tls.key", "ca.crt"},
    ("Secret", "tokens"): {"tokens.yaml", "test", "osm", "onap"},
    ("Secret", "so"): {"auth"},
    ("Secret", "mongo"): {"uri"},
    ("ConfigMap", "prices"): {"vnf_price_list.yaml", "pil_price_list.yaml"},
    ("ConfigMap", "catalogue"): set(),
    ("ConfigMap", "policies"): set(),
    ("PersistentVolumeClaim", "mine"): set(),
}


def helm():
    import helm_python  # of the extra test-tools, which collecting the tests must not need

    return helm_python


class Release:
    def __init__(self, values, name="vnfplace", chart=CHART):
        with helm().Chart.load(chart) as loaded:
            files = loaded.render(values, name=name, namespace="nfv")
        self.notes = files.pop("vnfplace/templates/NOTES.txt")
        self.text = "\n---\n".join(files.values())
        self.objects = [one for one in yaml.load_all(self.text, yaml.CSafeLoader) if one]

    def all(self, kind):
        return [one for one in self.objects if one["kind"] == kind]

    def get(self, kind, name="vnfplace"):
        [found] = [one for one in self.all(kind) if one["metadata"]["name"] == name]
        return found

    @property
    def pods(self):
        """By component."""
        pods = [one["spec"]["template"] for one in self.all("Deployment")] + self.all("Pod")
        return {one["metadata"]["labels"]["app.kubernetes.io/component"]: one for one in pods}

    def selected(self, labels):
        return [
            name for name, pod in self.pods.items() if pod["metadata"]["labels"].items() >= labels.items()
        ]


def container_of(pod):
    [container] = pod["spec"]["containers"]
    return container


def ports_of(pod):
    return {one["name"]: one["containerPort"] for one in container_of(pod).get("ports", ())}


def flags_of(pod):
    """By the names of the settings."""
    pairs = (one[2:].partition("=") for one in container_of(pod)["args"] if one.startswith("--"))
    return {name.replace("-", "_"): value or True for name, _, value in pairs}
