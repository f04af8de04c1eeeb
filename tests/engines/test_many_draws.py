"""Short cuts for one type under many draws, against the long way."""

import numpy as np
import pytest

import birdepy as bd
from birdepy._analysis.fits import Fitted
from birdepy._engines.one_type import engine, passage
from birdepy._transitions.size_law import SizeLaw

pytestmark = pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")

COUNTS = np.array([52, 61, 49, 70, 66, 83, 74, 96, 88, 115, 101, 130])
NOISY = {"model": "linear", "env_noise": True, "count_error": "lognormal"}
SCORES = np.random.default_rng(0).standard_normal((120, 2))


def fit_and_draws(counts):
    fit = Fitted.of(bd.estimate(range(12), counts, known_p={"nu": 0.1, "sigma": 0.1}, **NOISY))
    return fit, fit.x + SCORES * [0.03, 0.2 * fit.x[1]]


@pytest.mark.parametrize(
    ("counts", "is_spared"), [(100 * COUNTS, True), (COUNTS[::-1] // 20, False)]
)
def test_last_sizes_are_normal_only_where_that_is_right(monkeypatch, counts, is_spared):
    (fit, draws), passes, own = fit_and_draws(counts), [], engine.GridEngine._last_law
    monkeypatch.setattr(engine.GridEngine, "_last_law", lambda *a: passes.append(1) or own(*a))
    laws = fit.data.last_sizes(0, fit.space.model, params := fit.space.expand(np.abs(draws)))
    assert (len(passes) < 20) == is_spared
    for column in (0, 1, *np.argmax(np.abs(SCORES), axis=0)):
        [exact] = fit.data.last_sizes(0, fit.space.model, params[:, [column]])
        moments = [
            [one.mean, ((one.sizes - one.mean) ** 2 @ one.masses) ** 0.5]
            for one in (laws[column], exact)
        ]
        assert moments[0] == pytest.approx(moments[1], abs=0.04 * moments[1][1])


@pytest.mark.parametrize("counts", [100 * COUNTS, np.array([3, 0, 0, 1, 0, 4, 0, 0, 1, 0, 0, 2])])
def test_rough_likelihoods_are_near(counts):
    fit, draws = fit_and_draws(counts)
    objective, x = fit.problem.objective(), np.vstack([fit.x, np.abs(draws[:40])])
    assert [*objective.roughly(x)] == pytest.approx([*map(objective, x)], abs=0.5)


def test_risks_from_many_large_sizes_match_the_closed_form(monkeypatch):
    sizes, times, found = np.linspace(2000, 2600, 16).astype(int), np.array([1e-3, 10, 40]), []
    own, law = passage._interpolated, SizeLaw(sizes, np.full(16, 1 / 16))
    monkeypatch.setattr(passage, "_interpolated", lambda *a: found.append(own(*a)) or found[-1])
    model = Fitted.of(bd.estimate([0, 1, 2], [5, 7, 6], model="linear")).space.model.birth_death
    log_p = passage.passage_probabilities(model, np.array([100.0, 100.0]), law, 0, times).log_p
    each = (100 * times[1:, None] / (1 + 100 * times[1:, None])) ** sizes
    assert found[0] and log_p[0] < -745
    assert np.exp(log_p[1:]) == pytest.approx(each.mean(axis=1), rel=1e-4)
