"""What a projection starts from: a model, a size, and parameters that may be uncertain."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import filterfalse
from typing import Any, NamedTuple

import numpy as np

from ..._data.jumps import JUMP_OPTIONS, NEUTRAL
from ..._data.labels import as_typed
from ..._data.series import Series
from ..._engines.population import Future, Population
from ..._engines.populations import population_of, read_observed, read_start
from ..._inference.result import EstimationResult
from ..._inference.schemes.scheme import Scheme
from ..._models.events.network import Network, is_event
from ..._models.model import Model
from ..._models.outlook import Outlook
from ..._models.parameters import ParameterSpace, Restrictions, read_space
from ..._models.regimes import Schedule
from ..._support.arrays import Floats
from ..._support.diagnostics import UncertaintyWarning, UsageWarning, each_once, warn
from ..._support.options import Options
from ..choice.comparison import Comparison, read_fits
from ..chosen_series import find_series
from ..fits import Fitted
from ..intervals.draws import Draw, draws_of_fit, normal_draws
from .first_size import GivenStart, LastSize, Start
from .horizon import Horizon, fit_horizon, free_horizon, is_last_census
from .sites import TOTAL, draws_at_site, total_of


class StartRequest(NamedTuple):
    """Where the caller asks a projection to start."""

    z0: Any
    series: Any  # None leaves the choice open.
    draws: int = 200  # From a function as ``z0``.
    may_be_fraction: bool = False
    may_be_alone: bool = False  # Whether its time may be the only one.
    observed: Any = False  # Whether counts are to be forecast, or else a list of which.
    has_counters: bool = False  # Whether the events that a fit counted are followed too.

    def keys(self, model: Model, columns: tuple[str, ...] = ()) -> tuple[str, ...]:
        """What the caller lists, or else a fit's `columns` if some of those are events."""
        if not isinstance(self.observed, bool):
            return read_observed(model, self.observed)
        return columns if self.has_counters and any(map(is_event, columns)) else ()

    def read(self, model: Model, keys: tuple[str, ...]) -> tuple[Population, Start]:
        population, starts = read_start(model, self.z0, False, self.may_be_fraction, keys)
        sizes = starts.draw(self.draws if callable(self.z0) else 1)
        return population, GivenStart(sizes, population.law_of(sizes))


@dataclass(frozen=True)
class Scenario:
    space: ParameterSpace
    x: Floats
    draw: Draw | None  # None if the parameters are certain.
    population: Population
    start: Start  # The size at the first time.
    horizon: Horizon
    outlook: Outlook  # Its times count from the first.
    keys: tuple[str, ...] = ()  # If not every type is to be counted, what is.
    counts: Series | None = None  # Those that lead to the start.
    fit: Fitted | None = None
    series: Any = None  # The label of the series that is projected, if one of several or chosen.
    has_own_values: bool = False  # If so, the parameters are one site's, under random effects.

    @property
    def has_priors(self) -> bool:
        return self.fit is not None and self.fit.problem.framework.has_evidence

    @property
    def is_posterior(self) -> bool:
        """If so, `x` is no estimate, but only a central point."""
        return self.has_own_values or self.has_priors

    def at_site(self, own: Scheme | None) -> "Scenario":
        """With the random effects of a site that has these counts, or of a new one."""
        if not (model := self.space.model).sites.random:
            return self
        param, draw = self.space.expand(self.x), draws_at_site(self.space, self.x, self.draw, own)
        if own:
            scores, masses = own.effect_laws(model, param)[0]
            param = model.at_site(param, masses @ scores)
        space = ParameterSpace.of_all(model)
        return replace(self, space=space, x=param, draw=draw, has_own_values=True)

    @property
    def times(self) -> Floats:
        return self.horizon.times

    @cached_property
    def schedule(self) -> Schedule:
        return self.outlook.schedule()

    @property
    def elapsed(self) -> Floats:
        return self.horizon.elapsed

    @cached_property
    def central(self) -> Future:
        param = self.space.expand(self.x)
        return Future(self.schedule, param, self.start.laws(param[:, None])[0], self.elapsed)


def _warn_of_open_choice(data: Scheme, latest: Series) -> None:
    """Warn if another series would give another start."""
    telling = (np.array(data.telling_counts(one), float).tobytes() for one in data.series)
    ends = {(one.times[-1], one.last_count, own) for one, own in zip(data.series, telling)}
    if len(ends) > 1:
        warn(
            UsageWarning,
            f"Several series were fitted; starting from {latest.last_count}, the last count of "
            f"series {latest.name}. Choose one with series=, as in "
            f"series={as_typed(latest.label)}. Give z0 to start from another size.",
        )


def _warn_if_moved(chosen: Series, horizon: Horizon) -> None:
    first, describe = horizon.times[0] + horizon.origin, horizon.clock.describe
    if not is_last_census(first, chosen):
        warn(
            UsageWarning,
            f"The last count, {chosen.last_count}, is from time {describe(chosen.times[-1])} but "
            f"is placed at times[0]={describe(first)}. Start the times there or at 0, or give z0.",
        )


