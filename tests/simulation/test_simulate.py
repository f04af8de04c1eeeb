import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from truth import EXAMPLES, RATES, ROOT, counts, dense, fit_p_value

import birdepy as bd
from birdepy.simulate import continuous, discrete

LEAPING = ["ea", "ma", "gwa"]
ALL = ["exact", *LEAPING]
HASSELL = [0.75, 0.25, 0.01, 1], "Hassell"


def test_the_papers_seeded_data():
    paths = discrete([0.8, 0.4, 0.025, 0], "Verhulst", 5, range(100), k=5, seed=2021)
    assert paths.tolist() == counts("verhulst")[1]


@given(st.sampled_from(sorted(EXAMPLES)), st.integers(0, 12), st.integers(0, 2**32))
def test_draws_in_the_papers_order(model, z0, seed):
    rng, expected = np.random.default_rng(seed), []
    for _ in range(3):
        now, sizes = 0.0, [z0]
        while True:
            birth, death = np.maximum(RATES[model](sizes[-1], *EXAMPLES[model]), 0)
            if birth + death == 0 or (now := now + rng.exponential(1 / (birth + death))) > 2:
                break
            sizes.append(sizes[-1] + (1 if rng.random() * (birth + death) <= birth else -1))
        expected.append(sizes)
    assert continuous(EXAMPLES[model], model, z0, 2, k=3, seed=seed)[1] == expected


@pytest.mark.parametrize("survival", [False, True])
def test_one_seed_gives_one_path_on_any_grid(survival):
    options = {"k": 60, "seed": 3, "survival": survival}
    times, sizes = continuous([0.5, 0.6], "linear", 3, 4, **options)
    grid = np.arange(0, 4.25, 0.25)
    seen = [np.array(z)[np.searchsorted(t, grid, "right") - 1] for t, z in zip(times, sizes)]
    fine = discrete([0.5, 0.6], "linear", 3, grid, **options)
    np.testing.assert_array_equal(fine, seen)
    np.testing.assert_array_equal(
        fine[:, ::8], discrete([0.5, 0.6], "linear", 3, [0, 2, 4], **options)
    )
    assert (fine[:, -1] > 0).all() == survival


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("survival", [False, True])
def test_threads_do_not_change_the_result(method, survival):
    def run(n_jobs):
        sizes = np.random.default_rng(1)
        arguments = lambda: sizes.integers(1, 900), [1, 5], 700, method
        return discrete(*HASSELL, *arguments, survival=survival, seed=2, n_jobs=n_jobs)

    np.testing.assert_array_equal(run(1), run(2))


def test_a_generator_is_used_and_advanced():
    rng = np.random.default_rng(5)
    first, second = (discrete(*HASSELL, 10, [3], k=100, seed=rng) for _ in range(2))
    np.testing.assert_array_equal(first, discrete(*HASSELL, 10, [3], k=100, seed=5))
    assert (first[50:] != second[50:]).any()


@pytest.mark.parametrize("model", EXAMPLES)
def test_exact_sampler_fits_the_transition_law(model):
    sample = discrete(EXAMPLES[model], model, 10, [1.0], k=20_000, seed=1)
    right, wrong = (bd.probability(z0, range(100), 1, EXAMPLES[model], model)[0] for z0 in (10, 9))
    assert fit_p_value(sample, right) > 1e-5
    assert fit_p_value(sample, wrong) < 1e-9


@pytest.mark.parametrize("tau", [0.07, 0.9, 50])
@pytest.mark.parametrize(
    ("model", "param", "z0"),
    [
        ("linear", [0.5, 0.45], 10),
        ("linear", [1.0, 1.0], 10),
        ("linear", [0.7, 0.0], 4),
        ("linear", [0.0, 0.7], 30),
        ("linear", [0.5, 0.45], 3000),
        ("linear-migration", [0.3, 0.5, 4.0], 0),
        ("M/M/inf", [80.0, 1.0], 0),
    ],
)
def test_galton_watson_leaps_are_exact_for_linear_rates(model, param, z0, tau):
    sample = discrete(param, model, z0, [1.3], 20_000, "gwa", tau, seed=1)
    ends = np.arange(2 * z0 + 150)
    assert fit_p_value(sample, bd.probability(z0, ends, 1.3, param, model)[0]) > 1e-5
    assert fit_p_value(sample, bd.probability(z0, ends, 1.6, param, model)[0]) < 1e-9


@pytest.mark.parametrize(("method", "order"), [("ea", 1), ("ma", 2)])
def test_order_of_the_leaping_error(method, order):
    def bias(tau):
        return (
            np.exp(2) - discrete(1, "pure-birth", 10**9, [2], 20, method, tau, seed=1).mean() / 1e9
        )

    assert np.log2(bias(0.1) / bias(0.05)) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("method", LEAPING)
