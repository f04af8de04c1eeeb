"""What a projection starts from: a model, a size, and parameters that may be uncertain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._data.series import Series
from ..._inference.result import EstimationResult
from ..._inference.schemes.scheme import Scheme
from ..._models.counting.laws import Counting
from ..._models.effects.effects import COUNTS, COVARIATE_OPTIONS, RATES
from ..._models.events.program import System, compile_system
from ..._models.events.states import FirstState
from ..._models.noise import read_counting
from ..._models.outlook import Outlook
from ..._models.parameters import ParameterSpace, read_space
from ..._models.rates.birth_death import Model
from ..._models.regimes import Schedule
from ..._support import checks
from ..._support.arrays import Floats
from ..._support.diagnostics import UncertaintyWarning, UsageWarning, each_once, warn
from ..._support.options import Options
from ..choice.comparison import Comparison, read_fits
from ..chosen_series import as_typed, find_series, with_constants
from ..fits import Fitted
from ..intervals.draws import Draw, draws_of_fit, normal_draws
from .horizon import Timeline, fit_timeline, free_timeline, is_last_census
from .starts import GivenStart, LastSize, Start


class StartReader(NamedTuple):
    """How to read the argument ``z0``."""

    one_type: Callable[[Any], np.ndarray] = lambda z0: np.array([checks.whole("z0", z0, least=0)])
    draws: int = 200  # From a function, for several types.

    def read(self, model: Model, z0: Any) -> tuple[Start, System | None]:
        if model.network is None:
            return GivenStart(self.one_type(z0)), None
        first = FirstState.read(z0, model.network)
        return GivenStart(first.draw(self.draws if callable(z0) else 1)), first.system


@dataclass(frozen=True)
class Scenario:
    space: ParameterSpace
    x: Floats
    draw: Draw | None  # None if the parameters are certain.
    start: Start  # The size at the first time.
    timeline: Timeline
    observed: list[tuple[Floats, Any]]  # That series' times, and its counts or a dict of them.
    counting: Counting | None
    outlook: Outlook  # Its times count from the first.
    is_posterior: bool = False  # If so, `x` is no estimate, but only a central point.
    system: System | None = None  # With several types.
    series: Any = None  # The label of the series that is projected, if one of several or chosen.

    @property
    def times(self) -> Floats:
        return self.timeline.times

    @cached_property
    def schedule(self) -> Schedule:
        return self.outlook.schedule()

    @property
    def elapsed(self) -> Floats:
        return self.times - self.times[0]


class Source(NamedTuple):
    """What the caller asks of a fit's series."""

    label: Any = None  # None leaves the choice open.
    is_counted: bool = False  # Whether counts are to be forecast, which may need more covariates.


def _warn_of_open_choice(data: Scheme, latest: Series) -> None:
    """Warn if another series would give another start. Earlier counts tell of an uncertain one."""
    first = 0 if data.counting or data.types else -1
    ends = {
        (one.times[-1], one.last_count, np.array(one.counts[first:], float).tobytes())
        for one in data.series
    }
    if len(ends) > 1:
        warn(
            UsageWarning,
            f"Several series were fitted; starting from {latest.last_count}, the last count of "
            f"series {latest.name}. Choose one with series=, as in "
            f"series={as_typed(latest.label)}. Give z0 to start from another size.",
        )


def _warn_if_moved(chosen: Series, timeline: Timeline) -> None:
    first, describe = timeline.times[0] + timeline.origin, timeline.clock.describe
    if not is_last_census(first, chosen):
        warn(
            UsageWarning,
            f"The last count, {chosen.last_count}, is from time {describe(chosen.times[-1])} but "
            f"is placed at times[0]={describe(first)}. Start the times there or at 0, or give z0.",
        )


