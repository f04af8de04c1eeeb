import numpy as np
import pytest
from truth import VERHULST_SETUP, counts, dense

import birdepy as bd


@pytest.mark.parametrize(
    ("squares", "least", "growth", "crowding"),
    [("fm", 5172.367, 0.39867, 0.020106), ("gwa", 5179.621, 0.33401, 0.016702)],
)
def test_means_that_cannot_separate_the_rates(squares, least, growth, crowding):
    with pytest.warns(bd.UncertaintyWarning, match="cannot separate gamma, nu"):
        fit = bd.estimate(*counts("verhulst"), framework="lse", squares=squares, **VERHULST_SETUP)
    gamma, nu, alpha = fit.p
    assert fit.val == pytest.approx(least, abs=1e-3)
    assert [gamma - nu, gamma * alpha] == pytest.approx([growth, crowding], rel=1e-4)
    assert np.isnan(fit.se).all()
    assert fit.aic == []


def test_exact_mean():
    times, sizes = counts("verhulst")
    fit = bd.estimate(times, sizes, framework="lse", squares="expm", **VERHULST_SETUP)
    means, sizes = dense("Verhulst", [*fit.p, 0], 1, 60) @ np.arange(61), np.array(sizes)
    assert fit.val == pytest.approx(np.sum((sizes[:, 1:] - means[sizes[:, :-1]]) ** 2), abs=1e-6)
    assert 5172.4 < fit.val < 5172.4095


def test_errors_on_a_ridge_are_huge():
    # From alpha = 0.01 to 0.032 the least sum of squares changes by only 0.06.
    times, sizes = counts("verhulst")
    fit = bd.estimate(times, sizes, framework="lse", squares="expm", **VERHULST_SETUP)
    before, after, p = (
        np.ravel(np.array(sizes)[:, :-1]),
        np.ravel(np.array(sizes)[:, 1:]),
        np.array(fit.p),
    )

    def mean(p):
        return (dense("Verhulst", [*p, 0], 1, 60) @ np.arange(61))[before]

    slopes = np.transpose([(mean(p + h) - mean(p - h)) / (2 * h.sum()) for h in np.diag(1e-5 * p)])
    errors = np.linalg.norm(np.linalg.pinv(slopes) * (after - mean(p)), axis=1)
    assert fit.se == pytest.approx(errors, rel=0.02)
    assert (errors > 10 * p).all()


@pytest.mark.parametrize("squares", ["expm", "fm", "gwa"])
def test_sandwich_standard_error(squares):
    sizes = np.array([200, 150, 128, 90, 75, 51, 45, 30])
    fit = bd.estimate(range(8), sizes, model="pure-death", framework="lse", squares=squares)
    before, after = sizes[:-1], sizes[1:]
    slope = before @ after / (before @ before)  # Regression through the origin, with White's error.
    error = np.linalg.norm(before * (after - slope * before)) / (before @ before)
    assert [*fit.p, *fit.se] == pytest.approx([-np.log(slope), error / slope], rel=1e-4)


def test_sandwich_warns_when_one_step_decides_the_fit():
    with pytest.warns(bd.UncertaintyWarning, match="61 → 86 all but decides"):
        bd.estimate(
            *bd.datasets.black_robins(), model="linear", known_p={"nu": 0.2}, framework="lse"
        )
