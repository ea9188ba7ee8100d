import json
import zipfile

import pytest

from placement_service import load_service
from tests.server.support import SERVICE

AWKWARD = {"vnfs": {name: {"demand": {"cpu": 1e-9}} for name in ("no", "null", "1.10", "~", "a: b", "Köln")}}


@pytest.mark.parametrize("service", [SERVICE, AWKWARD])
@pytest.mark.parametrize("option", ["", "--json"])
def test_the_output_loads_back_as_the_same_service(run, folder, service, option):
    (folder / "service.json").write_text(json.dumps(service))
    code, out, _ = run(f"convert service.json {option}")
    (folder / "back").write_text(out, encoding="utf-8")
    assert code == 0
    assert load_service("back").model_dump_json() == load_service(service).model_dump_json()


def test_a_file_gets_the_format_of_its_name(run, folder):
    assert run("convert service.json -o out.yaml") == run("convert service.json -o out.json") == (0, "", "")
    assert (folder / "out.yaml").read_text().startswith("name: stream\n")
    assert json.loads((folder / "out.json").read_text()) == load_service("out.yaml").to_dict()


def test_warnings_go_to_stderr(run, folder):
    (folder / "template.yaml").write_text("{{ not: yaml")
    code, out, err = run("convert service.json template.yaml --json")
    assert (code, json.loads(out)["name"]) == (0, "stream")
    assert err.startswith("warning: Skipped template.yaml")


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("service.json", "./service.json"),
        ("service.json", "alias"),
        (".", "service.json"),
        ("packed/service.zip", "packed/service.zip"),
        ("packed", "packed/service.zip"),
    ],
)
def test_an_input_is_never_overwritten(run, folder, source, output):
    (folder / "alias").symlink_to("service.json")
    if source.startswith("packed"):
        (folder / "packed").mkdir()
        with zipfile.ZipFile("packed/service.zip", "w") as archive:
            archive.write("service.json")
    before = (folder / output).read_bytes()
    code, _, err = run(f"convert {source} -o {output}")
    assert (code, (folder / output).read_bytes()) == (2, before)
    assert "is an input" in err


def test_an_output_that_cannot_be_written_is_bad_input(run):
    code, _, err = run("convert service.json -o missing/out.yaml")
    assert code == 2
    assert "missing/out.yaml: cannot be written" in err
