import numpy as np
import pytest
from truth import generator

import birdepy as bd

TIMES = np.array([0, 0.5, 3, 20])


@pytest.mark.parametrize(("birth", "death"), [(0.5, 0.4), (0.4, 0.5), (2, 0.1)])
def test_linear_closed_form(birth, death):
    risk = bd.extinction("linear", 6, 1990 + TIMES, [birth, death])
    grown = np.exp((birth - death) * TIMES)
    np.testing.assert_allclose(
        risk.probability, (death * (grown - 1) / (birth * grown - death)) ** 6, 1e-9
    )
    assert np.isinf(risk.mean_time) == (birth > death)
    assert risk.probability_interval.size == 0


def test_mean_times():
    assert bd.extinction("linear", 1, [0], [0.4, 0.5]).mean_time == pytest.approx(np.log(5) / 0.4)
    assert bd.extinction("linear", 1, [0], [0.5, 0.5]).mean_time == np.inf
    assert bd.extinction("M/M/1", 7, [0], [1, 3]).mean_time == pytest.approx(3.5)
    assert bd.extinction("Poisson", 7, [0], [1]).mean_time == np.inf
    assert bd.extinction("linear", 3, [0, 1], [1, 1], threshold=3).probability.tolist() == [1, 1]


def test_pure_death_closed_form():
    risk = bd.extinction("pure-death", 9, TIMES, [0.5])
    np.testing.assert_allclose(risk.probability, (-np.expm1(-0.5 * TIMES)) ** 9, 1e-9)
    assert risk.mean_time == pytest.approx(np.sum(2 / np.arange(1, 10)))


@pytest.mark.parametrize("z0", [10, 45])  # The second is above the size at which births stop.
def test_mean_time_solves_the_linear_system(z0):
    param = [0.8, 0.4, 0.025, 0]
    times = np.linalg.solve(-generator("Verhulst", param, 45)[4:, 4:], np.ones(42))
    assert bd.extinction("Verhulst", z0, [0], param, 3).mean_time == pytest.approx(times[z0 - 4])


def test_threshold_counts_any_visit():
    param = [0.8, 0.4, 0.025, 0]
    _, paths = bd.simulate.continuous(param, "Verhulst", 10, 15, k=4000, seed=1)
    chance = bd.extinction("Verhulst", 10, [0, 15], param, threshold=7).probability[1]
    error = np.sqrt(chance * (1 - chance) / 4000)
    assert abs(np.mean([min(path) <= 7 for path in paths]) - chance) < 4.5 * error
    assert abs(np.mean([path[-1] <= 7 for path in paths]) - chance) > 10 * error


def test_interval_from_a_fit():
    fit = bd.estimate(range(5), [200, 150, 110, 90, 60], model="pure-death")
    risk = bd.extinction(fit, times=[4, 20], k=800, seed=1)
    rates = fit.p[0] + 1.96 * fit.se[0] * np.array([-1, 1])
    np.testing.assert_allclose(
        risk.probability_interval[:, 1], (-np.expm1(-16 * rates)) ** 60, atol=0.06
    )
    assert risk.mean_time_interval[0] < risk.mean_time < risk.mean_time_interval[1]
    assert "95% from" in str(risk)


def test_mean_time_counts_escapes_past_a_distant_allee_threshold():
    def birth(z, p):
        return np.where(z < 400, 0.4 * z, 2 * z) * (z < 700)

    step = total = 0.0  # The mean time of the step down from z, by its recursion from the top.
    for z in range(700, 0, -1):
        step = (1 + birth(z, None) * step) / (0.5 * z)
        total += step * (z <= 8)
    risk = bd.extinction("custom", 8, [0, 1], [0.5], b_rate=birth, d_rate=lambda z, p: p[0] * z)
    assert risk.mean_time == pytest.approx(total, rel=1e-9)


def test_a_year_is_not_taken_for_a_horizon():
    fit = bd.estimate(*bd.datasets.black_robins(), model="Ricker", known_p={"c": 1})
    options = {"threshold": 50, "k": 2, "seed": 1}
    for times, advice in ([2050], r"\[2015, 2050\]"), (35, r"\[0, 35\]"):
        with pytest.raises(ValueError, match=advice):
            bd.extinction(fit, times=times, **options)
    with pytest.warns(bd.UsageWarning, match=r"\[2015, 2050\]"):
        bd.extinction(fit, times=[0, 2050], **options)
    for times in [2015, 2050], [0, 35]:
        risk = bd.extinction(fit, times=times, **options)
        assert risk.probability[1] == pytest.approx(4.04e-5, rel=2e-3)


def test_a_warning_points_at_the_caller():
    fit = bd.estimate(*bd.datasets.black_robins(), model="linear", se_type="none")
    with pytest.warns(bd.UncertaintyWarning) as caught:
        bd.extinction(fit, times=[2015, 2020])
    assert [one.filename for one in caught] == [__file__]
