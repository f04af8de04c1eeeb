"""Extinction of large populations, against closed forms and the whole lattice."""

import numpy as np
import pytest
from large_truth import lattice_law, linear_log_p
from scipy import linalg, special

import birdepy as bd


@pytest.mark.parametrize(
    ("start", "param", "times"),
    [
        (10**9, [0.2, 0.5], [60, 68, 80]),
        (10**9, [2e7, 2e7 + 0.1], [1, 10, 100]),
        (20_000, [240.03, 240], [10, 50, 100]),
    ],
)
def test_linear_risks(start, param, times):
    risk = bd.extinction("linear", start, [0, *times], param).probability[1:]
    truth = [linear_log_p(start, 0, *param, t) for t in times]
    assert np.log(risk) == pytest.approx(truth, rel=1e-6, abs=1e-6)


def test_the_mean_time_for_a_billion_to_die_is_a_harmonic_number():
    truth = (special.digamma(10**9 + 1) - special.digamma(51)) / 0.5
    found = bd.extinction("pure-death", 10**9, [0, 1], [0.5], threshold=50).mean_time
    assert found == pytest.approx(truth, rel=1e-6)


def test_a_nonlinear_risk_above_a_threshold():
    def birth(z):
        return (z > 7000) * 0.5 * z * np.exp(-1e-4 * z)

    law = lattice_law(birth, lambda z: (z > 7000) * 0.5 * z, 9000, 0.9, 7000, 9500)[1]
    risk = bd.extinction("Ricker", 9000, [0, 0.9], [0.5, 0.5, 1e-4, 1], threshold=7000)
    assert 1e-3 < law[0] < 0.999
    assert risk.probability[1] == pytest.approx(law[0], rel=1e-6)


def test_a_nonlinear_mean_time_solves_the_whole_lattices_equations():
    sizes = np.arange(1.0, 400_001)
    birth, death = 2000.1 * sizes * np.exp(-3e-9 * sizes), 2000 * sizes
    birth[-1] = 0.0
    bands = [np.append(0, -birth[:-1]), birth + death, np.append(-death[1:], 0)]
    truth = linalg.solve_banded((1, 1), bands, np.ones(sizes.size))[20_000 - 1]
    found = bd.extinction("Ricker", 20_000, [0, 1], [2000.1, 2000, 3e-9, 1]).mean_time
    assert found == pytest.approx(truth, rel=1e-4)
