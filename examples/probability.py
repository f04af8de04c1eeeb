"""The paper's section on transition probabilities: eight methods against simulation."""

import timeit
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from _shared import save

import birdepy as bd
import birdepy.gpu_functions as bdg

PAPER_SECONDS = {
    "expm": 0.007,
    "uniform": 0.77,
    "Erlang": 0.003,
    "ilt": 2.05,
    "da": 0.005,
    "oua": 0.004,
    "gwa": 0.025,
    "gwasa": 0.003,
}

sizes = np.arange(40)
question = 15, sizes, 1, [0.8, 0.4, 0.025, 0], "Verhulst"
simulated = bdg.probability(*question, k=10**6)[0]  # With no GPU, it warns and uses the CPU.
exact = bd.probability(*question)[0]

figure, axes = plt.subplots(2, 4, figsize=(11, 5), sharex=True, sharey=True, layout="constrained")
print("method   largest error  seconds  paper's seconds")
for ax, (method, published) in zip(axes.flat, PAPER_SECONDS.items()):
    compute = partial(bd.probability, *question, method)
    p, seconds = compute()[0], timeit.timeit(compute, number=1)
    print(f"{method:8} {np.abs(p - exact).max():13.1e} {seconds:8.4f} {published:16}")
    ax.bar(sizes, simulated, color="lightgray", label="simulated")
    ax.plot(sizes, p, "x", markersize=4, label="computed")
    ax.set(title=method, xlabel="Size at time 1", ylabel="Probability")
    ax.label_outer()
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
save(figure, "probability_methods")
