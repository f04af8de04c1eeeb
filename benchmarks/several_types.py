"""Several types: fits of real counts, simulation beside rebop, and the two likelihoods compared.

    python benchmarks/several_types.py [plague] [simulation] [likelihoods] [MIXTURES.csv]

simulation needs rebop. MIXTURES.csv holds totals of imatinib-sensitive and resistant cells, by Wu
et al. (2024), with the columns experiment, series, dose_uM, time and count.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import birdepy as bd

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from several_truth import EYAM, SIR, TWO_TYPE

PATHS = 1000
SIMULATED = {
    "SIR": (SIR, {"beta": 5e-5, "alpha": 0.2}, {"S": 9990, "I": 10}, 100),
    "two-type": (
        TWO_TYPE,
        {"gamma_A": 1.0, "nu_A": 0.9, "gamma_B": 0.5, "nu_B": 0.5, "u": 0.1, "v": 0.05},
        {"A": 500, "B": 100},
        15,
    ),
}


def best_of(runs, job):
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        answer = job()
        seconds.append(time.perf_counter() - start)
    return min(seconds), answer


def plague():
    seconds, fit = best_of(3, partial(bd.estimate, *EYAM, model="SIR"))
    assert abs(fit.val + 40.5179923) < 1e-6
    print(f"Eyam {seconds:.2f} s", fit.p, fit.val)
    options = {"framework": "bayes", "priors": dict.fromkeys(fit.names, stats.lognorm(100))}
    seconds, fit = best_of(2, partial(bd.estimate, *EYAM, model="SIR", seed=1, **options))
    limits = list(bd.confint(fit).values())
    assert np.allclose(limits, [(0.01638, 0.02345), (2.68, 3.83)], rtol=0.02)
    print(f"Its posterior {seconds:.1f} s", np.round(limits, 5).tolist())


def by_rebop(events, param, start, horizon):
    """By its fastest way, which is mass action with no expression to evaluate."""
    import rebop

    model, rng = rebop.Gillespie(), np.random.default_rng(1)
    for event, rate in events.items():
        takes, gives = (side.replace("+", " ").split() for side in event.split("->"))
        read = rate.split("*")
        helpers = [kind for kind in read[1:] if kind not in takes]
        model.add_reaction(param[read[0]], takes + helpers, gives + helpers)
    runs = [model.run(start, horizon, 1, rng=rng) for _ in range(PATHS)]
    return np.array([[run[kind].values[-1] for kind in start] for run in runs])


def simulation():
    for label, (events, param, start, horizon) in SIMULATED.items():
        ours = partial(bd.simulate.discrete, param, label, start, [horizon], PATHS, seed=1)
        theirs = partial(by_rebop, events, param, start, horizon)
        rounds = [[best_of(2, job) for job in (ours, theirs)] for _ in range(3)]
        (seconds, ends), (rival, expected) = (
            min(runs, key=lambda run: run[0]) for runs in zip(*rounds)
        )
        assert stats.ks_2samp(ends[:, 0], expected, method="asymp").pvalue.min() > 1e-4
        print(f"{label:9} {seconds:.3f} s, rebop {rival:.3f} s, ratio {rival / seconds:.1f}")


def likelihoods():
    """Both types counted exactly, at ten times up to well past the peak."""
    print("| Individuals | Log-likelihood | Estimates, in standard errors |\n|--:|--:|--:|")
    for size in (100, 300, 1000):
        start, t, gaps = {"S": size - size // 20, "I": size // 20}, np.arange(0, 19, 2), []
        for path in bd.simulate.discrete([0.6 / size, 0.2], "SIR", start, t, k=10, seed=1):
            exact, rough = (
                bd.estimate(t, dict(zip("SI", path.T)), model="SIR", likelihood=label)
                for label in ("expm", "lna")
            )
            shifts = np.abs(np.subtract(rough.p, exact.p)) / exact.se
            gaps.append((abs(rough.val - exact.val), shifts.max()))
        cells = [f"{np.median(column):.2f} ({column.max():.2f})" for column in np.transpose(gaps)]
        print(f"| {size:,} | {' | '.join(cells)} |", flush=True)


def mixture_fit(path):
    wells = pd.read_csv(path).query("experiment == 'BF_41'").dropna(subset="count")
    wells["first"] = wells.groupby("series")["count"].transform("first")
    events = {
        "S -> S + S": "gamma_S*S",
        "S ->": "(nu + most*dose_uM^hill/(ec50^hill + dose_uM^hill))*S",
        "R -> R + R": "gamma_R*R",
        "R ->": "(nu + slope*dose_uM^4)*R",
    }
    start = {"gamma_S": 0.1, "nu": 0.05, "most": 0.08, "hill": 1.5, "ec50": 0.5, "gamma_R": 0.09}
    options = {
        "events": events,
        "z0": {"S": "share*first", "R": "(1 - share)*first"},
        "p0": start | {"slope": 1e-5, "share": 0.75, "count_sd": 0.05},
        "p_bounds": {"share": (0, 1)},
        "series": wells.series,
        "covariates": wells,
        "count_error": "lognormal",
    }
    return partial(bd.estimate, wells.time, {"S + R": wells["count"]}, model="custom", **options)


def mixture(path):
    options = (job := mixture_fit(path)).keywords
    alike = {
        "events": options["events"] | {"R -> R + R": "gamma_S*R"},
        "p0": {name: value for name, value in options["p0"].items() if name != "gamma_R"},
    }
    for changes in ({}, alike):  # The second has both types grow alike without the drug.
        seconds, fit = best_of(2, partial(job, **changes))
        assert fit.success
        print(fit, f"\n{seconds:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    JOBS = {job.__name__: job for job in (plague, simulation, likelihoods)}
    for word in sys.argv[1:] or JOBS:
        JOBS.get(word, partial(mixture, word))()
