import json

import pytest

from placement_service import InputError, place
from placement_service.bench import growth
from placement_service.bench.cases import generated_cases, read_cases
from placement_service.cli import main
from tests.random_cases import random_case


def test_generated_cases_are_feasible_and_follow_their_seed():
    cases = generated_cases(2, seed=1)
    assert cases == generated_cases(2, seed=1) != generated_cases(2, seed=2)
    assert [place(case.service, case.substrate).status for case in cases] == ["optimal"] * 2


def test_the_summary_is_computed_from_the_rows_of_the_feasible_cases(tmp_path, capsys):
    cases = [random_case(seed, max_middle=1) for seed in range(5)]
    lines = [json.dumps({"service": one.to_dict(), "substrate": other.to_dict()}) for one, other in cases]
    (tmp_path / "cases.jsonl").write_text("\r\n".join(lines))
    with pytest.raises(SystemExit, match="0"):
        main(["bench", "--cases", str(tmp_path / "cases.jsonl"), "--json"])
    report = json.loads(capsys.readouterr().out)["speed"]
    summary = {row["algorithm"]: row for row in report["summary"]}
    times = [row["ms"] for row in report["rows"] if row["algorithm"] == "auto" and row["cost"] is not None]
    assert 0 < summary["auto"]["proven"] == len(times) < len(cases)
    assert min(times) <= summary["auto"]["median_ms"] <= max(times)
    ratio = summary["ilp1stage-plain"]["median_ms"] / summary["auto"]["median_ms"]
    assert summary["auto"]["speed_up"] == pytest.approx(ratio)


def test_growth_reports_each_size_against_the_first(monkeypatch):
    monkeypatch.setattr(growth, "_SIZES", ((6, 19), (8, 30)))
    first, second = growth.measure_growth(1, 0, print).summary
    assert [(row["case"], row["proven"]) for row in (first, second)] == [
        ("6 viewers, 19 hosts", 1),
        ("8 viewers, 38 hosts", 1),
    ]
    assert second["time_ratio"] == pytest.approx(second["median_ms"] / first["median_ms"])


def test_a_line_that_is_no_case_is_named(tmp_path):
    (tmp_path / "cases.jsonl").write_text('\n{"service": {}}\n')
    with pytest.raises(InputError, match=r"cases\.jsonl, line 2: is no case"):
        read_cases(str(tmp_path / "cases.jsonl"))