def _from_last_count(
    data: Scheme, index: int, model: Model, keys: tuple[str, ...]
) -> tuple[Population, Start]:
    """The counters are those of `keys`. One that the fit did not follow starts at 0."""
    laws, types = partial(data.last_sizes, index, model), data.types
    if isinstance(network := model.dynamics, Network):
        types = tuple(filterfalse(is_event, types)) + network.counters("observed", keys)
    if types == data.types:
        return population_of(model, types), LastSize(laws)
    known = data.variables(model)
    moves = 1 * np.equal.outer(known, types + known[len(data.types) :])
    return population_of(model, types), LastSize(lambda p: [one.times(moves) for one in laws(p)])


def _restarted(population: Any, given: Any, laws: Callable[[Floats], list[Any]]) -> Start:
    """From the caller's sizes, but with the parameters where they have wandered to."""
    return LastSize(lambda p: [population.restarted(law, given.sizes) for law in laws(p)])


def _of_total(fit: Fitted, source: StartRequest, times: Any, options: Options) -> Scenario:
    latest = max(fit.data.with_singles().series, key=lambda one: one.times[-1])
    horizon = fit_horizon(times, latest, False, source.may_be_alone)
    given = ["z0"] * (source.z0 is not None) + ["observed"] * (source.observed is not False)
    for name in [*given, *options.given.keys() & JUMP_OPTIONS]:
        raise ValueError(f'{name} does not work with series="total". Take one series at a time.')
    own = total_of(fit, latest.times[-1], options, horizon.elapsed)
    _warn_if_moved(latest, horizon)
    outlook = Outlook.read(fit.space.model, options, horizon.elapsed, latest)
    return Scenario(fit.space, fit.x, *own, horizon, outlook, fit=fit, series=TOTAL)


def _from_fits(
    fits: list[Fitted], source: StartRequest, times: Any, options: Options
) -> list[Scenario]:
    """The fits are all to the same counts."""
    series, label, z0 = fits[0].data.series, source.series, source.z0
    if isinstance(label, str) and label == TOTAL and all(one.label != TOTAL for one in series):
        return [_of_total(fit, source, times, options) for fit in fits]
    index = max(reversed(range(len(series))), key=lambda k: series[k].times[-1])
    if label is not None:
        index = find_series(series, label)
    elif z0 is None and series[1:]:
        label = series[index].label
        for fit in fits:
            _warn_of_open_choice(fit.data, series[index])
    chosen = series[index]
    if chosen.jumps and not options.given.keys() & JUMP_OPTIONS:
        name = "removed" if chosen.jumps.removed else "kept"
        raise ValueError(
            f"This fit has {name}=, so say what is done at the times ahead, the first included: "
            f"give {name}= a value for each of times, or one for all. {name}={NEUTRAL[name]:g} "
            "says that nothing is."
        )
    horizon = fit_horizon(times, chosen, z0 is not None, source.may_be_alone)
    if z0 is None:
        _warn_if_moved(chosen, horizon)
    # A start that belongs to no series has no counts that lead to it.
    counts = None if label is None and series[1:] else chosen

    def of_fit(fit: Fitted) -> Scenario:
        model, data = fit.space.model, fit.data
        keys = source.keys(model, data.columns)
        own = _from_last_count(data, index, model, keys) if z0 is None else source.read(model, keys)
        if z0 is not None and model.memory.wandering and counts:
            own = own[0], _restarted(*own, partial(data.last_sizes, index, model))
        named = data.series[index] if label is not None else None
        ahead = horizon.elapsed, named, source.observed is not False, own[0].types
        outlook, draw = Outlook.read(model, options, *ahead), draws_of_fit(fit)
        scenario = Scenario(
            fit.space, fit.x, draw, *own, horizon, outlook, keys, counts, fit, label
        )
        return scenario.at_site(data.only([index]) if counts else None)

    return [of_fit(fit) for fit in fits]


def read_scenarios(
    model: Any,
    source: StartRequest,
    times: Any,
    param: Any,
    cov: Any,
    options: Options,
    restrictions: Restrictions,
) -> tuple[list[Scenario], Floats]:
    """From a comparison, a fit, or a label and parameters: each scenario, and their weights."""
    if times is None:
        raise TypeError("times is missing. Give it by name, such as times=range(2015, 2051).")
    if isinstance(model, EstimationResult | Comparison):
        given = {"param": param, "cov": cov, **restrictions._asdict()}
        extra = [name for name, value in given.items() if value is not None and np.size(value)]
        if extra:
            raise ValueError(
                f"A fit supplies {', '.join(extra)}. To change them, pass a model label."
            )
        fits, weights = read_fits(model, "model")
        with each_once():
            return _from_fits(fits, source, times, options), weights
    if source.series is not None:
        raise TypeError("series chooses among the series of a fit. With a model's label, give z0.")
    horizon = free_horizon(times, source.may_be_alone)
    space, x = read_space(model, options, ("param", param), restrictions)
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
    population, start = source.read(space.model, keys := source.keys(space.model))
    outlook = Outlook.read(space.model, options, horizon.elapsed, types=population.types)
    return [
        Scenario(space, x, draw, population, start, horizon, outlook, keys).at_site(None)
    ], np.ones(1)
