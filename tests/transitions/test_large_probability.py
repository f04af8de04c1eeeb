"""Method "expm" on populations that no lattice could hold, against independent truth."""

import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from large_truth import CUSTOM, lattice_law, linear_log_p, random_linear_step
from truth import RATES

import birdepy as bd
from birdepy._models.rates.built_in import MODELS
from birdepy._transitions.exact import cascade
from birdepy._transitions.large.bromwich import invert_transform
from birdepy._transitions.large.coarse import CoarseSteps
from birdepy._transitions.large.likeliest_path import by_likeliest_paths
from birdepy._transitions.large.preview import preview
from birdepy._transitions.steps import Steps


def within_promise(truth):
    return pytest.approx(truth, rel=1e-6, abs=1e-6)


def linear(i, j, birth, death, t):
    return bd.probability(i, j, t, [birth, death], "linear", log=True)[0, 0]


def spread_over(sizes, law, deviations):
    """The sizes that lie so many standard deviations from the mean, and their log masses."""
    mean = sizes @ law
    places = np.searchsorted(
        sizes, mean + np.multiply(deviations, np.sqrt(sizes**2 @ law - mean**2))
    )
    places = np.unique(np.minimum(places, sizes.size - 1))
    return sizes[places].astype(np.int64), np.log(law[places])


@pytest.mark.parametrize(
    ("step", "truth"),
    [((3438, 27101, 0.2564, 0.203, 56.2), -126.124), ((40000, 6000, 10, 11, 3), -115.130)],
)
def test_far_tails_under_a_strong_drift(step, truth):
    assert linear_log_p(*step) == pytest.approx(truth, abs=5e-4)
    assert linear(*step) == within_promise(linear_log_p(*step))


@pytest.mark.parametrize("step", [(10, 10, 1, 1, 1e8), (1, 10**9, 0.5, 0.4, 1)])
def test_steps_whose_windows_hold_over_1e8_sizes(step):
    assert linear(*step) == within_promise(linear_log_p(*step))


@pytest.mark.parametrize("left", [0, 2, 9])
def test_a_crash_from_a_billion_to_a_few(left):
    step = 10**9, left, 3, 24, 1
    assert linear(*step) == within_promise(linear_log_p(*step))


def test_random_linear_steps_up_to_a_billion():
    rng = np.random.default_rng(1)
    for step in (random_linear_step(rng) for _ in range(150)):
        assert linear(*step) == within_promise(linear_log_p(*step)), step


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    log_size=st.floats(2, 9),
    log_noise=st.floats(-9, 0),
    growth=st.floats(-2, 2),
    log_ratio=st.floats(-3, 3),
)
def test_any_linear_step_is_right_or_warns(log_size, log_noise, growth, log_ratio):
    i, turnover = int(10**log_size), 10 ** (log_size + log_noise)
    step = i, int(i * np.exp(log_ratio)), turnover + max(growth, 0), turnover + max(-growth, 0), 1.0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bd.AccuracyWarning)
        found, truth = linear(*step), linear_log_p(*step)
    # Only a step whose probability underflows many times over has an excuse.
    assert found == within_promise(truth) or (caught and truth < -1e4)


@pytest.mark.parametrize("deviations", [0, 3, -12, 40])
def test_custom_switches_among_a_billion(deviations):
    """Independent switches that all start off: the number that are on is binomial."""
    total, on, off, t = 10**9, 0.7, 0.4, 1.5
    rates = {"b_rate": lambda z, p: p[0] * (total - z), "d_rate": lambda z, p: p[1] * z}
    with mpmath.workdps(40):
        share = -on / mpmath.mpf(on + off) * mpmath.expm1(-(on + off) * t)
        j = int(total * share + deviations * mpmath.sqrt(total * share * (1 - share)))
        truth = mpmath.log(mpmath.binomial(total, j) * share**j * (1 - share) ** (total - j))
    found = bd.probability(0, j, t, [on, off], "custom", log=True, **rates)
    assert found[0, 0] == within_promise(float(truth))


@pytest.fixture
def no_cheap_lattice(monkeypatch):
    """Send steps that a plain lattice can still check to the algorithms for large ones."""
    monkeypatch.setattr(cascade, "_NARROW", 0)
    monkeypatch.setattr(cascade, "_NARROW_IN_ALL", 0)


@pytest.mark.usefixtures("no_cheap_lattice")
@pytest.mark.parametrize(
    ("model", "param", "start", "t", "window"),
    [
        ("Ricker", [0.9, 0.5, 1e-4, 1], 4000, 1.5, (2500, 6500)),
        ("Hassell", [2, 0.5, 1e-3, 2], 3000, 0.8, (1200, 3800)),
        ("MS-S", [9, 8, 1e-4, 2], 1500, 0.3, (300, 3800)),
        ("Verhulst", [0.8, 0.2, 1e-4, 1e-4], 1000, 2, (800, 4000)),
        ("Moran", [5000, 4000, 0.1, 0.1, 6000], 2000, 2, (1200, 3500)),
        ("linear-migration", [0.3, 0.9, 2000], 900, 2, (500, 3800)),
    ],
)
def test_built_in_models_against_the_whole_lattice(model, param, start, t, window):
    rates = [lambda z, side=side: RATES[model](z, *param)[side] for side in (0, 1)]
    ends, truth = spread_over(*lattice_law(*rates, start, t, *window), [-9, -3, 0, 1, 9])
    assert bd.probability(start, ends, t, param, model, log=True)[0] == within_promise(truth)


