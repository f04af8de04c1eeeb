"""Record what a release promises, for tests/promises to hold every later version to.

Run it with that release first on the path, and never overwrite a record:

    git worktree add ../release 83f0ba2
    PYTHONPATH=../release python scripts/record_release.py tests/reference/83f0ba2
"""

import datetime
import json
import pickle
import sys
import warnings
from pathlib import Path
from unittest import mock

from scipy import optimize

import birdepy as bd

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "promises"))

import describe  # noqa: E402
import released_calls  # noqa: E402
import released_rates  # noqa: E402

ROBINS = bd.datasets.black_robins()
LINEAR = {"model": "linear"}
VERHULST = {"param": [0.8, 0.4, 0.025, 0], "model": "Verhulst", "z0": 10, "times": [0, 1, 3]}
LARGE = {"param": [0.5, 0.45], "model": "linear", "z0": 5000, "times": [0, 0.25, 1]}
DOOMED = {"param": [0.4, 0.6], "model": "linear", "z0": 2, "survival": True}
SMALL = {"model": "linear", "z0": 30, "times": [0, 1, 3], "k": 6}
RATES = {"gamma": 0.4, "nu": 0.3}
NOISY = SMALL | {"param": RATES | {"sigma": 0.2}, "env_noise": True}
RAINY = SMALL | {
    "param": RATES | {"gamma:rain": 0.5},
    "covariates": {"rain": [1, -1, 0]},
    "effects": {"gamma": "rain"},
}
SIR = SMALL | {"param": [0.02, 0.5], "model": "SIR", "z0": {"S": 60, "I": 4, "R": 0}}
LARGE_SIR = SIR | {"param": [2e-5, 0.5], "z0": {"S": 60000, "I": 400}}
EVENTS = {"model": "custom", "events": {"-> A": "a*rain", "2 A -> B": "b*A*(A - 1)", "B ->": "B"}}
EVENTS = SMALL | EVENTS | {"param": [9, 0.1], "z0": {"A": 5, "B": 0}, "covariates": {"rain": 2}}
COUNTED = {
    law: SMALL | {"param": RATES | own, "count_error": law}
    for law, own in {
        "lognormal": {"count_sd": 0.2},
        "negative-binomial": {"count_cv": 0.2},
        "poisson": {},
        "binomial": {"detection": 0.6},
    }.items()
}
LEAPS = ("ea", "ma", "gwa")


def by_methods(name, arguments, methods=("exact", *LEAPS)):
    return {f"{name}, {m}": ("discrete", arguments | {"method": m}) for m in methods}


def as_log(arguments, **changes):
    kept = {key: value for key, value in arguments.items() if key != "times"}
    return "continuous", kept | {"t_max": 0.3, "k": 2} | changes


SIMULATIONS = {
    "exact": ("discrete", VERHULST | {"k": 80}),
    "exact, one path": ("discrete", VERHULST | {"times": list(range(30))}),
    "exact, survival": ("discrete", DOOMED | {"times": [0, 2, 4], "k": 40}),
    **{f"{m}, small": ("discrete", VERHULST | {"k": 20, "method": m}) for m in LEAPS},
    **{f"{m}, large": ("discrete", LARGE | {"k": 20, "method": m}) for m in LEAPS},
    "gwa, survival": ("discrete", DOOMED | {"times": [0, 4], "k": 20, "method": "gwa"}),
    "continuous": ("continuous", DOOMED | {"t_max": 1, "k": 20, "survival": False}),
    "continuous, survival": ("continuous", DOOMED | {"t_max": 2, "k": 20}),
    **by_methods("env_noise", NOISY),
    **by_methods("env_noise, large", NOISY | {"z0": 10**6}, LEAPS),
    **by_methods("covariates", RAINY),
    **by_methods("types", SIR, ("exact", "ea", "ma")),
    **by_methods("types, large", LARGE_SIR, ("ea", "ma")),
    **{law: ("discrete", arguments) for law, arguments in COUNTED.items()},
    "events": ("discrete", EVENTS),
    "types, counted": ("discrete", SIR | {"count_error": "poisson"}),
    "continuous, covariates": as_log(RAINY, covariates={"rain": 1}),
    "continuous, types": as_log(SIR),
    "forecast": ("forecast", VERHULST | {"k": 6}),
    "forecast, large": ("forecast", LARGE | {"k": 6, "method": "gwa"}),
    "forecast, env_noise": ("forecast", NOISY),
    "forecast, counts": ("forecast", COUNTED["lognormal"] | {"observed": True}),
    "forecast, covariates": ("forecast", RAINY),
    "forecast, types": ("forecast", SIR),
}


def typed(source):
    """A lambda as if typed at a prompt. One from this file would be pickled with its path."""
    return eval(compile(source, "<stdin>", "eval"), {"__name__": "__main__"})


