import numpy as np
import pytest
from scipy import stats

import birdepy as bd

MONTHS = [0, 0.5, 1, 1.5, 2, 2.5, 3, 4]
EYAM = {"S": [254, 235, 201, 153, 121, 110, 97, 83], "I": [7, 14, 22, 29, 20, 8, 8, 0]}


def test_the_size_itself_has_the_law_that_smooth_gives():
    counts = [20, 24, None, None, 31, 29]
    fit = bd.estimate(range(6), counts, model="linear", known_p={"nu": 0.2}, count_error="poisson")
    plain, drawn = bd.smooth(fit, k=200), bd.smooth(fit, of="size")
    assert drawn.mean == pytest.approx(plain.mean, rel=1e-6)
    for level, curve in plain.percentiles.items():
        assert np.abs(drawn.percentiles[level] - curve).max() <= 1
    assert "size, given all counts" in repr(drawn)


def test_exact_sizes_leave_the_uncertainty_of_the_parameters():
    fit = bd.estimate(MONTHS, EYAM, model="SIR", known_p={"alpha": 3.2})
    found = bd.smooth(fit, of="beta*S/alpha", k=100, percentiles=[10, 50, 90])
    for level, curve in found.percentiles.items():
        beta = stats.norm.ppf(level / 100, fit.p[0], fit.se[0])
        assert curve == pytest.approx(beta * np.array(EYAM["S"]) / 3.2, rel=0.025)
    assert not found.types


def test_a_parameter_has_the_value_that_its_covariates_give_up_to_each_row():
    rain = np.array([100.0, 103, 99, 104, 101, 98])
    options = {"covariates": {"rain": rain}, "effects": {"gamma": "rain"}, "known_p": {"nu": 0.2}}
    counts = [200, 230, 330, 350, 530, 650]
    fit = bd.estimate(range(6), counts, model="linear", se_type="none", **options)
    with pytest.warns(bd.UncertaintyWarning, match="count as certain"):
        found = bd.smooth(fit, of="gamma - nu")
    assert found.mean == pytest.approx(fit.p[0] * np.exp(fit.p[1] * rain[[0, 0, 1, 2, 3, 4]]) - 0.2)


@pytest.mark.parametrize(
    ("of", "error", "match"),
    [("beta*R", ValueError, "'R'.*z0"), ("bta*S", ValueError, "beta"), (3, TypeError, "text")],
)
def test_a_bad_expression_is_named(of, error, match):
    fit = bd.estimate(MONTHS, EYAM, model="SIR")
    with pytest.raises(error, match=match):
        bd.smooth(fit, of=of)
