"""The fits that releases from 83f0ba2 on have stored. Add entries, but never change one."""

import datetime

import numpy as np
import pandas as pd
import released_rates
from scipy import stats

YEARS, COUNTS = list(range(10)), [12, 16, 13, 19, 15, 21, 27, 22, 30, 28]
WILD = [410, 640, 700, 1310, 1100, 640, None, 330, 390, 260]
JUNES = [datetime.date(2011 + year, 6, 15) for year in YEARS]
RAIN = [1.0, -1.2, 0.8, -0.6, 1.4, 0.9, -1.0, 1.1, -0.3, 0.0]
STAMPS = pd.Series(pd.date_range("2020-03-27 09:00", periods=10, freq="D", tz="Europe/Zurich"))
SITES = pd.DataFrame(
    {
        "year": YEARS[:5] * 2,
        "site": [*"aaaaabbbbb"],
        "habitat": pd.Categorical(["wood"] * 5 + ["fen"] * 5, ["wood", "fen"]),
        "wet": np.array(RAIN) > 0,
        "rain": RAIN,
    }
)
VISITS = [0, 0, 1, 1, 2, 2] * 2, [4, 6, 7, 5, 9, 6, 2, 3, 1, 4, 5, 3]
DAYS = [0, 1, 2, 3, 4, 5]
EPIDEMIC = {"S": [30, 26, 20, 15, 12, 11], "I": [3, 5, 8, 8, 6, 3]}
CELLS = {"A + B": [1000, 1290, 1730, 2150, 2900, 3710]}

LINEAR = {"model": "linear", "known_p": {"nu": 0.3}}
BOTH = LINEAR | {"env_noise": True, "count_error": "lognormal"}
POISSON = LINEAR | {"count_error": "poisson"}
RAINY = {"covariates": {"rain": RAIN}, "effects": {"gamma": "rain"}}
BY_SITE = LINEAR | {"series": SITES.site, "covariates": SITES}
BAYES = {"framework": "bayes", "ess": 20, "seed": 1}


def moved(formula):
    return {"effects": {"gamma": formula}}


# Times, counts and the options that `loglikelihood` shares, then those of `estimate` alone.
FITS = {
    "environment": (YEARS, WILD, LINEAR | {"env_noise": True}, {}),
    "noisy_diffuse": (YEARS, WILD, BOTH, {}),
    "noisy_poisson": (YEARS, COUNTS, POISSON | {"initial": "poisson"}, {}),
    "noisy_exact": (
        YEARS,
        WILD,
        LINEAR | {"count_error": "negative-binomial", "initial": "exact"},
        {},
    ),
    "noisy_count_se": (YEARS, COUNTS, BOTH | {"count_se": [2, 3] * 5}, {}),
    "noisy_visits": (
        *VISITS,
        {
            "model": "M/M/inf",
            "known_p": {"nu": 0.3, "detection": 0.5},
            "series": [*"aaaaaabbbbbb"],
            "count_error": "binomial",
            "initial": "poisson",
            "covariates": {"wind": [*RAIN, 0.5, -0.5]},
            "effects": {"detection": "wind"},
        },
        {},
    ),
    "noisy_dates": (
        JUNES,
        WILD,
        BOTH | {"time_unit": "year", "known_p": {"nu": 0.3, "count_sd": 0.15}},
        {},
    ),
    "zoned_dates": (STAMPS, COUNTS, LINEAR | {"time_unit": "week"}, {}),
    "truncated": (
        YEARS,
        COUNTS,
        LINEAR | {"z_trunc": [0, 90]},
        {"opt_method": "differential-evolution", "p_bounds": [[0, 1]], "popsize": 5, "seed": 1},
    ),
    "posterior": (YEARS, COUNTS, {"model": "linear"}, BAYES),
    "posterior_noisy": (YEARS, COUNTS, POISSON, BAYES),
    "posterior_priors": (
        YEARS,
        COUNTS,
        {"model": "linear"},
        BAYES | {"priors": {"gamma": stats.uniform(0, 2), "nu": stats.lognorm(0.2, scale=0.3)}},
    ),
    "posterior_own_law": (
        YEARS,
        COUNTS,
        LINEAR,
        BAYES | {"priors": {"gamma": stats.rv_histogram(([1, 2], [0, 0.4, 0.8]))()}},
    ),
    "posterior_covariates": (YEARS, COUNTS, LINEAR | RAINY, BAYES),
    "covariates": (YEARS, COUNTS, LINEAR | RAINY, {}),
    "covariates_categories": (SITES.year, COUNTS, BY_SITE | moved("habitat + C(wet)"), {}),
    "covariates_text": (SITES.year, COUNTS, BY_SITE | moved("C(site) + center(rain)"), {}),
    "covariates_spline": (
        YEARS,
        COUNTS,
        LINEAR | moved("bs(year, df=3)") | {"covariates": {"year": [*YEARS[:9], 8]}},
        {},
    ),
    "covariates_dates": (JUNES, COUNTS, POISSON | RAINY | {"time_unit": "year"}, {}),
    "covariates_of_dates": (
        YEARS,
        COUNTS,
        LINEAR | moved("C(began)") | {"covariates": {"began": [JUNES[0]] * 5 + [JUNES[5]] * 5}},
        {},
    ),
    "covariates_row_rates": (
        YEARS,
        COUNTS,
        {
            "model": "custom",
            "b_rate": released_rates.births_by_rain,
            "d_rate": released_rates.known_deaths,
            "covariates": {"rain": RAIN},
        },
        {"p0": {"gamma": 0.4, "slope": 0.1}},
    ),
    "covariates_event_log": (
        [0, 0.1, 0.3, 0.35, 0.5, 0.7, 0.75, 0.9, 1, 1.2],
        [5, 6, 7, 6, 7, 6, 7, 6, 7, 8],
        LINEAR | RAINY | {"scheme": "continuous"},
        {},
    ),
    "types_exact": (DAYS, EPIDEMIC, {"model": "SIR", "likelihood": "expm"}, {}),
    "types_hidden": (
        DAYS,
        {"I": EPIDEMIC["I"]},
        {"model": "SIR", "z0": {"S": 30}, "count_error": "poisson", "likelihood": "expm"},
        {},
    ),
    "types_lna": (
        DAYS,
        CELLS,
        {
            "model": "custom",
            "events": {"A -> A + A": "a*A", "B -> B + B": "b*B", "B ->": "0.1*B"},
            "known_p": {"b": 0.2},
            "z0": {"A": "share*n", "B": "(1 - share)*n"},
            "covariates": {"n": [1000] * 6},
            "likelihood": "lna",
        },
        {"p0": {"a": 0.3, "share": 0.6}},
    ),
    "types_posterior": (DAYS, EPIDEMIC, {"model": "SIR", "likelihood": "lna"}, BAYES),
}
