"""Hosts and links that are not up."""

import random

import pytest

from placement_service import load_substrate, place, place_batch
from placement_service.model.request import ALGORITHMS
from tests.solvers.planning.cases import any_case, box, fan, network, pipe
from tests.solvers.planning.plans import AMPLE_S, is_valid

CPUS = {"a": 0, "b": 99, "c": 2, "d": 0}
LINKS = {"ad": 99, "ab": 99, "bd": 99, "ac": 1, "cd": 1}


def paths(result):
    return ["".join(link.path) for link in result.links]


@pytest.mark.parametrize("state", ["failed", "draining"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_keeps_off_what_is_not_up(algorithm, state):
    def solve(service, *down):
        return place(service, network(CPUS, LINKS, down, state), algorithm, AMPLE_S)

    assert paths(solve(fan("a", "d"), "b")) == ["ac", "cd"]
    assert paths(solve(pipe(1, "a", "d"), "ad", "b")) == ["acd"]
    assert not solve(pipe(0, "a", "d"), "ad", "b", "cd").placed
    assert not solve(box(0, "b"), "b").placed


@pytest.mark.parametrize("seed", range(16))
def test_a_link_that_is_down_is_as_good_as_absent(seed):
    [service], substrate = any_case(seed, 1)
    data = substrate.to_dict()
    link = data["links"].pop(random.Random(seed).randrange(len(data["links"])))
    absent = place(service, load_substrate(data))
    down = place(service, load_substrate(data | {"links": [link | {"state": "failed"}, *data["links"]]}))
    assert down == absent


def test_a_rejection_asks_for_more_of_a_link_that_is_up():
    result = place(pipe(2, "a", "d"), network(CPUS, LINKS | {"cd": 2}, ["ad", "b"]))
    assert [(one.link, one.increase) for one in result.reasons if one.increase] == [(("a", "c"), 1)]


def test_a_batch_counts_on_nothing_that_is_down():
    batch = place_batch([pipe(1, "a", "d")] * 3, network(CPUS, LINKS, ["ad", "b"]), AMPLE_S)
    assert (batch.accepted, batch.upper_bound) == (1, 1)
    assert {one.host + one.to for one in batch.bottlenecks} in ({"ac"}, {"cd"}, {"ac", "cd"})


@pytest.mark.parametrize("down", ["a", "b", "c", "ab", "bc"])
def test_the_verifier_refuses_a_path_over_what_is_not_up(down):
    cpus, links, service = dict.fromkeys("abc", 0), {"ab": None, "bc": None}, pipe(0, "a", "c")
    result = place(service, network(cpus, links))
    assert is_valid(service, network(cpus, links), result)
    assert not is_valid(service, network(cpus, links, [down]), result)
