"""What a user gets from `pip install`, in a clean environment and with no checkout."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.programs import required

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
SOURCES = ("adapters", "placement_service", "pyproject.toml", "README.md", "LICENSE", ".gitignore")


def run(folder, *command, code=0):
    """As a user would who has not activated the environment."""
    variables = {
        key: value for key, value in os.environ.items() if not key.startswith(("VNFPLACE_", "PYTHON"))
    }
    variables["PIP_NO_COMPILE"] = "0"  # to pip, this means: do not compile. It halves the time
    variables["NUMBA_CACHE_DIR"] = str(folder.parent / "kernels")  # the installations compile once in all
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, timeout=1200)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def as_wheel(source):
    run(source, sys.executable, "-m", "hatchling", "build", "--target", "wheel")
    return next(source.glob("dist/*.whl"))


def as_git_url(source):
    git = [required("git"), "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for arguments in ("init", "add .", "commit --no-gpg-sign --message all"):
        run(source, *git, *arguments.split())
    return f"git+{source.as_uri()}"


@pytest.fixture(scope="module", params=[as_wheel, as_git_url])
def home(request, tmp_path_factory):
    """A folder with nothing but the environment `venv`. What it was installed from is gone."""
    source = tmp_path_factory.mktemp("source")
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, source)
    home = tmp_path_factory.mktemp("home", numbered=False)  # numba's cache is keyed by the path
    try:
        run(home, sys.executable, "-m", "venv", "venv")
        run(home, "venv/bin/pip", "install", request.param(source))
        shutil.rmtree(source)
        yield home
    finally:
        shutil.rmtree(home)


def test_the_demo_places_the_example_and_draws_it(home):
    done = run(home, "venv/bin/vnfplace", "demo", "--json", "--report", "demo.html")
    assert json.loads(done.stdout)["status"] in ("optimal", "feasible")
    assert "<svg" in (home / "demo.html").read_text()


def test_help_imports_no_solver(home):
    done = run(home, "venv/bin/python", "-X", "importtime", "venv/bin/vnfplace", "--help")
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "demo" in done.stdout and "typer" in modules
    assert not modules & {"numba", "numpy", "pyomo", "highspy", "scipy", "placement_service.solvers"}


@pytest.mark.parametrize("home", [as_wheel], indirect=True)
@pytest.mark.parametrize(
    ("commands", "module"),
    [
        (["simulate --plot out.png", "reproduce out"], "matplotlib.pyplot"),
        (["topology germany50", "topology --list"], "topohub"),
        (["osm-hook"], "aiokafka, pymongo"),
        (["onap-hook"], "fastapi, httpx, uvicorn"),
    ],
    ids=["plots", "topologies", "osm", "onap"],
)
def test_a_missing_extra_gives_a_command_that_installs_it(home, commands, module):
    run(home, "venv/bin/python", "-c", f"import {module}", code=1)  # so no hook can start
    errors = [run(home, "venv/bin/vnfplace", *command.split(), code=2).stderr for command in commands]
    [cure] = {error.partition("Run: ")[2] for error in errors}
    run(home, *shlex.split(cure))
    run(home, "venv/bin/python", "-c", f"import {module}")
