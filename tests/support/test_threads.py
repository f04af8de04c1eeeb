import threading

import joblib
import pytest

from birdepy._support import threads
from birdepy._support.threads import map_threads, share_rows, thread_count
from birdepy._support.workers import map_workers


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    threads._cores.cache_clear()
    yield
    threads._cores.cache_clear()


def test_counts_follow_joblib(eight_cores):
    assert [thread_count(n) for n in (None, -1, -2, -20, 3, 12)] == [8, 8, 7, 1, 3, 12]


@pytest.mark.parametrize(("setting", "expected"), [("1", 1), ("3", 3), ("64", 8), ("", 8)])
def test_numba_num_threads_caps_the_likelihoods_threads(
    eight_cores, monkeypatch, setting, expected
):
    monkeypatch.setenv("NUMBA_NUM_THREADS", setting)
    calls = []
    share_rows(lambda first, stride, stop: calls.append((first, stride)), 100, 1e9)
    assert sorted(calls) == [(first, expected) for first in range(expected)]
    assert thread_count(5) == 5


@pytest.mark.parametrize(("n_jobs", "share"), [(None, 8), (1, 8), (2, 4), (3, 2), (16, 1)])
def test_workers_share_the_cores(eight_cores, n_jobs, share):
    with joblib.parallel_config(backend="threading"):
        assert list(map_workers(lambda _: thread_count(), range(4), n_jobs)) == [share] * 4
    assert thread_count() == 8


def test_workers_set_by_joblibs_config_share_them_too(eight_cores):
    with joblib.parallel_config(backend="threading", n_jobs=4):
        assert list(map_workers(lambda _: thread_count(), range(4), None)) == [2] * 4


def test_processes_divide_the_callers_cap(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")  # Which each worker inherits whole.
    assert list(map_workers(thread_count, [None] * 2, 2)) == [1, 1]


def test_nested_threads_share_the_cores(eight_cores):
    def task(item, stop):
        return thread_count(), threading.current_thread() is threading.main_thread()

    assert map_threads(task, range(4)) == [(2, False)] * 4
