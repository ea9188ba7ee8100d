"""The JSON Schemas for editors agree with the readers."""

import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from schemas.generate import HINTS, MODELS, schema_text
from tests.random_cases import constrained_case

ROOT = Path(__file__).parents[1]


def is_valid(kind, data):
    return Draft202012Validator(json.loads((ROOT / "schemas" / f"{kind}.json").read_text())).is_valid(data)


def first_example(page, start):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return yaml.safe_load(next(block for block in blocks if block.startswith(start)))


@pytest.mark.parametrize("kind", MODELS)
def test_the_committed_schema_is_fresh(kind):
    assert (ROOT / "schemas" / f"{kind}.json").read_text() == schema_text(kind), "Run: make schemas"
    Draft202012Validator.check_schema(json.loads(schema_text(kind)))


def test_every_hint_is_of_a_key():
    everything = "".join(map(schema_text, MODELS))
    assert [key for key, hint in HINTS.items() if hint not in everything] == []


def test_shipped_documented_and_random_files_are_valid():
    files = [
        ("service", yaml.safe_load(SPORTS_STREAM.read_text())),
        ("substrate", yaml.safe_load(TRANSIT_STUB_76.read_text())),
        ("service", first_example("formats.md", "name:")),
        ("service", first_example("constraints.md", "objective:")),
        ("change", first_example("ledger.md", "hosts:")),
        ("overlay", first_example("overlays.md", "vnfplace_overlay:")),
        ("batch", first_example("together.md", "requests:")),
        ("settings", {"max_budget": 30, "workers": "4"}),
        ("service", {"vnfs": {"a": None, "b": {"rate": "1.5", "hosts": False}}}),
    ]
    for seed in range(10):
        files += zip(("service", "substrate"), (one.to_dict() for one in constrained_case(seed)), strict=True)
    assert [kind for kind, data in files if not is_valid(kind, data)] == []


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        ("service", {}),
        ("service", {"vnfs": {"a": {"demnd": {}}}}),
        ("service", {"vnfs": {"a": {"rate": -1}}}),
        ("service", {"vnfs": {"a": {"rate": "4 Mbit/s"}}}),
        ("service", {"vnfs": {"a": {"max_instances": 1.5}}}),
        ("service", {"objective": "speed", "vnfs": {"a": {}}}),
        ("substrate", {"hosts": {"a": {}}, "links": [{"from": "a"}]}),
        ("overlay", {"vnfs": {}}),
    ],
)
def test_mistakes_are_shown(kind, data):
    assert not is_valid(kind, data)
