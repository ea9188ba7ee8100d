import json
import os
from typing import NamedTuple

import pytest

from placement_service.cli import main
from tests.server.support import SERVICE, SUBSTRATE


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, holding service.json and substrate.json."""
    (tmp_path / "service.json").write_text(json.dumps(SERVICE))
    (tmp_path / "substrate.json").write_text(json.dumps(SUBSTRATE))
    monkeypatch.chdir(tmp_path)
    for name in (
        "FORCE_COLOR",
        "TTY_COMPATIBLE",
        *(key for key in os.environ if key.startswith("VNFPLACE_")),
    ):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.fixture
def run(capsys):
    """Runs a command line, or a list of its words, in this process."""

    def run(command):
        with pytest.raises(SystemExit) as caught:
            main(command.split() if isinstance(command, str) else command)
        return Run(caught.value.code, *capsys.readouterr())

    return run
