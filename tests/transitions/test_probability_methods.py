import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import gwr_inversion
import mpmath
import numpy as np
import pytest
from scipy import stats
from truth import CUSTOM_RICKER, EXAMPLES, dense, generator, linear_log_p, load

import birdepy as bd
from birdepy._transitions.laplace import rules

METHODS = ["expm", "uniform", "Erlang", "ilt", "da", "oua", "gwa", "gwasa", "sim"]
INVERSIONS = [
    "cme-talbot",
    "cme",
    "euler",
    "gaver",
    "talbot",
    "stehfest",
    "dehoog",
    "cme-mp",
    "gwr",
]
NO_EQUILIBRIUM = {"linear", "pure-birth", "pure-death", "Poisson", "M/M/1"}
VERHULST = [0.8, 0.4, 0.025, 0]
BULK = [case for case in load("probabilities") if case["kind"] == "bulk"]


def evaluate(case, method, **options):
    arguments = [case[name] for name in ("z0", "zt", "t", "param", "model")]
    return bd.probability(*arguments, method, **options)[0]


@pytest.mark.parametrize("case", load("approximations"), ids=lambda c: c["method"])
def test_reference_approximations(case):
    np.testing.assert_allclose(evaluate(case, case["method"], **case["options"]), case["p"], 1e-5)


@pytest.mark.parametrize(("method", "tolerance"), [("uniform", 1e-10), ("ilt", 1e-4)])
def test_bulk_accuracy(method, tolerance):
    errors = [evaluate(case, method)[0] - np.exp(case["log_p"]) for case in BULK]
    assert np.abs(errors).max() < tolerance


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", EXAMPLES)
def test_every_method_with_every_model(model, method):
    options = {"k": 20_000, "seed": 1} if method == "sim" else {}
    arguments = 10, range(25), [0, 0.3, 0.5], EXAMPLES[model], model, method
    if method == "oua" and model in NO_EQUILIBRIUM:
        with pytest.raises(ValueError, match="stable equilibrium"):
            bd.probability(*arguments)
        return
    p = bd.probability(*arguments, **options)[:, 0]
    assert (p[0] == (np.arange(25) == 10)).all()
    assert ((p >= 0) & (p <= 1)).all()
    tolerance = {"expm": 1e-12, "uniform": 1e-12, "ilt": 1e-4, "Erlang": 3e-3, "sim": 0.015}
    expected = [dense(model, EXAMPLES[model], t)[10, :25] for t in (0.3, 0.5)]
    np.testing.assert_allclose(p[1:], expected, atol=tolerance.get(method, 0.13))


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"oua"}))
def test_absorbing_state_and_equal_rates(method):
    options = {"k": 20_000, "seed": 1} if method == "sim" else {}
    p = bd.probability([0, 40], [0, 40], 1, [0.5, 0.5], "linear", method, **options)
    np.testing.assert_allclose(p[0], [1, 0], atol=1e-4)
    assert p[1, 1] == pytest.approx(np.exp(linear_log_p(40, 40, 0.5, 0.5, 1)), rel=0.1)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"sim"}))
def test_custom_model_in_logs(method):
    custom = bd.probability(
        40, [30, 50], 1, [0.75, 0.25, 0.02], method=method, log=True, **CUSTOM_RICKER
    )
    built_in = bd.probability(40, [30, 50], 1, [0.75, 0.25, 0.02, 1], "Ricker", method)
    np.testing.assert_allclose(custom, np.log(built_in), rtol=1e-8)


@pytest.mark.parametrize("method", ["uniform", "ilt", "gwa"])
def test_logs_do_not_underflow(method):
    log_p = bd.probability(20, 1500, 1, [0.5, 0.45], "linear", method, log=True)[0, 0]
    assert log_p == pytest.approx(linear_log_p(20, 1500, 0.5, 0.45, 1), abs=1e-7)
    assert log_p < -1000


def test_erlang_is_a_negative_binomial_for_poisson_arrivals():
    ends = [0, 5, 3000]
    log_p = bd.probability(0, ends, 1, [2], "Poisson", "Erlang", k=7, log=True)[0]
    np.testing.assert_allclose(log_p, stats.nbinom.logpmf(ends, 7, 7 / 9), rtol=1e-10)


