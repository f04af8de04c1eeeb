import io
import sys

import pytest

import birdepy as bd
from birdepy._support import progress as module
from birdepy._support.progress import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown_by(job, stream, patience, monkeypatch):
    monkeypatch.setattr(module, "_PATIENCE", patience)
    monkeypatch.setattr(module.multiprocessing, "parent_process", lambda: None)
    monkeypatch.setattr(sys, "stderr", stream)
    job()
    return stream.getvalue()


def nested_loops():
    with progress(False, "Outer", 3) as outer:
        for _ in range(3):
            with progress(False, "Inner", 2) as inner:
                inner()
            outer()


def test_the_outermost_loop_shows_a_bar_by_itself(monkeypatch):
    for _ in range(2):  # The first must give up its claim.
        text = shown_by(nested_loops, Terminal(), 0, monkeypatch)
        assert "Outer" in text and "/3" in text and "Inner" not in text


@pytest.mark.parametrize(("stream", "patience"), [(io.StringIO, 0), (Terminal, 1e9)])
def test_a_log_or_a_brief_job_gets_no_bar(stream, patience, monkeypatch):
    assert not shown_by(nested_loops, stream(), patience, monkeypatch)


def test_smoothing_under_draws_has_a_bar(monkeypatch):
    fit = bd.estimate([0, 1, 2, 3], [20, 24, None, 31], model="linear", known_p={"nu": 0.2})
    assert "Smoothing" in shown_by(lambda: bd.smooth(fit, k=3), Terminal(), 0, monkeypatch)
