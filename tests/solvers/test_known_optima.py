"""The solved cases of the reference material."""

import json

import pytest

from placement_service import load_service, load_substrate, place


def wrong_answers(path, algorithm, step=1):
    wrong = []
    for line in path.read_text().splitlines()[::step]:
        case = json.loads(line)
        result = place(load_service(case["service"]), load_substrate(case["substrate"]), algorithm, 120)
        expected = (
            ("infeasible", None) if case["optimum"] is None else ("optimal", pytest.approx(case["optimum"]))
        )
        if (result.status, result.cost) != expected:
            wrong.append((case["name"], result.status, result.cost, case["optimum"]))
    return wrong


@pytest.mark.parametrize("algorithm", ["auto", pytest.param("ilp1stage", marks=pytest.mark.slow)])
@pytest.mark.parametrize("cases", ["small", "paper"])
def test_every_case_is_proven_at_its_known_optimum(shared, cases, algorithm):
    assert wrong_answers(shared / "benchmark" / f"{cases}.jsonl", algorithm) == []


@pytest.mark.slow
def test_the_plain_formulation_proves_a_sample_of_the_small_cases(shared):
    assert wrong_answers(shared / "benchmark" / "small.jsonl", "ilp1stage-plain", step=4) == []


@pytest.mark.parametrize("algorithm", ["ilp2stage-b", "ilp2stage-c"])
@pytest.mark.parametrize("cases", ["small", "paper"])
def test_two_stages_neither_beat_a_known_optimum_nor_claim_a_false_proof(shared, cases, algorithm):
    wrong = wrong_answers(shared / "benchmark" / f"{cases}.jsonl", algorithm)
    assert any(status == "feasible" for _, status, _, _ in wrong)
    for name, status, cost, optimum in wrong:
        assert status == "not_found" or (status == "feasible" and cost >= optimum * (1 - 1e-6)), name
