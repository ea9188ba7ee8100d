from collections import Counter
from random import Random

import pytest

from placement_service import load_service, load_substrate, place
from placement_service.composition.builder import augment
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from placement_service.model.params import Params
from placement_service.simulation.requests import pin_ends
from placement_service.solvers.algorithms import solve
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.ilp import first_stage
from placement_service.solvers.problem import Problem
from placement_service.solvers.task import Task
from tests.enumeration import bandwidth_of, compositions
from tests.random_cases import random_case

LONG = 600
STAGES = {"ilp2stage-b": first_stage.bandwidth, "ilp2stage-c": first_stage.processing}


def least_weights(service):
    """Equations 12 and 13, by brute force."""
    bandwidths, cpus = [], []
    for names, links in compositions(service):
        each = [bandwidth_of(service, names, links, link) for link in links]
        rates = [service.vnfs[name].rate for name in names]
        for link, bandwidth in zip(links, each, strict=True):
            rates[link[2]] += bandwidth
        bandwidths.append(sum(each))
        cpus.append(
            sum(
                rate * service.vnfs[name].demand_per_rate["cpu"]
                for name, rate in zip(names, rates, strict=True)
            )
        )
    return {"ilp2stage-b": min(bandwidths, default=None), "ilp2stage-c": min(cpus, default=None)}


def test_the_first_stage_finds_the_lightest_composition():
    num_composed = 0
    for seed in range(100):
        service, _ = random_case(seed, max_middle=2, max_terminals=2, aggregation=0.15)
        graph = augment(service)
        if all(graph.singles.values()):
            for algorithm, least in least_weights(service).items():
                weigh = STAGES[algorithm]
                chosen = first_stage.compose(graph, weigh(service, graph), [], Deadline(LONG))
                weight = chosen and sum(
                    one * node.multiplicity_bound
                    for one, node in zip(weigh(service, chosen), chosen.nodes, strict=True)
                )
                assert weight == pytest.approx(least), (seed, algorithm)
                num_composed += chosen is not None
    assert num_composed > 50


@pytest.mark.parametrize("algorithm", STAGES)
def test_the_second_stage_equals_the_plain_ilp_with_equations_14_and_15(algorithm):
    statuses = Counter()
    for seed in range(150):
        service, substrate = random_case(seed, max_middle=2, max_terminals=4, aggregation=0.1)
        result, best = place(service, substrate, algorithm, LONG), place(service, substrate, "auto", LONG)
        statuses[result.status, best.status] += 1
        if result.status != "infeasible":
            graph = augment(service)
            chosen = first_stage.compose(graph, STAGES[algorithm](service, graph), [], Deadline(LONG))
            plain = solve(
                "ilp1stage-plain", Task(Problem(service, chosen, substrate), Deadline(LONG), 0, Params())
            )
            assert result.cost == (plain.incumbent and pytest.approx(plain.cost)), seed
            assert result.lower_bound is None
            assert result.status != "optimal" or result.cost == 0
    assert statuses["feasible", "optimal"] > 20
    assert statuses["not_found", "optimal"] > 0
    assert statuses["infeasible", "optimal"] == 0


@pytest.mark.parametrize(
    ("algorithm", "caches"), [("ilp2stage-b", {"cache20"}), ("ilp2stage-c", {"cache5", "cache3"})]
)
def test_the_sports_example_gets_the_caches_that_the_paper_reports(algorithm, caches):
    substrate = load_substrate(TRANSIT_STUB_76)
    result = place(pin_ends(load_service(SPORTS_STREAM), substrate, Random(1)), substrate, algorithm, LONG)
    assert {one.vnf for one in result.instances if one.vnf.startswith("cache")} == caches


@pytest.mark.parametrize("algorithm", STAGES)
def test_a_first_stage_without_a_solution_is_a_proof(algorithm):
    vnfs = {
        "source": {"egress": {"out": {"to": ["a.in", "b.in"]}}},
        "a": {"ingress": {"in": {}}},
        "b": {"ingress": {"in": {}}},
    }
    result = place(load_service({"vnfs": vnfs}), load_substrate({"hosts": {"h": {}}}), algorithm)
    assert (result.status, result.reasons[0].code) == ("infeasible", "not_composable")
