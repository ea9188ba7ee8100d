"""Places, and the queue for them."""

from concurrent.futures import ThreadPoolExecutor
from random import Random
from time import sleep

import pytest

from placement_service.server.budget import Budget
from placement_service.server.workers.lane import Lane, QueueFull
from tests.server.watching import PATIENCE_S, until


@pytest.fixture
def lane():
    """Its one place is taken, and three may wait."""
    lane = Lane(1, 3)
    assert lane.try_enter()
    return lane


@pytest.fixture
def join(lane):
    """Puts a request in the queue, and gives the future of its `enter`."""

    def join(budget=None):
        before, entered = lane.num_waiting, threads.submit(lane.enter, budget or Budget(600))
        until(lambda: lane.num_waiting > before)
        return entered

    with ThreadPoolExecutor(4) as threads:
        yield join
        lane.close()


def test_a_lane_has_as_many_places_as_its_size():
    lane = Lane(2, 0)
    assert [lane.try_enter() for _ in range(3)] == [True, True, False]
    with pytest.raises(QueueFull):
        lane.enter(Budget(600))
    lane.leave()
    assert lane.enter(Budget(600))


def test_a_full_queue_sheds(lane, join):
    for _ in range(3):
        join()
    with pytest.raises(QueueFull):
        lane.enter(Budget(600))
    assert (lane.num_inside, lane.num_waiting) == (1, 3)


@pytest.mark.parametrize(("for_newest", "order"), [(False, [0, 1, 2]), (True, [2, 1, 0])])
def test_a_place_goes_to_the_queue_in_order_and_never_to_a_newcomer(lane, join, for_newest, order):
    waiting = [join() for _ in range(3)]
    for index in order:
        lane.leave(for_newest=for_newest)
        assert not lane.try_enter()
        assert waiting[index].result(PATIENCE_S)
    lane.leave()
    assert lane.num_inside == 0


def test_a_request_leaves_the_queue_when_its_budget_ends(lane):
    assert not lane.enter(Budget(0.001))
    assert (lane.num_inside, lane.num_waiting) == (1, 0)


def test_a_cancelled_request_leaves_the_queue_and_does_not_join_it_again(lane, join):
    entered = join(budget := Budget(600))
    budget.cancel()
    assert not entered.result(PATIENCE_S)
    assert not lane.enter(budget)
    assert lane.num_waiting == 0


def test_a_request_that_had_a_place_waits_for_the_next(lane, join):
    for budget in [Budget(600)] * 2:
        entered = join(budget)
        lane.leave()
        assert entered.result(PATIENCE_S)


def test_nobody_waits_for_a_closed_lane(lane, join):
    entered = join()
    lane.close()
    assert not entered.result(PATIENCE_S)
    assert not lane.enter(Budget(600))


def test_budgets_that_end_as_a_place_comes_free_lose_no_place():
    lane, inside = Lane(2, 8), set()

    def visit(seed):
        rng = Random(seed)
        if not lane.enter(Budget(rng.uniform(0, 0.002))):
            return 0
        inside.add(seed)
        sleep(rng.uniform(0, 0.001))
        crowd = len(inside)
        inside.remove(seed)
        lane.leave(for_newest=rng.random() < 0.5)
        return crowd

    with ThreadPoolExecutor(8) as threads:
        assert max(threads.map(visit, range(1000))) == 2
    assert (lane.num_inside, lane.num_waiting) == (0, 0)
