"""The public function `loglikelihood`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._models.parameters import Restrictions, read_space
from .._support import seeds
from .._support.arrays import Seed
from .._support.diagnostics import warn
from .._support.options import Options
from .problem import LIKELIHOOD_OPTIONS
from .schemes.read import read_observations
from .schemes.sites.read import with_sites
from .suspect_counts import count_notes


def loglikelihood(
    t_data: Any,
    p_data: Any,
    param: ArrayLike | Mapping[str, float],
    model: str = "Verhulst",
    *,
    scheme: str = "discrete",
    known_p: Any = (),
    idx_known_p: ArrayLike = (),
    seed: Seed = None,
    **options: Any,
) -> float:
    """The log-likelihood of observed counts, for use with any sampler or optimiser.

    Parameters
    ----------
    t_data, p_data : array_like
        Times and counts, in any form that `estimate` takes.
    param : array_like or dict
        The model's parameters, in their order or by name, less any in `known_p`.
    model, scheme, known_p, idx_known_p
        As for `estimate`.
    seed : int or numpy.random.Generator, optional
        For ``likelihood="particle"``.
    **options
        ``likelihood`` (by default the exact ``"expm"``) with that method's options, and those
        that describe the data or a custom model. ``likelihood="particle"`` simulates so many
        ``particles``, by default 10,000.

    Returns
    -------
    float
        The log-likelihood, which is ``-inf`` if these values make a step impossible. A step that
        no values make possible raises `ValueError`. One from particles has an attribute `val_se`,
        its Monte Carlo error.

    Examples
    --------
    >>> import birdepy as bd
    >>> round(bd.loglikelihood(*bd.datasets.black_robins(), [0.28, 0.23], model="linear"), 3)
    -48.938
    """
    given = Options(loglikelihood, options, LIKELIHOOD_OPTIONS)
    data = with_sites(read_observations(t_data, p_data, scheme, model, given), given)
    if data.particles:
        drawn = int(seeds.generator(seed).integers(2**63))
        data = replace(data, particles=data.particles._replace(seed=drawn))
    known = Restrictions(known_p=known_p, idx_known_p=idx_known_p)
    space, x = read_space(model, given, ("param", param), known, data.for_model)
    if x is None:
        raise TypeError(f"param must be a list of values for {space.names}; got None.")
    data = data.for_fit(space, given, x.copy, is_sampled=False)
    label, method = data.read_method(given)
    given.warn_unused(f"likelihood {label!r} with model {space.model.label!r}")
    if not space.model.has_functions:
        data.check_possible(space, x)
    value, notes = data.likelihood(space, method).report(x)
    for note in count_notes(data) + notes:
        warn(*note)
    return value
