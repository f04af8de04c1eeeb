"""Exact simulation on a CUDA GPU, or with a warning on the CPU where there is none.

Install the extra ``gpu``. These kernels have been run under Numba's simulator and assembled for
a device, but never on a real GPU.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._models.counting.counting import Counting
from ._models.effects.effects import Effects
from ._models.model import Model
from ._models.rates.birth_death import BirthDeath
from ._models.rates.built_in import MODELS
from ._simulation.exact import ExactSampler
from ._simulation.paths import Start, simulate_paths
from ._simulation.sampler import MAX_EVENTS, Sampler
from ._support import checks, seeds
from ._support.arrays import Floats, Ints, Seed
from ._support.diagnostics import NoGPUWarning, UsageWarning, warn
from ._transitions.combinations import Combinations
from ._transitions.simulated import Simulated

__all__ = ["discrete", "probability"]


class _DefaultSeed(int):
    """The paper's default, told apart from a 1 that the caller chose."""


_DEFAULT_SEED = _DefaultSeed(1)
_ONLY_SIMULATED = (
    "count_error",
    "count_scale",
    "demographic_noise",
    "events",
    "removed",
    "kept",
    "delay",
    "wander",
    "observed",
    "random_effects",
    "synchrony",
)
_CPU_OPTIONS = ("env_noise", "covariates", "effects", "immigration", *_ONLY_SIMULATED)
_unseeded_calls: set[int] = set()


def _has_gpu() -> bool:
    try:
        from numba import cuda

        return bool(cuda.is_available())
    except Exception:  # A missing driver or library fails in many ways, and all mean no GPU.
        return False


def _refuse_options(function: str, options: dict[str, Any]) -> None:
    for name in options:
        if name not in _CPU_OPTIONS:
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
    off = dict.fromkeys(options, False) | {"demographic_noise": True}
    given = [
        name for name, value in options.items() if value is not None and value is not off[name]
    ]
    if not given:
        return
    call = "simulate.discrete(param, model, z0, [t], k=k"
    if function == "probability" and not {*_ONLY_SIMULATED} & set(given):
        call = "probability(z0, zt, t, param, model"
    keywords = "".join(f", {name}={name}" for name in given)
    raise ValueError(
        f"The GPU functions do not take {' or '.join(given)}. Use birdepy.{call}{keywords})."
    )


def _read_model(model: str, param: ArrayLike | Mapping[str, float]) -> tuple[BirthDeath, Floats]:
    if isinstance(model, str) and model.lower() == "custom":
        raise ValueError("The GPU functions take built-in models only; use simulate.discrete.")
    process = Model(MODELS[checks.label("model", model, MODELS)], Counting(), Effects())
    return process.birth_death, process.check_values("param", param)


def _choose_device(
    max_events: int, fallback: bool
) -> tuple[Callable[[BirthDeath, Floats], Sampler], int | None]:
    """The type of sampler, and the ``n_jobs`` to run it with."""
    max_events = checks.whole("max_events", max_events)
    if _has_gpu():
        from ._simulation.cuda import CudaSampler

        # Only the calling thread knows which device the caller has selected.
        return partial(CudaSampler, max_events=max_events), 1
    missing = 'No CUDA GPU was found (it needs a driver and the extra "gpu")'
    if not fallback:
        raise RuntimeError(f"{missing}. Pass fallback=True to use the CPU.")
    warn(NoGPUWarning, f"{missing}, so the CPU is used. Pass fallback=False for an error instead.")
    return partial(ExactSampler, max_events=max_events), None


def _warn_if_repeated(seed: Seed, model: BirthDeath, *question: Any) -> None:
    """Warn if the default seed has already been used for this question."""
    if seed is not _DEFAULT_SEED:
        return
    call = hash((model.label, *(tuple(np.ravel(part).tolist()) for part in question)))
    if call in _unseeded_calls:
        warn(
            UsageWarning,
            "This call repeats the random numbers of an earlier one, because seed is 1 by default. "
            "Pass seed=None for fresh draws, or seed=1 to repeat them on purpose.",
        )
    _unseeded_calls.add(call)


