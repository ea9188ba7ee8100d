"""What can be shown of the image and of compose.yaml without an engine. `make image-test` does the rest."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from placement_service import load_service
from placement_service.client import Client, ServerError
from placement_service.examples import SPORTS_STREAM
from placement_service.model.errors import InputError
from placement_service.server.access.exposure import grpc_address, metrics_address
from placement_service.server.settings import load_settings
from tests.programs import required

ROOT = Path(__file__).resolve().parents[2]
SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
VARIABLES = dict(
    pair.split("=") for line in re.findall("^ENV (.*)", DOCKERFILE, re.M) for pair in line.split()
)

# Prints the CPUs that a kernel is compiled for, and how often it was loaded and compiled.
KERNEL = """
import numba

@numba.njit(cache=True)
def twice(number):
    return 2 * number

assert twice(NUMBER) == 2 * NUMBER
print(twice.targetctx.codegen().magic_tuple()[1:], len(twice.stats.cache_hits), len(twice.stats.cache_misses))
"""


@pytest.fixture
def checkout(tmp_path):
    """A copy of what compose.yaml mounts, with new secrets."""
    for folder in ("deploy", "helm/vnfplace/files", "placement_service/examples"):
        shutil.copytree(
            ROOT / folder, tmp_path / "checkout" / folder, ignore=shutil.ignore_patterns("secrets")
        )
    subprocess.run([tmp_path / "checkout/deploy/make-secrets.sh"], check=True)
    return tmp_path / "checkout"


def mounts(service, checkout):
    """The file behind each path in the container."""
    pairs = [volume.split(":") for volume in SERVICES[service]["volumes"] if volume.startswith(".")]
    return {inside: checkout / outside for outside, inside, _ in pairs}


def environment(service, checkout):
    secrets = (checkout / SERVICES[service]["env_file"]).read_text().split()
    return dict(line.split("=") for line in secrets) | SERVICES[service].get("environment", {})


def test_the_pins_are_hashed_and_satisfy_the_project():
    text = (ROOT / "requirements.txt").read_text().replace("\\\n", " ")
    lines = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
    assert "://" not in text and all("--hash=sha256:" in line for line in lines)
    pins = [Requirement(line.partition("--hash")[0]) for line in lines]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for wanted in map(Requirement, project["dependencies"] + extras["osm"] + extras["onap"]):
        versions = [str(pin.specifier)[2:] for pin in pins if pin.name == canonicalize_name(wanted.name)]
        assert versions and all(map(wanted.specifier.contains, versions)), f"{wanted}. Run: make requirements"


def test_the_image_refuses_to_serve_without_authentication():
    settings = load_settings({}, VARIABLES, None)
    with pytest.raises(InputError, match="--tokens"):
        grpc_address(settings)
    assert metrics_address(settings).is_loopback


@pytest.mark.slow
def test_the_image_loads_kernels_for_any_cpu_and_never_writes_beside_them(tmp_path):
    def run(number, *names):
        script = f"import builtins; builtins.NUMBER = {number}; import kernel"
        variables = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
        variables |= {name: VARIABLES[name] for name in ("NUMBA_CPU_NAME", *names)}
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=variables, text=True)

    def cache():
        return {file: file.read_bytes() for file in tmp_path.rglob("*.nb?")}

    (tmp_path / "kernel.py").write_text(KERNEL)
    assert run(1) == "('generic', '') 0 1\n"
    built = cache()
    assert run(1, "NUMBA_CACHE_LOCATOR_CLASSES") == "('generic', '') 1 0\n"
    assert run(1.5, "NUMBA_CACHE_LOCATOR_CLASSES") == "('generic', '') 0 1\n"  # a type that the build missed
    assert built and cache() == built


@pytest.mark.slow
def test_hadolint_finds_nothing():
    hadolint = required("hadolint", Path(sys.executable).parent)
    done = subprocess.run([hadolint, ROOT / "Dockerfile"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


def test_compose_publishes_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)


def test_the_secrets_are_private_ignored_by_git_and_made_once(checkout):
    def secrets():
        return {file: file.read_text() for file in (checkout / "deploy/secrets").iterdir()}

    first = secrets()
    subprocess.run([checkout / "deploy/make-secrets.sh"], check=True)
    assert secrets() == first
    [readable] = [file for file in first if file.stat().st_mode & 0o077]
    assert readable in mounts("vnfplace", checkout).values()
    assert first[checkout / "deploy/secrets/token"].strip() not in first[readable]
    password = environment("postgres", checkout)["POSTGRES_PASSWORD"]
    assert environment("vnfplace", checkout)["PGPASSWORD"] == password

    subprocess.run([required("git"), "init", "--quiet"], cwd=checkout, check=True)
    status = subprocess.check_output(
        ["git", "status", "--short", "--untracked-files"], cwd=checkout, text=True
    )
    assert "make-secrets.sh" in status and "secrets/" not in status


def test_grafana_is_given_the_dashboard_and_prometheus(checkout):
    files = {path: yaml.safe_load(file.read_text()) for path, file in mounts("grafana", checkout).items()}
    [provider] = files["/etc/grafana/provisioning/dashboards/vnfplace.yaml"]["providers"]
    home = environment("grafana", checkout)["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert files[home]["panels"] and str(Path(home).parent) == provider["options"]["path"]
    [source] = files["/etc/grafana/provisioning/datasources/vnfplace.yaml"]["datasources"]
    assert source["url"] == f"http://prometheus:{SERVICES['prometheus']['ports'][0].split(':')[-1]}"


def test_prometheus_accepts_its_files_and_scrapes_the_service(checkout, tmp_path):
    for path, file in mounts("prometheus", checkout).items():
        shutil.copy(file, tmp_path / Path(path).name)
    config = tmp_path / "prometheus.yml"
    report = subprocess.check_output([required("promtool"), "check", "config", config], text=True)
    assert re.search(r"SUCCESS: [1-9]\d* rules found", report)
    [job] = yaml.safe_load(config.read_text())["scrape_configs"]
    address = metrics_address(load_settings({}, VARIABLES | environment("vnfplace", checkout), None))
    assert not address.is_loopback
    assert job["static_configs"] == [{"targets": [f"vnfplace:{address.port}"]}]


@pytest.mark.slow
def test_the_settings_of_compose_start_a_server_that_needs_the_token(checkout, postgres):
    files = mounts("vnfplace", checkout)
    given = VARIABLES | environment("vnfplace", checkout)
    assert grpc_address(load_settings({}, given, None)).port == 50051
    variables = {key: str(files.get(value, value)) for key, value in given.items() if "VNFPLACE_" in key}
    variables |= dict.fromkeys(["VNFPLACE_LISTEN", "VNFPLACE_METRICS_LISTEN"], "127.0.0.1:0")
    variables["VNFPLACE_DB"] = postgres.new_database()
    token, service = (checkout / "deploy/secrets/token").read_text().strip(), load_service(SPORTS_STREAM)

    command = [sys.executable, "-m", "placement_service", "serve"]
    with subprocess.Popen(command, env=os.environ | variables, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = json.loads(server.stderr.readline())["address"]
            assert json.loads(server.stderr.readline())["event"] == "serving"
            with Client(address, token=token) as client:
                assert client.place(service, reserve_as="match").placed
            with Client(address) as stranger, pytest.raises(ServerError) as caught:
                stranger.place(service)
            assert caught.value.reason == "TOKEN_MISSING"
        finally:
            server.kill()
