"""What a posterior of Gompertz's model, with a delay and a wandering capacity, says in words."""

import numpy as np

from ..._support.arrays import Floats
from ..quantiles import weighted_quantile
from ..schemes.scheme import Scheme

_SURE, _FEWEST = 0.75, 10
_RETURNS = 6.0  # With fewer times of return than this in the record, a size just drifts.
_MODEL = (
    "Fitted: a population that crowding pulls toward a capacity K. The pull may lag, and K may "
    "wander from the value that it had at first."
)


def _said(chance: float, yes: str, no: str, question: str) -> str:
    if max(chance, 1 - chance) < _SURE:
        return f"The counts cannot tell whether {question.format(f' (chance {chance:.0%})')}."
    return f"{yes if chance > 0.5 else no} (chance {min(max(chance, 1 - chance), 0.99):.0%})."


def verdict(data: Scheme, draws: dict[str, Floats], weights: Floats) -> list[str]:
    """Each draw is judged by the variance that its parts give the log counts over the record."""
    if max(np.unique(one.times).size for one in data.series) < _FEWEST:  # The priors would speak.
        return [_MODEL, "So few counts cannot tell whether it is regulated, cycles or drifts."]
    span = max(one.times[-1] - one.times[0] for one in data.series)
    r, delay, shocks = draws["r"], draws["delay"], draws["sigma"] ** 2
    errors = [draws[name] for name in ("count_cv", "count_sd") if name in draws]
    noise = sum(error**2 for error in errors) + sum(sd**2 for sd in data.counting.typical)
    if not data.counting.is_real:
        shocks, noise = shocks + 2 * draws["nu"] / (1 + draws["K"]), noise + 1 / (1 + draws["K"])
    is_pulled = r * span > _RETURNS
    steady = np.where(is_pulled, shocks * (1 + r * delay) / (2 * r), 0.0)
    wandering = (draws["K_wander"] ** 2 + shocks * ~is_pulled) * span / 6
    # The swing overshoots from r·delay = 1/4 on, but shows as a cycle only from about 1.
    period = 2 * np.pi * delay / np.sqrt(np.maximum(r * delay - 0.25, 1e-9))
    cycles = (r * delay > 1) & (period < span / 2) & (steady > noise / 4)
    length = ""
    if cycles.any():
        low, middle, high = weighted_quantile(period[cycles], weights[cycles], [0.025, 0.5, 0.975])
        unit = f" {data.clock.unit}s" if data.clock.unit else ""
        length = f", about every {middle:.3g}{unit}, from {low:.3g} to {high:.3g}"
    return [
        _MODEL,
        _said(
            weights @ (wandering < steady + noise),
            "The population is regulated: it keeps returning to about one size",
            "The population drifts: it keeps to no one size",
            "the population is regulated{} or drifts",
        ),
        _said(weights @ cycles, f"It cycles{length}", "It shows no cycle", "it cycles{}"),
    ]