def test_erlang_warns_when_its_default_phases_are_too_few():
    exact = bd.probability(0, 1000, 1, [1000], "Poisson")
    with pytest.warns(bd.AccuracyWarning, match="Raise k"):
        blurred = bd.probability(0, 1000, 1, [1000], "Poisson", "Erlang")
    assert blurred < exact / 2
    assert bd.probability(0, 1000, 1, [1000], "Poisson", "Erlang", k=10**5) == pytest.approx(
        exact, rel=0.01
    )
    steady = 1000, 1000, 1, [1000, 1], "M/M/inf"  # Many events, but no drift to blur.
    assert bd.probability(*steady, "Erlang") == pytest.approx(bd.probability(*steady), rel=0.01)


def test_adaptive_steps_do_not_skip_the_size_where_births_resume():
    for t in np.linspace(0.9, 1.3, 21):  # From 60, the mean falls past 1/α = 40 at about time 1.
        question = 60, [32, 40, 48], t, VERHULST, "Verhulst", "da"
        np.testing.assert_allclose(
            bd.probability(*question), bd.probability(*question, k=300_000), rtol=1e-5
        )


def test_uniform_honours_k_and_warns():
    q = generator("linear", [0.5, 0.45], 5, 1)
    rate = -q.diagonal().min()
    chain = np.eye(5) + q / rate
    expected = sum(stats.poisson.pmf(n, rate) * np.linalg.matrix_power(chain, n) for n in range(3))
    with pytest.warns(bd.AccuracyWarning, match="cut short"):
        p = bd.probability(2, range(1, 6), 1, [0.5, 0.45], "linear", "uniform", k=2, z_trunc=[1, 5])
    np.testing.assert_allclose(p[0], expected[1], rtol=1e-12)


@pytest.mark.parametrize("inversion", INVERSIONS)
@pytest.mark.smoke
def test_inversions(inversion):
    digits = mpmath.mp.dps
    ends = [0, 8, 17, 26, 39]
    p = bd.probability(15, ends, 1, VERHULST, method="ilt", laplace_method=inversion)
    np.testing.assert_allclose(p[0], dense("Verhulst", VERHULST, 1, 40)[15, ends], atol=1e-5)
    assert mpmath.mp.dps == digits


def stehfest_by_hand(transform, t):
    """Gaver-Stehfest with the tabulated weights for eight terms."""
    weights = np.array([-1, 145, -2718, 16394, -43130, 56190, -35840, 8960]) / 3
    step = np.log(2) / t
    return step * sum(weight * transform(step * n) for n, weight in enumerate(weights, 1))


# At so few terms each inversion has an error of its own, by which it is known. For an even degree
# mpmath's "stehfest" is the same sum as "gaver", but it takes an odd one up and not down.
@pytest.mark.parametrize(
    ("inversion", "k", "invert"),
    [
        ("talbot", 6, lambda f, t: mpmath.invertlaplace(f, t, method="talbot", degree=6)),
        ("dehoog", 3, lambda f, t: mpmath.invertlaplace(f, t, method="dehoog", degree=3)),
        ("stehfest", 9, lambda f, t: mpmath.invertlaplace(f, t, method="stehfest", degree=9)),
        ("gwr", 8, lambda f, t: gwr_inversion.gwr(f, t, 4, 30)),
        ("gaver", 9, stehfest_by_hand),
    ],
)
@pytest.mark.filterwarnings("ignore::birdepy.AccuracyWarning")
def test_each_label_runs_its_own_inversion(inversion, k, invert):
    expected = float(invert(lambda s: 2**3 / (s + 2) ** 4, 1.5))  # Three arrivals at rate 2.
    p = bd.probability(0, 3, 1.5, [2], "Poisson", "ilt", laplace_method=inversion, k=k)[0, 0]
    assert abs(p - expected) < 0.01 * abs(expected - stats.poisson.pmf(3, 3))


def test_inversions_from_several_threads():
    def invert(case):
        inversion, t = case
        return bd.probability(
            2, [1, 3], t, [2], "Poisson", "ilt", laplace_method=inversion
        ).tolist()

    cases = [(name, t) for name in ("talbot", "dehoog", "gwr", "stehfest") for t in (0.5, 1, 1.5)]
    expected, digits, interval = list(map(invert, cases)), mpmath.mp.dps, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(invert, cases)) == expected
    finally:
        sys.setswitchinterval(interval)
    assert mpmath.mp.dps == digits


