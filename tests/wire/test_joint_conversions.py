"""Batches, plans and states come through a message unchanged."""

import pytest

from placement_service import InputError, Result, Status, load_substrate
from placement_service.client import Plan, Step, Unplaced
from placement_service.model.batch import Batch, Bottleneck
from placement_service.model.placement import Instance
from placement_service.model.result import Reason
from placement_service.v1 import substrate_pb2
from placement_service.wire.batch import decode_batch, encode_batch
from placement_service.wire.plans import decode_plan, encode_plan
from placement_service.wire.substrate import decode_substrate, encode_substrate

OLD, NEW = Instance(id="a-1", vnf="a", host="edge"), Instance(id="a-2", vnf="a", host="core")
RESULT = Result(status=Status.FEASIBLE, algorithm="auto", cost=0.5, instances=(NEW,))


def test_a_batch_comes_back_with_both_kinds_of_bottleneck():
    bottlenecks = (
        Bottleneck(host="edge", resource="cpu", free=1, gain_per_unit=2),
        Bottleneck(host="edge", to="core", free=3, gain_per_unit=4),
    )
    batch = Batch(results=(RESULT,), accepted=5, upper_bound=6, bottlenecks=bottlenecks)
    assert decode_batch(encode_batch(batch)) == batch


def test_a_plan_comes_back_with_every_field():
    steps = (
        Step(id="x", result=RESULT, started=(NEW,), stopped=(OLD,), num_rerouted=2, breaks_first=True),
        Step(id="y", result=RESULT, is_new=True),
    )
    unplaced = (Unplaced(id="z", reasons=(Reason(code="no_plan", message="None."),)),)
    plan = Plan(id="p", steps=steps, unplaced=unplaced, peak_before=0.9, peak_after=0.8)
    assert decode_plan(encode_plan(plan)) == plan


@pytest.mark.parametrize("state", ["up", "draining", "failed"])
def test_a_state_comes_back_and_up_is_not_sent(state):
    link = {"from": "a", "to": "b", "state": state}
    substrate = load_substrate({"hosts": {"a": {"state": state}, "b": {}}, "links": [link]})
    message = encode_substrate(substrate)
    assert decode_substrate(message) == substrate
    assert bool(message.hosts[0].state) == bool(message.links[0].state) == (state != "up")


def test_an_unknown_state_is_refused():
    with pytest.raises(InputError, match="99"):
        decode_substrate(substrate_pb2.Substrate(hosts=[{"name": "a", "state": 99}]))
