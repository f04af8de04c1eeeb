"""Each pair of the options for field data is right, or is refused by name."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from pair_truth import Paths, weigh
from pytest import approx

import birdepy as bd

TIMES, FIRST = [0, 1, 2, 3], 150
SIZES = np.array([[190, 170, 250, 330], [220, 200, 310, 400]])
DEATHS = np.array([[np.nan, 150, 200, 250], [np.nan, 160, 230, 290]])
GROWTH = "r*log(K/Z)/2"
EVENTS = {
    "Z -> Z + Z": f"Z*(sqrt(nu**2 + ({GROWTH})**2) + {GROWTH})",
    "Z ->": f"Z*(sqrt(nu**2 + ({GROWTH})**2) - {GROWTH})",
}
# By the word that a refusal must have: what each adds to a call, and to its parameters.
OPTIONS = {
    "removed": ({"removed": [30, 0, -60, 0]}, {}),
    "kept": ({"kept": [0.75, 1, 0.9, 1]}, {}),
    "count_scale": ({"count_scale": True}, {"count_scale": 1.3}),
    "demographic_noise": ({"demographic_noise": False}, {}),
    "stationary": ({"initial": "stationary"}, {}),
    "delay": ({"delay": True}, {"delay": 1.5}),
    "wander": ({"wander": ["K"]}, {"K_wander": 0.3}),
    "immigration": ({"immigration": True}, {"immigration": 40}),
    "random_effects": ({"random_effects": ["K"]}, {"K_spread": 0.4}),
    "synchrony": ({"synchrony": True}, {"synchrony": 0.8}),
    "particle": ({"likelihood": "particle", "particles": 4000}, {}),
    "events": ({"model": "custom", "events": EVENTS, "z0": {"Z": FIRST}, "t0": 0}, {}),
}
REFUSED = {
    "stationary": {"delay", "wander"},
    "synchrony": {"removed", "kept", "stationary", "delay", "wander"},
    "particle": {"random_effects", "synchrony"},
    "events": {"demographic_noise", "stationary", "delay", "immigration", "synchrony"},
}
PAIRS = list(combinations(OPTIONS, 2))


def posed(names):
    options = {"model": "Gompertz", "env_noise": True, "count_error": "lognormal"}
    p = {"r": 0.6, "K": 260, "nu": 4.0, "sigma": 0.2, "count_sd": 0.15}
    for name in names:
        options, p = options | OPTIONS[name][0], p | OPTIONS[name][1]
    if "events" in names:
        del options["env_noise"], p["sigma"]
        p["nu"] = 1.0
        p |= {key: 100 * p[key] for key in ("K_wander", "K_spread") if key in p}
    elif "demographic_noise" in names:
        del p["nu"]
    return options, p, {key: options.pop(key) for key in ("removed", "kept") if key in options}


@cache
def loglikelihood(*names):
    options, p, jumps = posed(names)
    counts = {"Z ->": list(DEATHS)} if "events" in names else list(SIZES)
    jumps = {key: [values] * 2 for key, values in jumps.items()}
    return bd.loglikelihood(TIMES, counts, p, seed=1, **options, **jumps)


def truth(*names):
    _, p, jumps = posed(names)
    if "events" in names:
        return weigh(p, DEATHS[:, 1:], Paths(p, FIRST, 0, True).run(4, **jumps)[1][..., 1:])
    if "stationary" in names:
        return weigh(p, SIZES, Paths(p, None).run(4, **jumps)[0])
    first = list(SIZES[:, 0] / p.get("count_scale", 1))
    return weigh(p, SIZES[:, 1:], Paths(p, first, p["count_sd"]).run(4, **jumps)[0][..., 1:])


@pytest.mark.parametrize(("one", "other"), PAIRS)
def test_the_likelihood(one, other):
    if one in REFUSED.get(other, ()) or other in REFUSED.get(one, ()):
        with pytest.raises(ValueError, match=other if one != "synchrony" else one) as caught:
            loglikelihood(one, other)
        assert one in str(caught.value)
        return
    found, slack = loglikelihood(one, other), 0.25
    slack += 3 * found.val_se if "particle" in (one, other) else 0
    assert found == approx(truth(one, other), abs=slack)
    for ignored, left in (one, other), (other, one):
        # Particles blur the small change that real sizes make, and make none of their own.
        if ignored != "particle" and (ignored, left) != ("demographic_noise", "particle"):
            assert found != approx(loglikelihood(left), abs=slack if left == "particle" else 1e-3)


@pytest.mark.parametrize("real", [(), ("demographic_noise",)])
@pytest.mark.parametrize("name", ["delay", "wander"])
def test_particles_with_hidden_state_give_sizes_and_residuals(name, real):
    options, p, _ = posed([name, *real])
    counts = SIZES[0] / (1000 if real else 1)
    options["known_p"] = {key: value for key, value in p.items() if key != "K"}
    drawn, computed = (
        bd.estimate(TIMES, counts, seed=1, **options, **how)
        for how in ({"likelihood": "particle", "particles": 300}, {"likelihood": "normal"})
    )
    assert bd.smooth(drawn).mean == approx(bd.smooth(computed).mean, rel=0.08)
    assert bd.residuals(drawn, seed=1) == approx(bd.residuals(computed, seed=1), abs=0.4)
