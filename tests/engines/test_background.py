"""Each task is done exactly once, by whichever thread gets to it."""

import threading

import pytest

from pdd_engine.engines.background import background


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_each_task_is_done_once_and_keeps_its_result_or_its_error(threads):
    done = []

    def inverse(number):
        done.append(number)
        return 1 / number

    with background(threads) as spare:
        tasks = [spare.start(inverse, number) for number in range(20)]
        spare.help_out()
        for _ in range(2):
            assert [task.result() for task in tasks[1:]] == [1 / n for n in range(1, 20)]
            with pytest.raises(ZeroDivisionError):
                tasks[0].result()
    assert sorted(done) == list(range(20))


def test_a_task_that_waits_behind_a_slow_one_is_done_by_whoever_needs_it():
    release = threading.Event()
    with background(2) as spare:
        slow, waiting = spare.start(release.wait, 30), spare.start(threading.get_ident)
        assert waiting.result() == threading.get_ident()
        release.set()
        assert slow.result()
