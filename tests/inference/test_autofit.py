import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats  # noqa: F401  The summary's call names it.

import birdepy as bd

QUICK = {"seed": 1, "ess": 100}
WILD = {"env_noise": True, "delay": True, "wander": ["K"], "count_error": "negative-binomial"}


def simulated(r, delay, wander, years=60):
    param = [r, 2000, 0.3, 0.2, 0.05, delay, wander]
    return range(years), bd.simulate.discrete(param, "Gompertz", 2000, range(years), seed=2, **WILD)


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ((1.5, 0.1, 0.0), ["is regulated", "no cycle"]),
        ((2.0, 3.0, 0.0), ["is regulated", "It cycles, about every 7"]),
        ((0.01, 0.1, 0.3), ["drifts", "no cycle"]),
    ],
)
def test_the_summary_says_what_kind_of_population_it_is(truth, words):
    summary = pickle.loads(pickle.dumps(bd.autofit(*simulated(*truth), **QUICK))).summary()
    assert [one for one in words if one in summary] == words and "cannot tell" not in summary


def test_five_counts_tell_little_and_the_summary_gives_the_same_fit():
    t_data, p_data = [0, 1, 2.5, 4, 5, 6], [3, 0, None, 6, 2, 4]
    fit = bd.autofit(t_data, p_data, life_span=4, **QUICK)
    assert "cannot tell" in fit.summary() and "nu = 0.25" in fit.summary()
    call = fit.summary().split("The same fit: ")[1].splitlines()[0]
    assert eval(f"bd.{call}").p == fit.p
    with pytest.warns(bd.UncertaintyWarning, match="rests on the priors"):
        bd.extinction(fit, times=[6, 9], k=200, seed=1)


def test_the_unit_of_time_changes_no_conclusion():
    times, counts = simulated(1.5, 0.1, 0.0, years=12)
    fits = [bd.autofit(np.multiply(times, unit), counts, **QUICK) for unit in (1, 100)]
    assert fits[0].log_evidence == pytest.approx(fits[1].log_evidence, abs=0.3)
    assert fits[0].p[0] == pytest.approx(100 * fits[1].p[0], rel=0.3)


def test_sites_of_any_size_with_dates_errors_and_a_harvest():
    shape = np.array([1.0, 1.2, 0.9, 1.1, 0.8, 1.0, 1.15, 0.95])
    table = pd.DataFrame(
        {"site": ["big"] * 8 + ["small"] * 8, "n": np.append(shape * 1e9, shape * 503)}
        | {"day": [pd.Timestamp(2000 + k, 5, 1 + 3 * k) for k in range(8)] * 2}
    ).sample(frac=1, random_state=1)
    options = {"series": table.site, "count_se": table.n / 10, "removed": 10, "time_unit": "year"}
    fit = pickle.loads(pickle.dumps(bd.autofit(table.day, table.n, **options, **QUICK)))
    for site, size in ("big", 1e9), ("small", 503):
        ahead = {"interval": "prediction", "removed": 0, "seed": 1, "plot": False}
        found = bd.forecast(fit, times=[0, 5], series=site, k=300, **ahead).percentiles
        assert found[50][-1] == pytest.approx(size, rel=0.15)


def test_an_index_is_no_number_of_individuals():
    index = np.array([0.58, 0.62, 0.52, 0.56, 0.48, 0.5, 0.42, 0.46])
    fits = [bd.autofit(range(8), index * unit, **QUICK) for unit in (1, 0.001)]
    assert "nu" not in fits[0].names and fits[0].p[2] == pytest.approx(fits[1].p[2], rel=0.3)
