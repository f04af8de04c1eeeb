import warnings

import numpy as np
import pytest

import birdepy as bd

INDEX = np.array([5.8, 6.2, 5.2, 5.6, 4.8, 5, 4.2, 4.6, 3.8, 4, 3.4, 3.6, 3, 3.2, 2.8])
NOISY = {"model": "linear", "known_p": {"nu": 0.3}, "env_noise": True, "count_error": "lognormal"}
FADING = {"model": "custom", "events": {"X -> X + X": "b*exp(-k*t)*X"}}
CELLS = {"X": [20, 41, 66, 85, 101]}


def fit(counts, **options):
    return bd.estimate(range(len(counts)), counts, **NOISY | options)


@pytest.mark.parametrize("scale", [1, 23.3])
def test_an_index_warns_and_its_remedy_works(scale):
    with pytest.warns(bd.UsageWarning, match="index.*demographic_noise=False"):
        assert "index" in fit(INDEX * scale).notes[0]
    slope = np.polyfit(range(15), np.log(INDEX), 1)[0]
    assert fit(INDEX * scale, demographic_noise=False).p[0] - 0.3 == pytest.approx(slope, abs=0.002)
    with pytest.warns(bd.UsageWarning, match="index"):
        bd.loglikelihood(range(15), INDEX * scale, [0.25, 0.01, 0.1], **NOISY)


def test_a_diffusion_warns_of_an_index_too():
    with pytest.warns(bd.UsageWarning, match="index"):
        bd.loglikelihood(range(15), INDEX, [0.25, 0.3], "linear", likelihood="da")


@pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")
def test_no_likelihood_is_a_failure_and_is_not_ranked():
    found = fit(INDEX * 0.05)
    assert found.val == -np.inf and not found.success
    ranking = bd.compare(range(15), INDEX * 0.05, {"one": NOISY})
    assert ranking.weight.tolist() == [0]


def test_a_zero_among_thousands_is_named():
    counts = np.where(np.arange(15) == 6, 0, INDEX * 1000)
    with pytest.warns(bd.MisfitWarning, match=r"row 6.*missing.*negative-binomial"):
        fit(counts)
    assert fit(np.where(counts, counts, np.nan)).p[2] == pytest.approx(0.06, abs=0.01)
    few = [4, 6, 0, 3, 5, 2, 0]  # Any warning would be an error.
    assert np.isfinite(bd.loglikelihood(range(7), few, [0.3, 0.1, 0.5], **NOISY))


def test_an_allee_threshold_is_no_capacity():
    rates = {"b_rate": lambda z, p: p[0] * z**2 / (z + 50), "d_rate": lambda z, p: 0.5 * z}
    found = bd.estimate(range(5), [80, 90, 99, 118, 140], model="custom", **rates)
    assert found.equilibria[1] == pytest.approx(25 / (found.p[0] - 0.5))
    assert np.isnan(found.capacity[1])
    assert "capacity" not in str(found) and "unstable threshold" in str(found)
    assert "capacity" not in bd.confint(found, method="wald")


def test_time_in_a_rate():
    with pytest.raises(ValueError, match=r"covariates=\{'t': times"):
        bd.estimate(range(5), CELLS, **FADING)
    assert bd.estimate(range(5), CELLS, covariates={"t": range(5)}, **FADING).names == ["b", "k"]
    for param in ([0.5, 0.1, 2], {"b": 0.5, "k": 0.1, "t": 2}):
        with pytest.warns(bd.UsageWarning, match="not as the time"):
            found = bd.loglikelihood(range(5), CELLS, param, **FADING)
        plain = bd.loglikelihood(range(5), CELLS["X"], [0.5 * np.exp(-0.2)], "pure-birth")
        assert found == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize("key", ["I", "cases"])
def test_errors_tell_the_ill_from_new_cases(key):
    with pytest.raises(ValueError, match=r"number ill.*'S -> I': cases"):
        bd.estimate(range(3), {key: [1, 4, 9]}, model="SIR")


def test_a_queue_gets_advice_for_queues():
    lengths, queue = [20, 45, 12, 50, 18, 40, 9, 44, 20, 38], {"model": "M/M/inf"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bd.estimate(range(10), lengths, **queue)
    (text,) = (str(one.message) for one in caught if one.category is bd.MisfitWarning)
    assert "arrivals" in text and "env_noise" not in text
    mended = bd.estimate(
        range(10), lengths, count_error="negative-binomial", known_p={"nu": 2}, **queue
    )
    assert mended.p[0] / 2 == pytest.approx(np.mean(lengths[1:]), rel=0.1)
