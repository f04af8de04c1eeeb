import numpy as np
import pytest
from scipy import linalg
from truth import EXAMPLES, VERHULST_ERRORS, VERHULST_MAXIMUM, VERHULST_SETUP, counts, generator

import birdepy as bd
from birdepy._inference.frameworks.em.expectation import Expectation, Technique
from birdepy._models.rates.built_in import MODELS
from birdepy._transitions.steps import Steps

TECHNIQUES = ["expm", "ilt", "num"]
ACCELERATORS = ["none", "cg", "Lange", "qn1", "qn2"]
ROBINS = bd.datasets.black_robins()


def expected(model, i, j, t, **settings):
    steps = Steps.grid(np.array([i]), np.array([j]), np.array([t]))
    step = Expectation(MODELS[model], steps, np.ones(1), Technique(**settings))
    return step(np.array(EXAMPLES[model], dtype=float))


@pytest.mark.parametrize("technique", TECHNIQUES)
@pytest.mark.parametrize("model", EXAMPLES)
@pytest.mark.parametrize("t", [0.4, 9.0])
def test_expectations_add_up(model, technique, t):
    change = -4 if model == "pure-death" else 4
    _, (births, deaths, held) = expected(model, 8, 8 + change, t, technique=technique)
    assert held.sum() == pytest.approx(t, rel=1e-8)
    assert births.sum() - deaths.sum() == pytest.approx(change, abs=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        *({"technique": technique} for technique in TECHNIQUES),
        {"technique": "ilt", "laplace_method": "euler", "lentz_eps": 1e-12},
        {"technique": "ilt", "laplace_method": "gaver"},
    ],
)
def test_expectations_match_van_loans_matrix(settings):
    q = generator("Verhulst", EXAMPLES["Verhulst"], 40)

    def integral(a, b):
        corner = np.zeros_like(q)
        corner[a, b] = 1
        block = linalg.expm(np.block([[q, corner], [0 * q, q]]))
        return block[12, 41 + 9] / block[12, 9]

    sizes, sums = expected("Verhulst", 12, 9, 1.0, **settings)
    for z in (7, 9, 11, 14):
        truth = [q[z, z + 1] * integral(z, z + 1), q[z, z - 1] * integral(z, z - 1), integral(z, z)]
        np.testing.assert_allclose(sums[:, sizes == z].ravel(), truth, rtol=1e-6)


@pytest.mark.parametrize("accelerator", ACCELERATORS)
@pytest.mark.parametrize("technique", TECHNIQUES)
def test_every_combination_climbs_to_the_maximum(technique, accelerator):
    data = counts("verhulst")
    fit = bd.estimate(
        *data, framework="em", technique=technique, accelerator=accelerator, **VERHULST_SETUP
    )
    assert fit.success
    assert (np.abs(fit.p - VERHULST_MAXIMUM) < 0.01 * VERHULST_ERRORS).all()
    np.testing.assert_allclose(fit.se, VERHULST_ERRORS, rtol=0.01)
    assert (fit.iterations[0], fit.iterations[-1]) == (fit.p0, fit.p)
    assert np.diff([bd.loglikelihood(*data, [*p, 0]) for p in fit.iterations]).min() > -1e-10
    assert (len(fit.iterations) < 30) == (accelerator != "none")


@pytest.mark.parametrize("accelerator", ["none", "qn2"])
def test_uneven_intervals(accelerator):
    fit = bd.estimate(*ROBINS, [0.5, 0.4], model="linear", framework="em", accelerator=accelerator)
    assert fit.val == pytest.approx(-48.9363848, abs=1e-4)


@pytest.mark.parametrize("accelerator", ACCELERATORS)
def test_limits_hold_at_every_iterate(accelerator):
    con = {"type": "ineq", "fun": lambda p: p[0] - 1.6 * p[1]}
    setup = {"p0": [0.9, 0.1], "p_bounds": [[0, 1], [0.06, 1]], "con": con, "model": "linear"}
    with pytest.warns(bd.UncertaintyWarning):
        fit, direct = (
            bd.estimate(*ROBINS, **setup, **extra)
            for extra in ({"framework": "em", "accelerator": accelerator}, {})
        )
    path = np.array(fit.iterations)
    assert (path[:, 0] - 1.6 * path[:, 1]).min() > -1e-8
    assert path[:, 1].min() >= 0.06
    assert fit.val == pytest.approx(direct.val, abs=1e-4)


@pytest.mark.parametrize("option", [{"max_it": 2}, {"i_tol": 0.02}, {"j_tol": 0.5, "h_tol": 0.05}])
def test_stopping_early_is_reported(option):
    with pytest.warns(bd.ConvergenceWarning, match="short of a checked optimum"):
        fit = bd.estimate(*counts("verhulst"), framework="em", **VERHULST_SETUP, **option)
    assert not fit.success


def verhulst_counts(seed):
    return range(40), bd.simulate.discrete(
        [0.8, 0.4, 0.025, 0], "Verhulst", 10, range(40), seed=seed
    )


def test_maximum_on_a_bound():
    with pytest.warns(bd.UncertaintyWarning, match="beta lies on its bound"):
        fit = bd.estimate(*verhulst_counts(1), framework="em", accelerator="qn2")
    assert fit.success


def test_ridge_gives_no_standard_error():
    with pytest.warns(bd.BirdepyWarning):
        fit = bd.estimate(*verhulst_counts(5), framework="em", accelerator="qn2")
    assert np.isnan(fit.se)[[1, 3]].all()


@pytest.mark.parametrize("setup", [{"z_trunc": [0, 30]}, {"p0": [0.8, 0, 0.02]}])
def test_agrees_with_direct_maximisation(setup):
    em, direct = (
        bd.estimate(*verhulst_counts(1), known_p={"beta": 0}, **setup, **extra)
        for extra in ({"framework": "em", "accelerator": "qn2"}, {})
    )
    assert em.val == pytest.approx(direct.val, abs=1e-4)
