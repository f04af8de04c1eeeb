"""Truth for large populations: the linear closed form at any size, and a plain lattice."""

import mpmath
import numpy as np
from scipy import stats

# Birth and death rates, each with its feature near size 3000.
CUSTOM = {
    "Allee effect": (lambda z: 2 * z**2 / (3000 + z), lambda z: z),
    "waves": (lambda z: z * (1 + 0.2 * np.sin(z / 150)), lambda z: z),
    "kink": (lambda z: 1.1 * np.minimum(z, 3000), lambda z: z),
    "jump": (lambda z: 1.1 * z, lambda z: z + 400 * (z > 3000)),
}


def linear_log_p(i, j, birth, death, t):
    """A sum over the surviving families: its largest term in 50 digits, the rest by ratios."""
    with mpmath.workdps(50):
        birth, death = mpmath.mpf(birth), mpmath.mpf(death)
        q = t if birth == death else mpmath.expm1((birth - death) * t) / (birth - death)
        dies, grows = death * q / (1 + birth * q), birth * q / (1 + birth * q)
        if j == 0:
            return float(i * mpmath.log(dies))
        lives = (1 - dies) * (1 - grows)
        odds = lives / (dies * grows)
        root = mpmath.sqrt((odds * (i + j) + 1) ** 2 - 4 * (odds - 1) * odds * i * j)
        peak = int(min(max(2 * odds * i * j / (odds * (i + j) + 1 + root), 1), i, j))
        log_peak = mpmath.log(mpmath.binomial(i, peak) * mpmath.binomial(j - 1, peak - 1))
        log_peak += peak * mpmath.log(lives) + (i - peak) * mpmath.log(dies)
        log_peak += (j - peak) * mpmath.log(grows)
    reach = int(10 * peak**0.5) + 40
    n = np.arange(max(peak - reach, 1), min(peak + reach, i, j), dtype=float)
    logs = np.append(0.0, np.cumsum(np.log(float(odds) * (i - n) * (j - n) / (n * (n + 1)))))
    return float(log_peak) + np.logaddexp.reduce(logs - logs[min(reach, peak - 1)])


def random_linear_step(rng):
    """From a thousand to a billion individuals, tame or noisy, in the bulk or far in a tail."""
    i, t = int(10 ** rng.uniform(3, 9)), 10 ** rng.uniform(-1, 1.5)
    turnover = 10 ** rng.uniform(-2, np.log10(i) + 0.5) / t
    growth = rng.choice([0.03, 0.3, 1.5]) * rng.normal() / t
    birth, death = turnover + max(growth, 0), turnover + max(-growth, 0)
    mean = i * np.exp(growth * t)
    deviation = np.sqrt((birth + death) * mean * np.expm1(growth * t) / growth)
    miss = rng.normal() * rng.choice([1, 3, 10, 40])
    j = int(max(np.sqrt(mean) + miss * deviation / (2 * np.sqrt(mean)), 0) ** 2)
    return i, j if j or rng.random() < 0.5 else int(rng.integers(100)), birth, death, t


def lattice_law(birth, death, start, t, low, high):
    """The law on low..high by uniformization, whose terms are all positive. The edges reflect."""
    sizes = np.arange(low, high + 1.0)
    up, down = (np.maximum(rate(sizes), 0.0) + 0 * sizes for rate in (birth, death))
    up[-1] = down[0] = 0.0
    pace = (up + down).max()
    up, down, events = up / pace, down / pace, pace * t
    stay, state, law = np.maximum(1 - up - down, 0.0), 1.0 * (sizes == start), 0.0
    for weight in stats.poisson.pmf(np.arange(int(events + 20 * events**0.5 + 50)), events):
        if weight:
            law += weight * state
        risen, fallen = state[:-1] * up[:-1], state[1:] * down[1:]
        state = state * stay + 1e-200  # Subnormal numbers are slow.
        state[1:] += risen
        state[:-1] += fallen
    return sizes, law
