"""Damaged descriptors give a result or an InputError, and a slip never changes the result in silence."""

import re

import pytest

from tests.adapters.mutations import count_refusals, outcome

JUNK = [None, "", "x", "-1", "1e999", "nan", True, [], {}, [[]], [None], {"x": None}, {"get_input": ["x"]}]
JUNK += [{"get_input": []}, {"get_property": ["SELF", "x", "0"]}, {"get_property": [[], {}]}]


@pytest.mark.parametrize("dialect", ["sol001", "tacker", "campus"])
def test_random_damage_gives_a_result_or_a_clean_error(request, dialect):
    descriptors = request.getfixturevalue(dialect)
    assert 30 < count_refusals(descriptors, JUNK, 300) < 270


@pytest.mark.parametrize("dialect", ["sol001", "tacker", pytest.param("campus", marks=pytest.mark.slow)])
def test_no_misspelt_word_changes_the_service_in_silence(request, dialect, hops):
    def substance(service):
        vnfs = service.vnfs.values()
        ratios = [port.rate_ratio for vnf in vnfs for port in vnf.egress.values()]
        links = [(one.bandwidth, one.max_latency_ms, one.max_jitter_ms) for one in service.links]
        groups = [len(one.vnfs) for one in (*service.affinity, *service.anti_affinity)]
        return [(vnf.demand, vnf.rate) for vnf in vnfs], ratios, len(hops(service)), links, groups

    descriptors = request.getfixturevalue(dialect)
    before, silent = descriptors.read(), []
    for name, text in list(descriptors.items()):
        for word in re.finditer(r"[A-Za-z][\w.-]{2,}", text):
            descriptors[name] = text[: word.end()] + word[0][-1] + text[word.end() :]
            after = outcome(descriptors)
            if (
                after
                and substance(after) != substance(before)
                and set(after.warnings) <= set(before.warnings)
            ):
                silent.append((name, word[0]))
        descriptors[name] = text
    # A node may have any property, so one that is meant as a VNFD's input cannot be checked.
    assert set(silent) <= {("campus.yaml", "workers")}
