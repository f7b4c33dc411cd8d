"""The thread pool: order, nesting, fairness, its bound, and how it ends."""

import os
import threading
import time
from concurrent.futures import as_completed

import pytest

from sensor_placement.core.runtime.errors import CancelledError
from sensor_placement.core.runtime.threads import ThreadPool, parallel_map, thread_count

PATIENCE_S = 20


@pytest.fixture(autouse=True, params=[1, 2, 16])
def cores(request, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: request.param)
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


def test_nested_maps_end_and_keep_their_order():
    found = parallel_map(lambda a: parallel_map(lambda b: parallel_map(lambda c: (a, b, c), "xy"), range(5)), range(20))
    assert found == [[[(a, b, c) for c in "xy"] for b in range(5)] for a in range(20)]
    assert parallel_map(str, []) == []


def test_it_uses_the_cores_and_no_more_than_it_may():
    allowed = min(thread_count(), 4)
    together, running, most = threading.Barrier(allowed), set(), []

    def work(item):
        running.add(item)
        together.wait(PATIENCE_S)
        time.sleep(0.002)
        most.append(len(running))
        running.remove(item)

    parallel_map(work, range(5 * allowed))
    assert max(most) == allowed


def test_a_question_does_not_wait_for_work_in_the_background():
    answered = threading.Event()
    with ThreadPool() as background:
        waits = [background.submit(answered.wait, PATIENCE_S) for _ in range(30)]
        assert parallel_map(abs, [-1, -2, -3]) == [1, 2, 3]
        answered.set()
        assert all(future.result() for future in as_completed(waits))


def test_an_error_drops_what_has_not_begun_and_waits_for_the_rest():
    begun, ended = [], []

    def work(item):
        if item == 1:
            raise CancelledError
        begun.append(item)
        time.sleep(0.02)
        ended.append(item)

    with pytest.raises(CancelledError):
        parallel_map(work, range(1000))
    assert sorted(begun) == sorted(ended) and len(begun) < 500
