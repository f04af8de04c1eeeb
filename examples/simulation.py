"""The paper's section on simulation: four methods and the GPU module on a Hassell model."""

import time
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from _shared import save
from scipy.stats import gaussian_kde

import birdepy as bd
import birdepy.gpu_functions as bdg

MODEL = [0.75, 0.25, 0.01, 1], "Hassell", 10
PAPER_SECONDS = {"exact": 73, "ea": 3.81, "ma": 7.19, "gwa": 14, "gpu": 0.109}
METHODS = ["exact", "ea", "ma", "gwa"]

times = np.arange(101)
figure, axes = plt.subplots(2, 2, figsize=(9, 6), sharex=True, sharey=True, layout="constrained")
for ax, method in zip(axes.flat, METHODS):
    paths = bd.simulate.discrete(*MODEL, times, method=method, k=1000, seed=2021)
    ax.plot(times, paths[:3].T, linewidth=0.8)
    ax.plot(times, paths.mean(axis=0), color="black", label="Mean of 1,000")
    ax.set(title=method, xlabel="Time", ylabel="Population size")
    ax.label_outer()
axes[0, 0].legend()
save(figure, "simulation_paths")

samplers = {m: partial(bd.simulate.discrete, *MODEL, [100], method=m) for m in METHODS}
samplers["gpu"] = partial(bdg.discrete, *MODEL, 100)  # With no GPU, it warns and uses the CPU.
sizes = np.arange(130, 271)
figure, ax = plt.subplots(layout="constrained")
print("method  mean at 100  seconds  paper's seconds")
for name, sampler in samplers.items():
    start = time.perf_counter()
    final = np.ravel(sampler(k=1000, seed=2021))
    print(
        f"{name:6} {final.mean():12.1f} {time.perf_counter() - start:8.3f} {PAPER_SECONDS[name]:16}"
    )
    ax.plot(sizes, gaussian_kde(final)(sizes), label=name)
ax.plot(sizes, bd.probability(10, sizes, 100, *MODEL[:2])[0], "k:", label="true law")
ax.set(xlabel="Size at time 100", ylabel="Density")
ax.legend()
save(figure, "simulation_densities")

grid = np.arange(0, 3, 0.1)
figure, ax = plt.subplots(layout="constrained")
ax.step(
    *bd.simulate.continuous([0.5, 0.45], "linear", 10, 3, seed=2021),
    where="post",
    label="continuous",
)
ax.plot(
    grid, bd.simulate.discrete([0.5, 0.45], "linear", 10, grid, seed=2021), "ko", label="discrete"
)
ax.set(xlabel="Time", ylabel="Population size")
ax.legend()
save(figure, "simulation_one_seed")