def test_eps_is_another_name_for_lentz_eps():
    def p(**options):
        return bd.probability(15, 17, 1, VERHULST, method="ilt", **options)[0, 0]

    assert p(eps=1e-3) == p(lentz_eps=1e-3) != p()
    with pytest.raises(ValueError, match=r"^eps"):
        p(eps=2)
    with pytest.warns(bd.UsageWarning, match="Ignoring eps"):
        bd.probability(15, 17, 1, VERHULST, eps=1e-3)


@pytest.mark.parametrize("inversion", ["cme", "gaver", "stehfest"])
def test_inversion_of_a_sharp_peak_warns(inversion):
    with pytest.warns(bd.AccuracyWarning):
        bd.probability(0, 400, 1, [400], "Poisson", "ilt", laplace_method=inversion)


def test_default_inversion_falls_back():
    p = bd.probability(0, [400, 440], 1, [400], "Poisson", "ilt")[0]
    np.testing.assert_allclose(p, stats.poisson.pmf([400, 440], 400), rtol=1e-6)


def test_inversion_options():
    exact = dense("Verhulst", VERHULST, 1, 40)[15, 17]

    def error(**options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bd.AccuracyWarning)
            return abs(bd.probability(15, 17, 1, VERHULST, method="ilt", **options)[0, 0] - exact)

    assert error(laplace_method="cme", k=6) > 10 * error(laplace_method="cme", k=40)
    assert error(laplace_method="euler", lentz_eps=0.1) > 1e-6 > error(laplace_method="euler")
    assert error(precision=25, k=30) < 1e-4


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((0, 3, 1, [2, 1], "M/M/1", "ilt"), 0.126013),
        ((0, 3, 1, [2], "Poisson", "ilt"), 0.180447),
        ((2, 0, 1, [0.5, 0.4], "linear", "gwasa"), 0.0760125),
    ],
)
def test_values_that_the_original_gets_wrong(arguments, expected):
    assert bd.probability(*arguments)[0, 0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("order", "published"),
    [(1, 0.2009), (2, 0.08126), (5, 0.01749), (10, 0.004671), (24, 0.000769), (50, 0.000160)],
)
def test_cme_coefficients_reach_the_published_optima(order, published):
    nodes, weights = rules.in_double(rules.cme, order + 1)
    moments = [(weights[:, 0] / nodes**power).sum().real for power in (1, 2, 3)]
    assert moments[:2] == pytest.approx([1, 1], abs=1e-7)
    assert 2 * moments[2] - 1 == pytest.approx(published, rel=2e-3)


def test_diffusion_has_the_exact_moments_of_the_linear_model():
    mean = 1e5 * np.exp(0.2)
    spread = np.sqrt(mean * 0.9 / 0.1 * np.expm1(0.2))
    ends = [122_000, 123_000]
    for options in ({}, {"k": 50}, {"h_fun": lambda z, p: p[0] - p[1]}):
        p = bd.probability(10**5, ends, 2, [0.5, 0.4], "linear", "da", **options)[0]
        np.testing.assert_allclose(p, stats.norm.pdf(ends, mean, spread), rtol=1e-6)


@pytest.mark.parametrize("anchor", ["midpoint", "initial", "terminal", "max", "min"])
def test_every_anchor_is_exact_for_the_linear_model(anchor):
    log_p = bd.probability(5, [0, 7], 1, [0.5, 0.4], "linear", "gwa", anchor=anchor, log=True)[0]
    np.testing.assert_allclose(log_p, [linear_log_p(5, j, 0.5, 0.4, 1) for j in (0, 7)])


@pytest.mark.parametrize(("method", "tolerance"), [("gwa", 1e-10), ("gwasa", 0.01)])
@pytest.mark.parametrize(
    ("anchor", "sizes"),
    [
        ("midpoint", (16, 24)),
        ("initial", (20, 20)),
        ("terminal", (12, 28)),
        ("max", (20, 28)),
        ("min", (12, 20)),
    ],
)
def test_each_anchor_takes_the_rates_at_its_own_size(anchor, sizes, method, tolerance):
    log_p = bd.probability(20, [12, 28], 1, VERHULST, "Verhulst", method, anchor=anchor, log=True)
    births = [0.8 * (1 - 0.025 * size) for size in sizes]
    expected = [linear_log_p(20, end, birth, 0.4, 1) for end, birth in zip((12, 28), births)]
    np.testing.assert_allclose(log_p[0], expected, rtol=tolerance)