def _completed(options: Options, model: Model, one: Series, source: Source) -> Options:
    """The covariates ahead, with those that are constant in a series that the caller chose."""
    effects = model.effects
    if source.label is None or effects is None or not (keys := effects.keys(RATES, COUNTS)):
        return options
    needed = keys if source.is_counted else effects.keys(RATES)
    columns = with_constants(options.get("covariates"), one, keys, needed)
    return Options(_completed, {"covariates": columns}, COVARIATE_OPTIONS)


def _from_fits(
    fits: list[Fitted],
    z0: Any,
    source: Source,
    times: Any,
    options: Options,
    reader: StartReader,
    allows_one_time: bool,
) -> list[Scenario]:
    """The fits are all to the same counts."""
    series, label = fits[0].data.series, source.label
    index = max(reversed(range(len(series))), key=lambda k: series[k].times[-1])
    if label is not None:
        index = find_series(series, label)
    elif z0 is None and series[1:]:
        label = series[index].label
        for fit in fits:
            _warn_of_open_choice(fit.data, series[index])
    chosen = series[index]
    timeline = fit_timeline(times, chosen, z0 is not None, allows_one_time)
    if z0 is None:
        _warn_if_moved(chosen, timeline)
    observed = [(chosen.times - timeline.origin, chosen.by_type or chosen.counts)]
    if label is None and series[1:]:  # The start belongs to no series, so no counts lead to it.
        observed = [(np.empty(0), dict.fromkeys(chosen.by_type, np.empty(0)) or np.empty(0))]

    def of_fit(fit: Fitted) -> Scenario:
        model, network = fit.space.model, fit.space.model.network
        start: Start = LastSize(partial(fit.data.last_sizes, index, model))
        system = compile_system(network, fit.data.types) if network else None
        if z0 is not None:
            start, system = reader.read(model, z0)
        ahead = _completed(options, model, fit.data.series[index], source)
        outlook = Outlook.read(model, ahead, timeline.times - timeline.times[0])
        known = timeline, observed, fit.data.counting, outlook, fit.problem.framework.has_evidence
        return Scenario(fit.space, fit.x, draws_of_fit(fit), start, *known, system, label)

    return [of_fit(fit) for fit in fits]


def read_scenarios(
    model: Any,
    z0: Any,
    source: Source,
    times: Any,
    param: Any,
    cov: Any,
    options: Options,
    reader: StartReader,
    allows_one_time: bool = False,
    **limits: Any,
) -> tuple[list[Scenario], Floats]:
    """From a comparison, a fit, or a label and parameters: each scenario, and their weights.

    `limits` are the arguments of `read_space`.
    """
    if times is None:
        raise TypeError("times is missing. Give it by name, such as times=range(2015, 2051).")
    if isinstance(model, EstimationResult | Comparison):
        given = {"param": param, "cov": cov, **limits}
        extra = [name for name, value in given.items() if value is not None and np.size(value)]
        if extra:
            raise ValueError(
                f"A fit supplies {', '.join(extra)}. To change them, pass a model label."
            )
        fits, weights = read_fits(model, "model")
        with each_once():
            return _from_fits(fits, z0, source, times, options, reader, allows_one_time), weights
    if source.label is not None:
        raise TypeError("series chooses among the series of a fit. With a model's label, give z0.")
    timeline = free_timeline(times, allows_one_time)
    space, x = read_space(model, options, ("param", param), **limits)
    if x is None:
        raise TypeError(f"param must be a list of values for {space.names}; got None.")
    draw = None
    if cov is not None and np.size(cov):
        draw = normal_draws(space, x, cov)
    elif cov is not None:
        warn(
            UncertaintyWarning,
            'cov is empty, as after a fit with se_type="none", so the parameters count as certain. '
            "Fit with standard errors, or leave cov out.",
        )
    start, system = reader.read(space.model, z0)
    outlook = Outlook.read(space.model, options, timeline.times - timeline.times[0])
    known = timeline, list[Any](), read_counting(options), outlook, False, system
    return [Scenario(space, x, draw, start, *known)], np.ones(1)
