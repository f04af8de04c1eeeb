import numpy as np
import pytest
from truth import CUSTOM_RICKER

import birdepy as bd
from birdepy._analysis.fits import read_fit
from birdepy._analysis.intervals.fixed_capacity import FixedCapacity
from birdepy._optimise.objective import BatchedObjective

YEARS, COUNTS = bd.datasets.black_robins()
RICKER = {"model": "Ricker", "known_p": {"c": 1}}
LOG = bd.simulate.continuous([0.5, 0.4], "linear", 20, 3, seed=1)
SHIFTS = {"covariates": {"x": np.sin(LOG[0])}, "effects": {"gamma": "x"}}
CASES = {
    "lattice": ((YEARS, COUNTS), RICKER),
    "plan": ((YEARS, 5 * np.array(COUNTS)), RICKER),
    "truncated": ((YEARS, COUNTS), RICKER | {"z_trunc": [20, 130]}),
    "uniform": ((YEARS, COUNTS), RICKER | {"likelihood": "uniform"}),
    "Erlang": ((YEARS, COUNTS), RICKER | {"likelihood": "Erlang"}),
    "custom": ((YEARS, COUNTS), {"model": "custom", "p0": [0.3, 0.2, 0.003], **CUSTOM_RICKER}),
    "paths": (LOG, {"model": "linear", "scheme": "continuous"}),
    "varying paths": (LOG, {"model": "linear", "scheme": "continuous", **SHIFTS}),
}


@pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("spread", [0.001, 1.0])
def test_many_points_at_once_have_the_values_of_each_alone(name, spread):
    data, options = CASES[name]
    fit = read_fit(bd.estimate(*data, **options))
    centre = np.where(np.abs(fit.x) < 1e-3, 0.1, fit.x)  # A coefficient of 0 would hide a fault.
    points = centre * np.exp(spread * np.random.default_rng(1).normal(size=(12, fit.x.size)))
    points[3, 0] *= spread < 1  # With no births, the counts are impossible.

    def objectives():
        return fit.problem.framework.objective(fit.data, fit.space), fit.data.sketch(fit.space)

    for together, alone in zip(objectives(), objectives()):
        assert isinstance(together, BatchedObjective) or name == "varying paths"
        assert together(fit.x) == alone(fit.x)
        assert together.many(points) == pytest.approx([alone(x) for x in points], rel=1e-9)


def test_rows_that_cannot_give_a_capacity_are_infinite():
    fit = read_fit(bd.estimate(YEARS, COUNTS, **RICKER, p_bounds={"nu": (0, 0.3)}))
    objective = fit.problem.framework.objective(fit.data, FixedCapacity.of(fit.space, 1, 0.2, 150))
    expected = bd.loglikelihood(YEARS, COUNTS, [0.4, 0.4 * np.exp(-0.45), 0.003], **RICKER)
    found = objective.many(np.array([[0.4, 0.003], [0.9, 0.003]]))
    assert found == pytest.approx([-expected, np.inf])