def discrete(
    param: ArrayLike | Mapping[str, float],
    model: str,
    z0: int | Callable[[], int],
    t: float,
    k: int = 1,
    survival: bool = False,
    seed: Seed = _DEFAULT_SEED,
    *,
    max_events: int = MAX_EVENTS,
    fallback: bool = True,
    **options: Any,
) -> Ints:
    """Simulate the population size at one time, exactly.

    Parameters
    ----------
    param : array_like or dict
        The model's parameters, in their order or by name.
    model, z0
        As for `birdepy.simulate.discrete`, but with built-in models only.
    t : float
        The time of observation.
    k, survival, max_events
        As for `birdepy.simulate.discrete`.
    seed : int, numpy.random.Generator or None
        The default is 1, as in the paper, so a repeated call gives the same draws. None gives
        fresh ones. One seed gives different draws on a GPU and a CPU.
    fallback : bool
        With no GPU, warn and use the CPU. If False, raise `RuntimeError`.
    **options
        ``env_noise``, ``count_error``, ``covariates``, ``effects`` and ``events`` are refused, with
        the call that takes them.

    Returns
    -------
    numpy.ndarray
        Exactly `k` sizes.

    Warns
    -----
    UsageWarning
        If a call with no `seed` repeats an earlier one.

    Examples
    --------
    >>> import warnings, birdepy.gpu_functions as bdg
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore")  # In case there is no GPU.
    ...     sizes = bdg.discrete([0.75, 0.25, 0.01, 1], "Hassell", 10, 5, k=100)
    >>> sizes.shape
    (100,)
    """
    _refuse_options("discrete", options)
    process, values = _read_model(model, param)
    start, paths, rng = Start.read(z0), checks.whole("k", k), seeds.generator(seed)
    times = checks.vector("t", checks.non_negative("t", t))
    checks.output_size(paths, "Ask for fewer samples at once.")
    make_sampler, n_jobs = _choose_device(max_events, fallback)
    sampler = make_sampler(process, values)
    sizes = simulate_paths(sampler, start, times, paths, rng, survival, n_jobs)
    _warn_if_repeated(seed, process, values, -1 if callable(z0) else start.z0, times, survival)
    return sizes[:, 0]


def probability(
    z0: ArrayLike,
    zt: ArrayLike,
    t: ArrayLike,
    param: ArrayLike | Mapping[str, float],
    model: str,
    k: int = 10**6,
    seed: Seed = _DEFAULT_SEED,
    *,
    max_events: int = MAX_EVENTS,
    fallback: bool = True,
    **options: Any,
) -> Floats:
    """Transition probabilities as frequencies among exactly simulated paths.

    Parameters
    ----------
    z0, zt, t, model
        As for `birdepy.probability`, but with built-in models only.
    param : array_like or dict
        The model's parameters, in their order or by name.
    k : int
        The number of paths from each of `z0`.
    seed, max_events, fallback, **options
        As for `discrete`.

    Returns
    -------
    numpy.ndarray
        Indexed by ``[z0, zt]``, or by ``[t, z0, zt]`` if there are several times.

    Examples
    --------
    >>> import warnings, birdepy.gpu_functions as bdg
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore")  # In case there is no GPU.
    ...     p = bdg.probability(1, 0, 1, [1, 1], "linear", k=10**5)
    >>> p.round(1)
    array([[0.5]])
    """
    _refuse_options("probability", options)
    process, values = _read_model(model, param)
    asked, paths, rng = Combinations.read(z0, zt, t), checks.whole("k", k), seeds.generator(seed)
    make_sampler, n_jobs = _choose_device(max_events, fallback)
    method = partial(Simulated, sampler=make_sampler, k=paths, seed=rng, n_jobs=n_jobs)
    frequencies = asked.evaluate(method, process, values)
    _warn_if_repeated(seed, process, values, z0, zt, t, paths)
    return frequencies
