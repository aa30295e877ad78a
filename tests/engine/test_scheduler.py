"""Tasks take fair turns, share out work, and stop when they must."""

import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import cflg
from cflg.engine.scheduler import SECOND, Scheduler, Step, share
from cflg.experiments.generate import street_network
from cflg.run import Run


def run_tasks(tasks, **settings):
    scheduler = Scheduler(Run(**settings))
    scheduler.work(lambda: tasks, lambda: False)
    return scheduler


def test_matrix_products_keep_to_one_thread_until_the_last_run_ends():
    def threads():
        return min(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas")

    def task(inner):
        if inner:
            run_tasks([task(False)])
        seen.append(threads())
        yield Step(1)

    seen = []
    with threadpool_limits(2, user_api="blas"):
        run_tasks([task(True)])
        assert (seen, threads()) == ([1, 1], 2)


def test_turns_follow_the_priced_work_until_the_limit():
    turns = []

    def endless(name, price):
        while True:
            turns.append(name)
            yield Step(SECOND // 100, price)

    scheduler = run_tasks([endless("cheap", 1), endless("dear", 3)], work_limit=4)
    assert (turns.count("cheap"), turns.count("dear")) == (300, 100)
    assert scheduler.run.stop_reason == "work_limit"


@pytest.mark.parametrize("threads", [1, 4])
def test_shared_tasks_return_in_order_and_few_are_open_at_once(threads):
    opened, most, found = set(), [], []

    def square(number):
        opened.add(number)
        for _ in range(3):
            most.append(len(opened))
            yield Step(1)
        opened.remove(number)
        return number**2

    def total(numbers):
        return sum((yield from share(map(square, numbers))))

    def lead():
        found.append((yield from share([])))
        found.append((yield from share(map(square, range(20)))))
        found.append((yield from share([total([1, 2]), total([3, 4])])))

    assert run_tasks([lead()], threads=threads).spent == 3 * 24
    assert found == [[], [n**2 for n in range(20)], [5, 25]]
    assert max(most) <= threads


def test_shared_tasks_run_side_by_side():
    barrier, met = threading.Barrier(3), []

    def meet():
        met.append(barrier.wait(30))
        yield Step(1)

    run_tasks([share(meet() for _ in range(3))], threads=3)
    assert sorted(met) == [0, 1, 2]


def test_an_error_in_a_shared_task_reaches_the_caller():
    def fail():
        yield Step(1 // 0)

    with pytest.raises(ZeroDivisionError):
        run_tasks([share([fail()])], threads=3)


def test_a_solve_stops_at_the_gap_that_was_asked():
    network = street_network(2000, 0)
    result = cflg.solve(network, "large", gap="20%", threads=1, work_limit=60)
    assert result.stopped_by == "gap"
    assert 0 < result.gap <= 0.2
