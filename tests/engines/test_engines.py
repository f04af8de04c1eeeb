"""Every engine, through the one interface, against a plain filter on the whole lattice."""

import numpy as np
import pytest
from noisy_truth import forward_backward
from scipy import stats

import birdepy as bd
from birdepy._analysis.fits import read_fit
from birdepy._engines.engine import place_counts, true_sizes
from birdepy._engines.network.lattice import LatticeEngine
from birdepy._engines.normal.log_size import LogSizeFilter
from birdepy._engines.normal.sizes import SizesFilter
from birdepy._engines.one_type.engine import GridEngine
from birdepy._support.threads import never_stop
from birdepy._transitions.size_law import SizeLaw

T, Y = [0, 1, 1, 2, 3.5, 4], [150, 171, 158, None, 196, 185]
P, OPTIONS = {"gamma": 0.45, "nu": 0.4}, {"count_error": "poisson", "initial": "exact"}
ONE_TYPE = {"model": "linear"}
NETWORK = {"model": "custom", "events": {"X -> X + X": "gamma*X", "X ->": "nu*X"}}
# How far each may be from the truth, in log-likelihood and in standard deviations.
ENGINES = {
    GridEngine: (ONE_TYPE, 2e-3),
    LatticeEngine: (NETWORK, 1e-4),
    LogSizeFilter: (ONE_TYPE, 0.06),
    SizesFilter: (NETWORK, 0.06),
}
SIZES = np.arange(451)


def truth(rows=None, param=P):
    return forward_backward(T[:rows], Y[:rows], param, "linear", SIZES[-1], **OPTIONS)


def moments(sizes, masses):
    mean = np.ravel(sizes) @ masses
    return np.array([mean, np.sqrt((np.ravel(sizes) - mean) ** 2 @ masses)])


@pytest.fixture(params=ENGINES, ids=lambda kind: kind.__name__, scope="module")
def case(request):
    model, tolerance = ENGINES[request.param]
    bounds = {"gamma": (P["gamma"],) * 2}
    fit = read_fit(bd.estimate(T, Y, known_p={"nu": P["nu"]}, p_bounds=bounds, **model, **OPTIONS))
    return request.param(fit.data.timeline(fit.space.model, every_row=True)), fit, tolerance


def test_the_likelihood(case):
    engine, fit, tolerance = case
    assert -engine.terms(fit.param).sum() == pytest.approx(truth()[0], abs=tolerance)
    assert abs(truth(param=P | {"gamma": 0.5})[0] - truth()[0]) > 4 * tolerance


def test_the_sizes_given_all_counts(case):
    engine, fit, tolerance = case
    [found], laws = true_sizes(engine, fit.param, fit.data.series), truth()[1]
    for law, masses in zip(found.laws.ravel()[[0, 1, 3, 4, 5]], laws):
        expected = moments(SIZES, masses)
        assert moments(*SizeLaw.of_bins(*law)) == pytest.approx(expected, abs=tolerance * 12)
    [last] = engine.last(fit.param[:, None])
    assert moments(*last) == pytest.approx(expected, abs=tolerance * 12)


def test_each_count_is_placed_given_the_earlier_ones(case):
    engine, fit, tolerance = case
    scores = place_counts(engine, fit.param, np.ones(4), [])[0]
    for score, row in zip(scores, (1, 2, 4, 5)):
        law = forward_backward(T[: row + 1], [*Y[:row], None], P, "linear", SIZES[-1], **OPTIONS)[
            1
        ][-1]
        assert score == pytest.approx(
            stats.norm.ppf(law @ stats.poisson.cdf(Y[row], SIZES)), abs=tolerance
        )


@pytest.mark.parametrize("case", [LogSizeFilter, SizesFilter], indirect=True)
def test_a_batch_of_parameters_is_each_alone(case):
    engine, fit, _ = case
    params = [fit.param * factor for factor in (1.0, [1.3, 1.0], 0.2)]
    together = engine.terms_under(params, never_stop())
    np.testing.assert_allclose(together, [engine.terms(one) for one in params], rtol=1e-12)
    assert np.ptp(together.sum(axis=1)) > 1
