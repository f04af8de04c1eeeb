"""The public function `probability`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Floats
from .._core.custom import MODEL_OPTIONS, read_model_and_param
from .._core.diagnostics import AccuracyWarning, warn
from .._core.options import Options
from .methods import METHOD_OPTIONS, METHODS, configure
from .steps import Steps


def probability(
    z0: ArrayLike,
    zt: ArrayLike,
    t: ArrayLike,
    param: ArrayLike,
    model: str = "Verhulst",
    method: str = "expm",
    *,
    log: bool = False,
    **options: Any,
) -> Floats:
    """Transition probabilities P(Z(t) = zt | Z(0) = z0).

    Parameters
    ----------
    z0, zt : int or array_like
        Population sizes at time 0 and at time `t`.
    t : float or array_like
        Elapsed time, or several.
    param : array_like
        The model's parameters, in their order.
    model : str
        A built-in model, or ``"custom"`` with the options ``b_rate`` and ``d_rate``.
    method : str
        ``"expm"`` is exact and picks its own algorithm. The others are ``"uniform"``,
        ``"Erlang"``, ``"ilt"``, ``"da"``, ``"oua"``, ``"gwa"``, ``"gwasa"`` and ``"sim"``.
    log : bool
        Return natural logarithms, which do not underflow.
    **options
        Options of the method, such as ``z_trunc=[low, high]``, which reflects the process at
        those sizes. The manual's page on transition probabilities lists them all.

    Returns
    -------
    numpy.ndarray
        Indexed by ``[z0, zt]``, or by ``[t, z0, zt]`` if there are several times.

    Warns
    -----
    AccuracyWarning
        If the method could not reach its usual accuracy.

    Examples
    --------
    >>> import birdepy as bd
    >>> bd.probability(1000, [900, 1000], 10, [1, 1], model="linear").round(5)
    array([[0.00234, 0.00282]])
    >>> bd.probability(1000, 0, 1, [1, 1], model="linear", log=True).round(3)
    array([[-693.147]])
    """
    given = Options("probability", options, MODEL_OPTIONS | METHOD_OPTIONS)
    process, values = read_model_and_param(model, param, given)
    label = checks.label("method", method, METHODS)
    starts, ends, times = checks.sizes("z0", z0), checks.sizes("zt", zt), checks.durations("t", t)
    checks.output_size(times.size * starts.size * ends.size, "Ask for fewer z0, zt or t at once.")
    make_method = configure(label, given)
    given.warn_unused(f"method {label!r} with model {process.label!r}")

    log_p = np.empty((times.size, starts.size, ends.size))
    elapsed = times > 0
    if not elapsed.all():
        log_p[~elapsed] = np.where(starts[:, None] == ends, 0.0, -np.inf)
    if elapsed.any():
        steps = Steps.grid(starts, ends, times[elapsed])
        solver = make_method(process, steps)
        answer = solver.accurate(values, in_logs=log)
        log_p[elapsed] = answer.log_p.reshape(-1, starts.size, ends.size)
        if answer.doubtful.any():
            warn(AccuracyWarning, solver.describe_doubts(answer))
    result = log_p if log else np.exp(log_p, out=log_p)
    return result[0] if times.size == 1 else result
