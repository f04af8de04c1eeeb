"""The importance sampler, on targets whose integrals are known."""

import numpy as np
import pytest
from scipy import stats

from birdepy._inference.frameworks.bayes.mixture import Mixture
from birdepy._inference.frameworks.bayes.response import toward_peak
from birdepy._inference.frameworks.bayes.sampler import improved, sample_until

FIRST = Mixture(np.ones(1), np.zeros((1, 4)), np.eye(4)[None])
FAR = np.array([8.0, -3, 0, 1])


def sampled(log_target, refit):
    return sample_until(log_target, FIRST, 150, 5000, np.random.default_rng(1), refit=refit)[0]


def test_a_far_peak_is_reached_in_fewer_draws():
    target = stats.multivariate_normal(FAR, 0.5 + 0.5 * np.eye(4)).logpdf
    sample = sampled(target, toward_peak)
    assert sample.log_integral == pytest.approx(0, abs=0.3)
    assert sample.weights @ sample.points == pytest.approx(FAR, abs=0.35)
    assert len(sample.points) < 0.75 * len(sampled(target, improved).points)


def test_a_target_that_is_no_bell_keeps_its_integral():
    def skewed(points):
        return stats.gumbel_r(FAR / 2, 0.7).logpdf(points).sum(axis=1)

    sample = sampled(skewed, toward_peak)
    assert sample.log_integral == pytest.approx(0, abs=0.3)
    assert sample.weights @ sample.points == pytest.approx(FAR / 2 + 0.7 * np.euler_gamma, abs=0.35)
