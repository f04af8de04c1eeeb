"""What a projection starts from: a model, a size, and parameters that may be uncertain."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data import columns
from .._estimation.result import EstimationResult
from .._models.parameters import ParameterSpace, read_space
from .._support import checks
from .._support.arrays import Floats, Ints
from .._support.diagnostics import UsageWarning, warn
from .._support.options import Options
from .draws import Draw, draws_of_fit, normal_draws
from .fits import Fitted, read_fit


@dataclass(frozen=True)
class Scenario:
    space: ParameterSpace
    x: Floats
    draw: Draw | None  # None if the parameters are certain.
    z0: int
    times: Floats
    observed: list[tuple[Floats, Ints]]

    @property
    def elapsed(self) -> Floats:
        return self.times - self.times[0]


def _from_fit(fit: Fitted, z0: Any, times: Floats) -> Scenario:
    series = fit.data.series
    index = max(reversed(range(len(series))), key=lambda k: series[k].times[-1])
    latest, last = series[index], fit.data.last_size(index, fit.space.model, fit.param)
    # Times from 0 count from the last census, unless they restart the data's own clock.
    is_relative = times[0] == 0 and (z0 is None or latest.times[0] > times[-1])
    shift = -latest.times[-1] if is_relative else 0.0
    last_counts = {int(one.counts[-1]) for one in series if one.times[-1] == latest.times[-1]}
    if z0 is None and len(last_counts) > 1:
        warn(
            UsageWarning,
            f"Several series end at the last time; starting from {latest.counts[-1]}, the count "
            f"of series {latest.name}. Give z0 to choose.",
        )
    if z0 is None and not np.isclose(times[0], latest.times[-1] + shift, rtol=1e-9, atol=0):
        warn(
            UsageWarning,
            f"The last count, {latest.counts[-1]}, is from time {latest.times[-1]:.10g} but is "
            f"placed at times[0]={times[0]:.10g}. Start the times there or at 0, or give z0.",
        )
    return Scenario(
        fit.space,
        fit.x,
        draws_of_fit(fit),
        int(last.sizes[0]) if z0 is None else checks.whole("z0", z0, least=0),
        times,
        [(one.times + shift, one.counts) for one in series],
    )


def read_scenario(
    model: Any, z0: Any, times: Any, param: Any, cov: Any, options: Options, **limits: Any
) -> Scenario:
    """From a fit, or from a label and parameters. `limits` are the arguments of `read_space`."""
    if times is None:
        raise TypeError("times is missing. Give it by name, such as times=range(2015, 2051).")
    fit = read_fit(model, "model") if isinstance(model, EstimationResult) else None
    if fit:
        unit = fit.problem.options.get("time_unit")
        times = columns.read_times("times", np.atleast_1d(times), unit) if unit else times
    moments = checks.ordered_times("times", times)
    if moments.size == 1 and moments[0] != 0:
        raise ValueError(f"z0 is the size at times[0], so give that too: [0, {moments[0]:g}].")
    if fit:
        given = {"param": param, "cov": cov, **limits}
        extra = [name for name, value in given.items() if value is not None and np.size(value)]
        if extra:
            raise ValueError(
                f"A fit supplies {', '.join(extra)}. To change them, pass a model label."
            )
        return _from_fit(fit, z0, moments)
    space, x = read_space(model, options, ("param", param), **limits)
    if x is None:
        raise TypeError(f"param must be a list of values for {space.names}; got None.")
    draw = None
    if cov is not None and np.size(cov):
        draw = normal_draws(space, x, cov)
    return Scenario(space, x, draw, checks.whole("z0", z0, least=0), moments, [])
