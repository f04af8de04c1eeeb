"""The public function `probability`."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._models.events.network import Network
from .._models.memory import refuse_hidden
from .._models.outlook import lone_regime
from .._models.read import MODEL_OPTIONS, read_model_and_param
from .._support import checks
from .._support.arrays import Floats
from .._support.options import Options
from .approximate.diffusion import is_density
from .combinations import Combinations
from .methods import METHOD_OPTIONS, METHODS, configure
from .network.probability import probabilities


def probability(
    z0: ArrayLike | Mapping[str, ArrayLike],
    zt: ArrayLike | Mapping[str, ArrayLike],
    t: ArrayLike,
    param: ArrayLike | Mapping[str, float] | None,
    model: str = "Verhulst",
    method: str = "expm",
    *,
    log: bool = False,
    **options: Any,
) -> Floats:
    """Transition probabilities P(Z(t) = zt | Z(0) = z0).

    Parameters
    ----------
    z0, zt : int, array_like or dict
        Population sizes at time 0 and at time `t`. Methods ``"da"`` and ``"oua"`` give
        densities, and also take fractional sizes. With several types each is a dict or a frame by
        type, with a row a state, and `zt` may give only some types, or sums such as ``"A + B"``.
    t : float or array_like
        Elapsed time, or several.
    param : array_like or dict
        The model's parameters, in their order or by name.
    model : str
        A built-in model, or ``"custom"`` with the options ``b_rate`` and ``d_rate``, or ``events``.
    method : str
        ``"expm"`` is exact and picks its own algorithm. The others are ``"uniform"``,
        ``"Erlang"``, ``"ilt"``, ``"da"``, ``"oua"``, ``"gwa"``, ``"gwasa"`` and ``"sim"``.
    log : bool
        Return natural logarithms, which do not underflow.
    **options
        Options of the method, such as ``z_trunc=[low, high]``, which reflects the process at
        those sizes. The manual's page on transition probabilities lists them all.
        ``covariates``, as one row, go with ``effects``.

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
    given = Options(probability, options, MODEL_OPTIONS | METHOD_OPTIONS)
    process, values = read_model_and_param(model, param, given)
    refuse_hidden(given, "probability", "simulate.discrete")
    regime = lone_regime(process, given)
    label = checks.label("method", method, METHODS)
    if isinstance(regime, Network):
        if label != "expm" or "z_trunc" in given.given:
            refused = "z_trunc" if label == "expm" else f"Method {label!r}"
            raise ValueError(f"{refused} does not work with events or several types. Leave it out.")
        given.warn_unused(f"model {process.label!r}")
        return probabilities(regime, values, z0, zt, t, log)
    make_method = configure(label, given)
    asked = Combinations.read(z0, zt, t, fractional=is_density(make_method))
    given.warn_unused(f"method {label!r} with model {process.label!r}")
    return asked.evaluate(make_method, regime, values, log)
