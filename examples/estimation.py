"""The paper's section on estimation: every framework on its synthetic Verhulst data."""

import time
import warnings

import matplotlib.pyplot as plt
from _shared import estimates, save

import birdepy as bd

# The estimates of (γ, ν, α) that Hautphenne and Patch print.
PAPER_DNM = {
    "da": [0.7817, 0.3906, 0.0252],
    "Erlang": [0.7824, 0.3873, 0.0250],
    "expm": [0.7810, 0.3867, 0.0250],
    "gwa": [0.4111, 0.3414, 0.0076],
    "gwasa": [0.4198, 0.3494, 0.0075],
    "ilt": [0.7782, 0.3852, 0.0251],
    "oua": [0.6528, 0.3716, 0.0229],
    "uniform": [0.7811, 0.3867, 0.0250],
}
PAPER_EM = {
    ("expm", "cg"): [0.7796, 0.3865, 0.0250],
    ("expm", "none"): [0.8175, 0.4079, 0.0248],
    ("expm", "Lange"): [0.8031, 0.4039, 0.0246],
    ("expm", "qn1"): [0.7810, 0.3867, 0.0250],
    ("expm", "qn2"): [0.7526, 0.4068, 0.0231],
    ("ilt", "cg"): [0.7815, 0.3862, 0.0250],
    ("ilt", "none"): [0.8171, 0.4078, 0.0248],
    ("ilt", "Lange"): [0.8060, 0.4025, 0.0248],
    ("ilt", "qn1"): [0.7802, 0.3864, 0.0250],
    ("ilt", "qn2"): [0.7535, 0.4073, 0.0238],
    ("num", "cg"): [0.8626, 0.4296, 0.0249],
    ("num", "none"): [0.6153, 0.4414, 0.0172],
    ("num", "Lange"): [0.7859, 0.3895, 0.0250],
    ("num", "qn1"): [0.5046, 0.5039, 0.0161],
    ("num", "qn2"): [0.6609, 0.4275, 0.0184],
}
PAPER_LSE = {
    "expm": [0.7078, 0.2988, 0.0288],
    "fm": [0.7109, 0.2955, 0.0279],
    "gwa": [0.6792, 0.3278, 0.0244],
}

times = range(100)
counts = bd.simulate.discrete([0.8, 0.4, 0.025, 0], "Verhulst", 5, times, k=5, seed=2021)
largest_alpha = 1 / counts.max()
THREE_UNKNOWNS = {
    "p0": [0.51, 0.5, largest_alpha / 2],
    "p_bounds": [[1e-6, 5], [1e-6, 5], [1e-6, largest_alpha]],
    "known_p": {"beta": 0},
    "con": {"type": "ineq", "fun": lambda p: p[0] - p[1]},
}


def show(name, published, **options):
    start = time.perf_counter()
    fit = bd.estimate(times, counts, seed=2021, **options)
    seconds = time.perf_counter() - start
    print(
        f"{name:16} {estimates(fit.p, fit.se):50} {seconds:5.1f} s   paper: {estimates(published)}"
    )
    return fit


one_unknown = {
    "framework": "abc",
    "p_bounds": [[0, 1]],
    "known_p": {"nu": 0.4, "alpha": 0.025, "beta": 0},
}
show("abc, 1 round", [0.7468], max_its=1, **one_unknown)
show("abc, 2 rounds", [0.7620], max_its=2, eps_change=0, **one_unknown)

print('The approximations "gwa", "gwasa" and "oua" distort the fit, and warn that they do.')
warnings.simplefilter("ignore", bd.AccuracyWarning)
for likelihood, published in PAPER_DNM.items():
    show(f"dnm {likelihood}", published, likelihood=likelihood, **THREE_UNKNOWNS)

print("The paper's EM runs stopped early. All share one maximum.")
figure, ax = plt.subplots(layout="constrained")
for (technique, accelerator), published in PAPER_EM.items():
    em = {"framework": "em", "technique": technique, "accelerator": accelerator}
    fit = show(f"em {technique} {accelerator}", published, **em, **THREE_UNKNOWNS)
    if technique == "expm":
        ax.semilogx(
            range(1, len(fit.iterations) + 1), [p[0] for p in fit.iterations], label=accelerator
        )
ax.set(xlabel="Iterate", ylabel=r"$\gamma$")
ax.legend(title="Accelerator")

print('The means "fm" and "gwa" cannot separate the three parameters, hence nan.')
warnings.simplefilter("ignore", bd.UncertaintyWarning)
for squares, published in PAPER_LSE.items():
    show(f"lse {squares}", published, framework="lse", squares=squares, **THREE_UNKNOWNS)
save(figure, "estimation_em")
