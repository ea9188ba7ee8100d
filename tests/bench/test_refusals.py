import pytest

from placement_service.bench import refusals


@pytest.mark.slow
def test_refusals_are_measured_for_files_and_requests_and_told_from_answers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file, request = "YAML, 60,000 merges", "Place, a file of 60,000 merges"
    monkeypatch.setattr(refusals, "FILES", {file: refusals.FILES[file]})
    valid = refusals.Request("ListSubstrates", lambda message: b"")
    monkeypatch.setattr(refusals, "REQUESTS", {request: refusals.REQUESTS[request], "valid": valid})
    report = refusals.measure_refusals(print)
    outcomes = [(row["input"], row["outcome"]) for row in report.rows]
    assert outcomes == [(file, "refused"), (request, "refused"), ("valid", "answered")]
    assert report.summary[0]["refused"] == 2
    assert not list(tmp_path.iterdir())