def test_short_leaps_approach_the_exact_law(method):
    law = dense("Verhulst", EXAMPLES["Verhulst"], 3)[5]
    short, long = (
        discrete(EXAMPLES["Verhulst"], "Verhulst", 5, [3], 5000, method, tau, seed=1)
        for tau in (0.01, 3)
    )
    assert fit_p_value(short, law) > 1e-5 > fit_p_value(long, law)


@pytest.mark.parametrize("method", LEAPING)
def test_leaps_land_on_each_time(method):
    paths = discrete(100, "Poisson", 0, [0.03, 0.25], 5000, method, seed=1)
    for column, mean in enumerate([3, 25]):
        assert fit_p_value(paths[:, column], stats.poisson.pmf(range(99), mean)) > 1e-5


@pytest.mark.parametrize("method", ALL)
def test_sizes_stay_in_the_state_space(method):
    constant = {"b_rate": lambda z, p: 0, "d_rate": lambda z, p: p[0]}
    dying = discrete([5], "custom", 3, [0, 1, 30], 200, method, 1, seed=1, **constant)
    assert dying.min() == 0
    assert not dying[:, -1].any()
    assert discrete([50, 1, 9], "loss-system", 3, range(9), 200, method, 0.1, seed=1).max() == 9
    assert discrete([1, 1], "linear", 0, [0, 1e3], method=method) == [0, 0]


@pytest.mark.parametrize("method", LEAPING)
def test_leaping_explosion_is_an_error(method):
    with pytest.raises(ValueError, match="explodes"):
        discrete(1, "pure-birth", 10**9, [50], method=method)


def test_exact_explosion_is_an_error():
    with pytest.raises(ValueError, match=r"max_events.*gwa"):
        discrete([2, 0.1], "linear", 10, [100])
    with pytest.raises(ValueError, match="max_events"):
        continuous([2, 0.1], "linear", 10, 100, max_events=1000)


def test_survival_gives_up():
    with pytest.raises(ValueError, match="acceptance rate"):
        discrete([1], "pure-death", 3, [100], survival=True)


def test_memory_depends_on_neither_size_nor_events():
    discrete([1, 1], "linear", 10, [1])
    tracemalloc.start()
    final = discrete([1, 1], "linear", 10**12, [1e-6], seed=1)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0 < abs(final - 10**12) < 10**4
    assert peak < 5e6


def test_time_origin():
    with pytest.warns(bd.UsageWarning, match="t0=2015"):
        discrete([0.1], "pure-death", 10, [2015, 2016])
    assert discrete(*HASSELL, 10, [2015, 2018], t0=2015, seed=1) == discrete(
        *HASSELL, 10, [0, 3], seed=1
    )
    assert continuous(*HASSELL, 10, 2016, t0=2015)[0][0] == 2015


def test_progress_bar(capsys):
    discrete(*HASSELL, 10, [1], k=50, display=True)
    assert "50/50" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize(
    "call",
    [
        "bd.simulate.discrete([9, 1], 'M/M/inf', 9, [{}], k=40, max_events=1e15)",
        "bd.simulate.discrete([9, 1], 'M/M/inf', 9, [{}], method='gwa')",
        "bd.probability(9, 9, {}, [9, 1], 'M/M/inf', 'uniform')",
    ],
)
def test_ctrl_c_stops_a_long_run(call):
    code = (
        "import signal, birdepy as bd; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"{call.format(1)}; print(flush=True); {call.format(1e9)}"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, text=True, **pipes) as child:
        child.stdout.readline()
        time.sleep(0.5)
        child.send_signal(signal.SIGINT)
        try:
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


def test_rate_that_means_something_else_on_arrays_at_large_sizes():
    rates = {"b_rate": lambda z, p: p[0], "d_rate": lambda z, p: p[1] * ((z > 0) + (z > 300))}
    assert 280 < discrete([15, 10], "custom", 0, [500], seed=1, **rates)[0] < 360


INTERRUPTED_OFTEN = """
import signal, birdepy as bd
signal.signal(signal.SIGINT, signal.default_int_handler)
for job in (
    lambda: bd.simulate.discrete([1, 1], "linear", 5, [1]),
    lambda: bd.simulate.discrete([1, 1], "linear", 5, range(90), method="gwa"),
    lambda: bd.probability(2000, 2000, 1, [1, 1], "linear"),
):
    job()
    for _ in range(150):
        try:
            print(flush=True)
            while True:
                job()
        except KeyboardInterrupt:
            pass
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_at_any_moment_is_a_keyboard_interrupt():
    command = [sys.executable, "-c", INTERRUPTED_OFTEN]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as child:
        for _ in child.stdout:
            time.sleep(0.002)
            child.send_signal(signal.SIGINT)
    assert child.returncode == 0
