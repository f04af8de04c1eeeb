"""Indices of many sites: real schemes, coverage, scaling, accuracy, and wells of cells.

    python benchmarks/many_sites.py FOLDER [PART ...]

The parts are skylarks, filling, coverage, scaling, accuracy and cells; by default all run.
FOLDER has columns series, time and count in skylark.csv (Dutch breeding bird monitoring, via the R
package rtrim), harbour_seals.csv (Jeffries et al. 2003) and baf3_monoclonal.csv (Wu et al. 2024).
The comparison with TRIM's Poisson regression needs statsmodels.
"""

import resource
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from covariates import hill

import birdepy as bd

NOISES = {"env_noise": True, "count_error": "lognormal"}
TRUTH = {"gamma": 0.3, "nu": 0.3, "sigma": 0.2, "synchrony": 0.5}
COUNT_SD = 0.2
SPLITS, SCHEMES = 10, 100


@contextmanager
def timed(label):
    wall, cpu = time.perf_counter(), time.process_time()
    taken = []
    yield taken
    taken.append(time.perf_counter() - wall)
    print(f"{label}: {taken[0]:.1f} s, {time.process_time() - cpu:.1f} s of CPU", flush=True)


def fit_rows(rows, nu=0.3, synchrony=True):
    options = {"model": "linear", "known_p": {"nu": nu}, "synchrony": synchrony, **NOISES}
    return bd.estimate(rows.time, rows["count"], series=rows.series, **options)


def trim(rows):
    """TRIM's model, and its expected count in every row."""
    import statsmodels.api as sm

    design = pd.get_dummies(rows[["series", "time"]].astype(str), dtype=float)
    design = design.drop(columns=f"time_{rows.time.min()}")
    seen = rows["count"].notna()
    design = design.loc[:, design[seen].any()]
    fit = sm.GLM(rows["count"][seen], design[seen], sm.families.Poisson()).fit()
    return fit, fit.predict(design)


def skylarks(folder):
    rows = pd.read_csv(folder / "skylark.csv")
    with timed("Fit and index of the skylarks"):
        fit = fit_rows(rows)
        index = bd.smooth(fit, total=True, relative_to=1, plot=False)
    regression, years = trim(rows)[0], [f"time_{year}" for year in range(2, 9)]
    low, high = np.exp(regression.conf_int().loc[years].to_numpy().T)
    table = index.to_frame()[["time", "2.5%", "50%", "97.5%"]][1:]
    table = table.assign(trim=np.exp(regression.params[years].to_numpy()), low=low, high=high)
    print(fit, table.round(3).to_string(index=False), sep="\n")
    assert fit.success and table["50%"].between(table.low, table.high).all()


def filling(folder):
    """Hide a fifth of the counts. A row is scored if its site and its year keep some count."""
    for name, nu in ("skylark", 0.3), ("harbour_seals", 0.1):
        rows, misses = pd.read_csv(folder / f"{name}.csv"), []
        for seed in range(SPLITS):
            hidden = rows.dropna().sample(frac=0.2, random_state=seed)
            left = rows.assign(count=rows["count"].drop(hidden.index))
            sizes = bd.smooth(fit_rows(left, nu)).to_frame().set_index(["series", "time"])["50%"]
            seen = left.dropna()
            hidden = hidden[hidden.series.isin(seen.series) & hidden.time.isin(seen.time)]
            ours = sizes[pd.MultiIndex.from_frame(hidden[["series", "time"]])].to_numpy()
            found, truth = np.array([ours, trim(left)[1][hidden.index]]), hidden["count"].to_numpy()
            misses.append(
                [abs(np.log1p(found) - np.log1p(truth)).mean(1), abs(found - truth).mean(1)]
            )
        for unit, (ours, theirs) in zip(
            ["log(1 + count)", "count"], np.transpose(misses, (1, 2, 0))
        ):
            print(
                f"{name}: mean error in {unit} {ours.mean():.3f}, against {theirs.mean():.3f}; "
                f"smaller in {np.sum(ours < theirs)} of {SPLITS} splits",
                flush=True,
            )
        assert np.less(*np.mean(misses, axis=0)[0])