@pytest.mark.usefixtures("no_cheap_lattice")
@pytest.mark.parametrize("name", CUSTOM)
def test_custom_rates_against_the_whole_lattice(name):
    birth, death = CUSTOM[name]
    ends, truth = spread_over(*lattice_law(birth, death, 2900, 1, 1500, 4800), [-8, -2, 0, 1, 8])
    rates = {"b_rate": lambda z, p: birth(z), "d_rate": lambda z, p: death(z)}
    assert bd.probability(2900, ends, 1, [1], "custom", log=True, **rates)[0] == within_promise(
        truth
    )


@pytest.mark.parametrize(
    ("param", "ends"),
    [
        ([300.6, 300, 1.7e-9, 1], [900_000, 1_070_000, 1_100_000, 1_300_000]),
        ([5e4 + 0.3, 5e4, 1e-11, 1], [10**5, 10**6, 3 * 10**6]),
    ],
)
def test_millions_against_a_window_that_holds_every_size(param, ends):
    window = [500_000, 1_800_000] if param[1] < 1000 else [0, 6 * 10**6]
    truth = bd.probability(10**6, ends, 1, param, "Ricker", log=True, z_trunc=window)
    assert bd.probability(10**6, ends, 1, param, "Ricker", log=True) == within_promise(truth)


def by_grids(model, param, steps):
    return CoarseSteps(model, steps, *preview(model, param, steps))(param)


def by_paths(model, param, steps):
    return by_likeliest_paths(preview(model, param, steps)[1], steps)


def by_transform(model, param, steps):
    seen, table = preview(model, param, steps)
    cases = zip(zip(seen.floor, seen.ceiling), steps.starts, steps.ends, steps.times, seen.miss)
    return np.transpose([invert_transform(table, *case) for case in cases])


@pytest.mark.parametrize(
    ("algorithm", "param", "ends"),
    [
        (by_grids, [1e7 + 0.1, 1e7], [3 * 10**7, 10**8, 2 * 10**8]),
        (by_paths, [0.7, 0.2], [164_800_000, 164_872_127, 2 * 10**8]),
        (by_transform, [0.2, 20.0], [0, 1, 2]),
    ],
)
def test_each_algorithm_alone(algorithm, param, ends):
    """The cascade would hide the failure of one behind another."""
    steps = Steps.grid(np.array([10**8]), np.array(ends), np.array([1.0]))
    log_p, errors = algorithm(MODELS["linear"], np.array(param), steps)
    assert log_p == within_promise([linear_log_p(10**8, j, *param, 1) for j in ends])
    assert (errors < 1e-5 * np.maximum(1, -log_p)).all()


def test_a_step_that_no_algorithm_can_check_warns():
    with pytest.warns(bd.AccuracyWarning, match="may be inaccurate"):
        bd.probability(2, 10**7, 100, [0.6, 0.2, 1e-8, 1], "Ricker", log=True)


@pytest.mark.filterwarnings("ignore::birdepy.MisfitWarning")
@pytest.mark.parametrize("scale", [1, 10**6])
def test_fits_to_noisy_counts_reach_the_closed_forms_maximum(scale):
    counts = scale * np.array([2894, 3603, 4454, 6069, 12921, 12070, 9707, 11760, 15464, 13812])
    steps = list(zip(counts[:-1].tolist(), counts[1:].tolist()))

    def truth(turnover, growth):
        return sum(linear_log_p(i, j, turnover + growth, turnover, 1) for i, j in steps)

    fit = bd.estimate(range(10), counts, model="linear")
    turnover, growth = fit.p[1], fit.p[0] - fit.p[1]
    assert growth == pytest.approx(np.log(counts[1:].sum() / counts[:-1].sum()), abs=1e-4)
    assert fit.val == within_promise(truth(turnover, growth))
    assert fit.val > max(truth(factor * turnover, growth) for factor in (0.99, 1.01))


@pytest.mark.filterwarnings("ignore::birdepy.MisfitWarning")
def test_a_ricker_fit_scales_with_its_noisy_counts():
    counts = np.array([2894, 3603, 4454, 6069, 12921, 12070, 9707, 11760, 15464, 13812])
    millions, billions = (
        bd.estimate(range(10), scale * counts, model="Ricker", known_p={"c": 1})
        for scale in (500, 500_000)
    )
    assert billions.val == pytest.approx(millions.val - 9 * np.log(1000), abs=1e-3)
    assert billions.capacity[-1] == pytest.approx(1000 * millions.capacity[-1], rel=1e-3)
