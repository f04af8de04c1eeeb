import numpy as np
import pytest
from scipy import stats

from birdepy._models.models import MODELS
from birdepy._transitions.exact.distribution import law_after


@pytest.mark.parametrize("arrivals", [5.0, 5e4])  # By the series, and by inversion.
def test_infinite_server_queue_from_empty(arrivals):
    sizes, masses = law_after(MODELS["M/M/inf"], np.array([arrivals, 1.0]), 0, 0.7)
    expected = stats.poisson.pmf(sizes, -arrivals * np.expm1(-0.7))
    assert np.abs(masses - expected).sum() < 1e-7
    assert expected.sum() > 1 - 1e-9