def scheme(sites, years, seed):
    """A table with a third of its counts missing, and the true totals."""
    rng = np.random.default_rng(seed)
    sizes = bd.simulate.discrete(
        TRUTH,
        "linear",
        lambda: int(np.ceil(rng.lognormal(3, 1))),
        range(years),
        k=sites,
        method="gwa",
        seed=rng,
        env_noise=True,
        synchrony=True,
    )
    counts = np.rint(sizes * rng.lognormal(0, COUNT_SD, sizes.shape))
    counts[rng.random(counts.shape) < 1 / 3] = np.nan
    series, times = np.indices(counts.shape).reshape(2, -1)
    return pd.DataFrame({"series": series, "time": times, "count": counts.ravel()}), sizes.sum(0)


def coverage(folder):
    found = {True: [], False: []}
    for seed in range(SCHEMES):
        rows, totals = scheme(50, 10, seed)
        truth = totals[1:] / totals[0]
        for synchrony, results in found.items():
            fit = fit_rows(rows, synchrony=synchrony)
            limits = bd.smooth(fit, total=True, relative_to=0, plot=False).percentiles
            low, high = limits[2.5][1:], limits[97.5][1:]
            holds_growth = abs(fit.p[0] - TRUTH["gamma"]) < 1.96 * fit.se[0]
            holds = (low <= truth) & (truth <= high)
            results.append([holds.mean(), np.log(high / low).mean(), holds_growth, not fit.success])
        if seed % 10 == 9:
            print(seed + 1, *(np.mean(one, axis=0).round(3) for one in found.values()), flush=True)
    for synchrony, results in found.items():
        holds, width, growth, failed = np.mean(results, axis=0)
        error = np.std(results, axis=0)[0] / SCHEMES**0.5
        print(
            f"synchrony={synchrony}: the index is covered {holds:.1%} ± {error:.1%} of the time, "
            f"by intervals {width:.3f} wide in logs; growth {growth:.0%}; {failed:.0%} of fits fail"
        )
    assert 0.90 <= np.mean(found[True], axis=0)[0] <= 0.98


def scaling(folder):
    seconds = []
    for sites in 200, 2000:
        rows = scheme(sites, 20, 1)[0]
        with timed(f"Fit of {sites} sites") as taken:
            fit = fit_rows(rows)
        seconds += taken
        print("   ", dict(zip(fit.names, np.round(fit.p, 3).tolist())))
        truth = [(TRUTH | {"count_sd": COUNT_SD})[name] for name in fit.names]
        assert fit.success and np.all(np.abs(np.subtract(fit.p, truth)) < 4 * np.array(fit.se))
    with timed("Its index"):
        bd.smooth(fit, total=True, relative_to=0, plot=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{seconds[1] / seconds[0]:.1f} times as long; at most {peak:.2f} GB")


def accuracy(folder):
    """Independent sites, fitted by the exact likelihood and by the joint normal one."""
    options = {"model": "linear", "env_noise": True, "count_error": "poisson"}
    for size in 2, 5, 20:
        truth = {name: TRUTH[name] for name in ("gamma", "nu", "sigma")}
        counts = bd.simulate.discrete(truth, z0=size, times=range(10), k=300, seed=1, **options)
        exact = bd.estimate(range(10), list(counts), known_p={"nu": 0.3}, **options)
        known = {"nu": 0.3, "synchrony": 0}
        rough = bd.estimate(range(10), list(counts), known_p=known, synchrony=True, **options)
        print(
            f"From size {size}, {np.mean(counts == 0):.0%} zeros: off by "
            f"{(rough.val - exact.val) / exact.n_obs:.4f} a count; gamma and sigma are "
            f"{np.round(rough.p, 3)} for {np.round(exact.p, 3)} ± {np.round(exact.se, 3)}",
            flush=True,
        )
        assert abs(rough.val - exact.val) < 0.02 * exact.n_obs


def cells(folder):
    """Do differences between wells explain what is otherwise put down to turnover?"""
    rows, options = hill(folder)
    options |= {"covariates": rows, "param_names": list(options["p0"])[:-1]}
    with timed("Wells that differ in their birth rate"):
        fit = bd.estimate(rows.time, rows["count"], random_effects=["gamma"], **options)
    print(fit)
    assert fit.success and fit.val > -6077.657 - 0.02  # That of wells that are all alike.


PARTS = [skylarks, filling, coverage, scaling, accuracy, cells]

if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    bd.smooth(fit_rows(scheme(5, 4, 0)[0]), total=True, plot=False)  # Loads the kernels.
    for part in [part for part in PARTS if part.__name__ in sys.argv[2:]] or PARTS:
        part(Path(sys.argv[1]))
