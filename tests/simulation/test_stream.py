import numpy as np
import pytest

import birdepy as bd
from birdepy._simulation.stream import exponential, lent, uniform
from birdepy._support.jit import kernel


@kernel
def fill(stream, draws):
    for k in range(len(draws)):
        draws[k, 0], draws[k, 1] = exponential(stream), uniform(stream)


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.Philox])
def test_a_lent_generator_gives_numpys_draws_and_goes_on_alike(kind):
    ours, theirs = (np.random.Generator(kind(7)) for _ in range(2))
    assert ours.integers(9, dtype=np.uint32) == theirs.integers(9, dtype=np.uint32)  # Keeps a half.
    draws = np.empty((50_000, 2))
    with lent(ours) as stream:
        fill(stream, draws)
    assert draws.tolist() == [[theirs.standard_exponential(), theirs.random()] for _ in draws]
    assert draws.max() > 7.7  # The ziggurat's tail was reached.
    assert (
        ours.integers(999, size=9, dtype=np.uint32) == theirs.integers(999, size=9, dtype=np.uint32)
    ).all()


def test_any_generator_serves_a_simulation():
    rng = np.random.Generator(np.random.SFC64(1))
    sizes = bd.simulate.discrete([0.5], "pure-death", 100, [1], k=2000, seed=rng)
    assert sizes.mean() == pytest.approx(100 * np.exp(-0.5), abs=0.5)