def fits():
    ricker = {"model": "Ricker", "known_p": {"c": 1}}
    boxed = LINEAR | {"p0": [0.4, 0.3], "p_bounds": [[0, 1], [0, 1]], "seed": 1}
    custom = {"model": "custom", "p0": [0.4, 0.3]}
    settings = {
        "dnm": ricker,
        "dnm_options": boxed | {"likelihood": "Erlang", "k": 200, "opt_method": "Nelder-Mead"},
        "no_errors": LINEAR | {"se_type": "none"},
        "em": boxed | {"framework": "em", "accelerator": "qn2"},
        "lse": boxed | {"framework": "lse", "p0": [0.3], "p_bounds": None, "known_p": {"nu": 0.2}},
        "abc": boxed | {"framework": "abc", "k": 30, "max_its": 2},
        "bootstrap": boxed | {"se_type": "simulated", "num_samples": 10},
        "constraint": boxed | {"con": {"type": "eq", "fun": released_rates.twice_as_many_births}},
        "constraint_object": boxed | {"con": optimize.LinearConstraint([[1, -2]], 0, 0)},
        "constraint_lambda": boxed
        | {"con": {"type": "ineq", "fun": typed("lambda p: p[0] - p[1]")}},
        "custom": custom | {"b_rate": released_rates.births, "d_rate": released_rates.deaths},
        "custom_lambda": custom
        | {"b_rate": typed("lambda z, p: p[0] * z"), "d_rate": typed("lambda z, p: p[1] * z")},
    }
    found = {name: bd.estimate(*ROBINS, **setting) for name, setting in settings.items()}
    events = bd.simulate.continuous([0.5, 0.4], "linear", 10, 3, seed=1)
    found["continuous"] = bd.estimate(*events, scheme="continuous", **LINEAR)
    junes = [datetime.date(2011 + year, 6, 15) for year in range(10)]
    counts = [40, 46, 43, 52, 49, 58, 55, 63, 60, 71]
    found["dates"] = bd.estimate(junes, counts, time_unit="year", **LINEAR)
    sites = [counts[:5], [20, None, 27, 22, 25]]
    found["several_series"] = bd.estimate(list(range(5)), sites, **LINEAR)
    for name, (times, counts, options, own) in released_calls.FITS.items():
        found[name] = bd.estimate(times, counts, **options, **own)
    return found


def other_results(fitted):
    linear, ricker = bd.estimate(*ROBINS, **LINEAR), fitted["dnm"]
    dated, epidemic = fitted["noisy_dates"], fitted["types_hidden"]
    few = {"k": 6, "seed": 1}
    later = few | {"times": [datetime.date(year, 6, 15) for year in (2020, 2022)]}
    short = released_calls.YEARS, released_calls.COUNTS, ["linear", "linear-migration"]
    by_evidence = bd.compare(*short, **released_calls.BAYES)
    habitats = {"habitat": ["wood", "fen"], "wet": True}
    ahead = {"times": [2015, 2020, 2030], "seed": 1}
    return {
        "comparison": bd.compare(*ROBINS, ["linear", "Verhulst", "pure-birth"]),
        "forecast": bd.forecast(ricker, k=20, **ahead),
        "prediction": bd.forecast(ricker, k=20, interval="prediction", **ahead),
        "extinction": bd.extinction(ricker, threshold=50, k=20, **ahead),
        "likelihood_ratio_test": bd.likelihood_ratio_test(linear, ricker, num_samples=5, seed=1),
        "comparison_noisy": bd.compare(*short, count_error="poisson"),
        "comparison_evidence": by_evidence,
        "forecast_averaged": bd.forecast(by_evidence, times=[9, 11], **few),
        "forecast_dates": bd.forecast(dated, interval="prediction", observed=True, **later),
        "forecast_types": bd.forecast(epidemic, times=[5, 6], **few),
        "extinction_averaged": bd.extinction(by_evidence, times=[9, 19], threshold=10, **few),
        "extinction_dates": bd.extinction(dated, threshold=200, **later),
        "extinction_types": bd.extinction(epidemic, times=[5, 8], threshold={"I": 0}, **few),
        "smoothed": bd.smooth(fitted["noisy_visits"]),
        "smoothed_dates": bd.smooth(dated),
        "smoothed_types": bd.smooth(epidemic),
        "rates": bd.rates(ricker, [10, 100], **few),
        "rates_categories": bd.rates(fitted["covariates_categories"], 20, habitats, **few),
    }


def option_keywords(call):
    """Those that the last table of options to be consulted knows."""
    options = next(
        m.Options
        for name, m in sys.modules.items()
        if name.endswith(".options") and name.startswith("birdepy")
    )
    with mock.patch.object(options, "__init__", autospec=True, side_effect=options.__init__) as spy:
        try:
            call(not_a_keyword=1)
        except TypeError:
            return sorted(["options", *spy.call_args.args[3]])
    raise AssertionError("An unknown keyword was accepted.")


def write_json(path, entries):
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def main(folder):
    folder.mkdir()
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    write_json(folder / "interface.json", describe.interface())
    calls = describe.CALLS_WITH_OPTIONS
    write_json(folder / "options.json", {name: option_keywords(calls[name]) for name in calls})

    simulations = {}
    for name, (function, arguments) in SIMULATIONS.items():
        arguments = arguments | {"seed": 2021}
        paths = describe.simulated(function, arguments)
        simulations[name] = {"function": function, "arguments": arguments, "paths": paths}
    write_json(folder / "simulations.json", simulations)

    fitted, results = fits(), {}
    for name, result in (fitted | other_results(fitted)).items():
        stored = pickle.dumps(result, protocol=4)
        for path in (ROOT, Path(bd.__file__).parent, Path(sys.prefix)):
            assert bytes(path) not in stored, f"{name} holds the path {path}"
        if private := describe.private_names(stored):
            print(f"{name} names {sorted(private)}, which must then stay importable.")
        (folder / f"{name}.pickle").write_bytes(stored)
        results[name] = {
            "type": type(result).__name__,
            "python": list(sys.version_info[:2]) if name.endswith("lambda") else None,
            "fields": describe.plain(pickle.loads(stored)),
        }
        if name in released_calls.FITS:
            results[name]["analyses"] = describe.analyses(name, result)
        elif name in fitted and name != "continuous":
            results[name]["residuals"] = describe.plain(bd.residuals(result, seed=1))
    write_json(folder / "results.json", results)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
