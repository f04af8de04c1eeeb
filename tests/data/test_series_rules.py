import pickle

import numpy as np
import pytest
from scipy import stats

import birdepy as bd
from birdepy._data.observations import read_series
from birdepy._data.series import SeriesRules
from birdepy._support.options import Options

LOG = [0, 4, 4, 9, 15, 20], [1, 2, 3, 2, 1, 1]
QUEUE = {"model": "M/M/inf", "scheme": "continuous"}


@pytest.mark.parametrize("step", [1, -1])
def test_events_may_share_a_time(step):
    fit = bd.estimate(LOG[0][::step], LOG[1][::step], **QUEUE)
    np.testing.assert_allclose(fit.p, [2 / 20, 2 / 36], rtol=1e-5)


def test_a_log_kept_to_the_second():
    times, sizes = bd.simulate.continuous([0.1, 0.03], "M/M/inf", 3, 3000, seed=1)
    times = np.floor(times)
    assert (np.diff(times) == 0).sum() > 30
    fit = bd.estimate(times, sizes, se_type="simulated", num_samples=200, seed=1, **QUEUE)
    assert fit.se[0] == pytest.approx(np.sqrt((np.diff(sizes) > 0).sum()) / times[-1], rel=0.2)
    scores = bd.residuals(pickle.loads(pickle.dumps(fit)), seed=1)
    assert abs(scores.mean()) < 0.15 and abs(scores.std() - 1) < 0.15


def test_paths_with_no_event_are_skipped():
    times, sizes = bd.simulate.continuous([0.5, 0.4], "linear", 1, 1, k=10, seed=1)
    with pytest.warns(bd.UsageWarning, match="Skipping series.*repeat the last size") as caught:
        fit = bd.estimate(times, sizes, model="linear", scheme="continuous")
    jumps = np.concatenate([np.diff(path) for path in sizes])
    held = sum(np.diff(t) @ np.array(path[:-1]) for t, path in zip(times, sizes))
    np.testing.assert_allclose(fit.p, [(jumps > 0).sum() / held, (jumps < 0).sum() / held], 1e-5)
    assert len(caught) == 1


def test_sites_with_one_count_or_none_are_skipped():
    with pytest.warns(bd.UsageWarning, match="Skipping series 'b', 'c':"):
        found = bd.loglikelihood(range(5), [5, 7, 4, 6, None], [1, 1], "linear", series=[*"aaabc"])
    assert found == bd.loglikelihood(range(3), [5, 7, 4], [1, 1], "linear")


def test_rules_can_keep_fractions_and_repeats():
    rules = SeriesRules(whole_counts=False, allows_ties=True)
    (one,) = read_series([1, 0, 1, 2], [2.5, 3, 4, None], rules, Options(read_series, {}, {}))
    np.testing.assert_array_equal(one.counts, [3, 2.5, 4])
    assert one.rows.tolist() == [1, 0, 2]
    assert one.missed.tolist() == [2]


def test_densities_take_fractional_sizes():
    # Immigration at rate 20 and death at rate 1: both approximations have closed forms.
    kept = np.exp(-1)
    mean = 20 + (10.5 - 20) * kept
    for method, variance in ("da", mean - 10.5 * kept**2), ("oua", 20 * (1 - kept**2)):
        density = stats.norm(mean, np.sqrt(variance)).pdf(12.25)
        assert bd.probability(10.5, 12.25, 1, [20, 1], "M/M/inf", method) == pytest.approx(density)
        found = bd.loglikelihood([0, 1], [10.5, 12.25], [20, 1], "M/M/inf", likelihood=method)
        assert found == pytest.approx(np.log(density))


@pytest.mark.parametrize(("method", "original"), [("da", 0.857968), ("oua", 0.887649)])
def test_a_fit_to_fractional_counts(method, original):
    data = range(7), [15.5, 18.2, 21.7, 19.1, 22.4, 17.9, 20.6]
    options = {"known_p": {"nu": 0.4, "alpha": 0.025, "beta": 0}, "likelihood": method}
    fit = pickle.loads(pickle.dumps(bd.estimate(*data, p_bounds=[[0.41, 5]], **options)))
    assert fit.p[0] == pytest.approx(original, rel=1e-4)
    assert np.isfinite(bd.residuals(fit, seed=1)).all()
    assert bd.forecast(fit, times=[0, 1], k=5, seed=1, plot=False).samples[0, 0] == 21
    with pytest.raises(ValueError, match="needs whole counts"):
        bd.estimate(*data, framework="em", **options)
