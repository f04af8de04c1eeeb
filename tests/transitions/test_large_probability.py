"""Method "expm" on populations that no lattice could hold, against independent truth."""

import pytest
from large_truth import linear_log_p

import birdepy as bd


def is_within_promise(truth):
    return pytest.approx(truth, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("i", "j", "birth", "death", "t"), [(10, 10, 1, 1, 1e8), (1, 10**9, 0.5, 0.4, 1)]
)
def test_steps_whose_windows_hold_over_1e8_sizes(i, j, birth, death, t):
    found = bd.probability(i, j, t, [birth, death], "linear", log=True)
    assert found[0, 0] == is_within_promise(linear_log_p(i, j, birth, death, t))
