"""The admission queue hands out a fixed number of permits, and bounds who may wait for one."""

from concurrent.futures import ThreadPoolExecutor
from random import Random
from time import sleep

import pytest

from placement_service.server.budget import Budget
from placement_service.server.workers.admission import AdmissionQueue, QueueFull
from tests.server.watching import PATIENCE_S, until


@pytest.fixture
def lane():
    """Its one permit is taken, and three may wait."""
    lane = AdmissionQueue(1, 3)
    assert lane.try_acquire()
    return lane


@pytest.fixture
def join(lane):
    """Puts a request in the queue, and gives the future of its `acquire`."""

    def join(budget=None):
        before, entered = lane.num_waiting, threads.submit(lane.acquire, budget or Budget(600))
        until(lambda: lane.num_waiting > before)
        return entered

    with ThreadPoolExecutor(4) as threads:
        yield join
        lane.close()


def test_a_lane_has_as_many_permits_as_its_size():
    lane = AdmissionQueue(2, 0)
    assert [lane.try_acquire() for _ in range(3)] == [True, True, False]
    with pytest.raises(QueueFull):
        lane.acquire(Budget(600))
    lane.release()
    assert lane.acquire(Budget(600))


def test_a_full_queue_sheds(lane, join):
    for _ in range(3):
        join()
    with pytest.raises(QueueFull):
        lane.acquire(Budget(600))
    assert (lane.num_running, lane.num_waiting) == (1, 3)


@pytest.mark.parametrize(("lifo", "order"), [(False, [0, 1, 2]), (True, [2, 1, 0])])
def test_a_permit_goes_to_the_queue_in_order_and_never_to_a_newcomer(lane, join, lifo, order):
    waiting = [join() for _ in range(3)]
    for index in order:
        lane.release(lifo=lifo)
        assert not lane.try_acquire()
        assert waiting[index].result(PATIENCE_S)
    lane.release()
    assert lane.num_running == 0


def test_a_request_leaves_the_queue_when_its_budget_ends(lane):
    assert not lane.acquire(Budget(0.001))
    assert (lane.num_running, lane.num_waiting) == (1, 0)


def test_a_cancelled_request_leaves_the_queue_and_does_not_join_it_again(lane, join):
    entered = join(budget := Budget(600))
    budget.cancel()
    assert not entered.result(PATIENCE_S)
    assert not lane.acquire(budget)
    assert lane.num_waiting == 0


def test_a_request_that_had_a_permit_waits_for_the_next(lane, join):
    for budget in [Budget(600)] * 2:
        entered = join(budget)
        lane.release()
        assert entered.result(PATIENCE_S)


def test_nobody_waits_for_a_closed_lane(lane, join):
    entered = join()
    lane.close()
    assert not entered.result(PATIENCE_S)
    assert not lane.acquire(Budget(600))


def test_budgets_that_end_as_a_permit_comes_free_lose_no_permit():
    lane, inside = AdmissionQueue(2, 8), set()

    def visit(seed):
        rng = Random(seed)
        if not lane.acquire(Budget(rng.uniform(0, 0.002))):
            return 0
        inside.add(seed)
        sleep(rng.uniform(0, 0.001))
        crowd = len(inside)
        inside.remove(seed)
        lane.release(lifo=rng.random() < 0.5)
        return crowd

    with ThreadPoolExecutor(8) as threads:
        assert max(threads.map(visit, range(1000))) == 2
    assert (lane.num_running, lane.num_waiting) == (0, 0)
