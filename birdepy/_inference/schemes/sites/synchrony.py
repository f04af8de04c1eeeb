"""Series whose good and bad years are correlated."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...._engines.engine import SizesAtRows
from ...._engines.real.law import RealLaw
from ...._engines.sites.filter import SiteFilter
from ...._engines.sites.paths import Cohort, follow, leaps
from ...._models.model import Model
from ...._models.parameters import ParameterSpace
from ...._optimise.objective import Objective
from ...._support.arrays import Floats, Ints
from ...._support.diagnostics import AccuracyWarning, Note
from ...._support.options import Options
from ...._support.threads import never_stop
from ...._transitions.exact.method import Exact
from ...._transitions.law import Law
from ...._transitions.steps import MethodFactory
from ..scheme import JOINT, EffectLaw, Scheme
from .random_effects import RandomEffects
from .totals import SITES_FOR_THREADS, check_jointly
from .wrapper import Wrapper

_SKETCHED_SERIES = 60
_NANOSECONDS_A_COUNT = 3e3
_DRAWS, _FEWEST_DRAWS, _MOST_NUMBERS = 2000, 250, 10**7
_ROUGH, _FEW = 0.05, 10  # An error in log-likelihood for each count; a median count.
_TOO_NOISY = (
    "On counts this small, the approximation that synchrony needs makes sigma too high, by up to "
    "a quarter. The growth and the index are much less affected."
)


class JointLikelihood(Objective):
    """One term a site, and one a time."""

    grain, most_iterations, rival_iterations, is_dear = 3.0, 40, 5, True

    def __init__(self, space: ParameterSpace, data: "Synchronous") -> None:
        super().__init__(space)
        self._data, self._filter = data, data.filter(space.model, every_row=False)
        self.weights = np.ones(len(data.series) + self._filter.times.size)
        self.exposure = None if data.counting.is_real else data.transitions.exposure
        # The rates are linearised about each site's effects, as its own counts tell them.
        inner = data.inner
        self._rules = inner.quadrature(space.model) if isinstance(inner, RandomEffects) else None

    def _centres(self, param: Floats, is_held: bool = False) -> Floats:
        if not self._rules:
            return np.empty((len(self._data.series), 0))
        (self._rules.hold if is_held else self._rules.adapt)(param)
        return self._rules.means

    def _terms(self, param: Floats) -> Floats:
        return -self._filter.run(param, self._centres(param))[0]

    def _each(self, points: Floats, is_held: bool) -> Floats:
        cases = [(one, self._centres(one, is_held)) for one in map(self.space.expand, points)]
        is_many = len(self._data.series) > SITES_FOR_THREADS
        cost = is_many * self._data.n_obs * _NANOSECONDS_A_COUNT
        return self.in_threads(lambda case, stop: -self._filter.run(*case)[0], cases, cost)

    def each(self, points: Floats) -> Floats:
        return self._each(points, False)

    def stencil(self, points: Floats) -> Floats:
        return self._each(points, True)

    def settle(self, x: Floats) -> bool:
        return bool(self._rules and self._rules.settle(self.space.expand(x)))

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        """It is checked with no synchrony, where the exact likelihood is known."""
        param, data = self.space.expand(x), self._data
        value, param[self.space.model.names.index("synchrony")] = super().report(x)[0], 0.0
        error = abs(self._terms(param).sum() - data.inner.likelihood(self.space, Exact)(x))
        if not error > max(1.0, _ROUGH * data.n_obs):
            are_few = np.median(data.transitions.starts) < _FEW and not data.counting.is_real
            return value, [Note(None, _TOO_NOISY)] * bool(are_few and "sigma" in self.space.names)
        text = (
            "With synchrony the likelihood takes each log size as normal, and that suits these "
            f"counts badly: at synchrony 0 it is off by {error:.3g}, so the estimates may be too. "
            "See whether the model fits, and compare with a fit without synchrony."
        )
        return value, [Note(AccuracyWarning, text)]


class _Drawn(NamedTuple):
    """A belief, as draws of one site's size and of its random effects."""

    sizes: Floats
    scores: Floats
    is_real: bool

    def points(self) -> tuple[Floats, Floats]:
        return np.vstack([self.sizes, self.scores]).T, np.full(self.sizes.size, 1 / self.sizes.size)

    def of_sum(self, weights: Ints) -> Law:
        if self.is_real:
            return RealLaw.of_draws(self.sizes)
        sizes = np.sort(self.sizes)
        edges = np.union1d(some := np.append(sizes[::10], sizes[-1]), some + 1)
        return Law(edges, sizes.searchsorted(edges) / sizes.size)


@dataclass(frozen=True, eq=False, kw_only=True)
class Synchronous(Wrapper):
    """Alone, each series follows the inner scheme, which gives its residuals and forecasts."""

    _filters: dict[bool, SiteFilter] = field(default_factory=dict, init=False)

    @property
    def unlike_censuses(self) -> str:
        return "does not work with synchrony"

    def filter(self, model: Model, every_row: bool) -> SiteFilter:
        if (kept := self._filters.get(every_row)) is None or kept.model is not model:
            kept = self._filters[every_row] = SiteFilter(model, self.series, every_row)
        return kept

    def for_fit(self, space: ParameterSpace, *others: Any, **named: Any) -> Scheme:
        check_jointly(self, space.model, "synchrony=True")
        return super().for_fit(space, *others, **named)

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        return JOINT, self.inner.read_method(options)[1]

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return JointLikelihood(space, self)

    def sketch(self, space: ParameterSpace) -> Objective:
        return JointLikelihood(space, self.some(space.model, _SKETCHED_SERIES))

    def only(self, chosen: Iterable[int]) -> Any:
        return self.inner.only(chosen)

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        """From draws with a fixed seed."""
        joint, is_real = self.filter(model, every_row=True), self.counting.is_real
        count = np.clip(_MOST_NUMBERS // joint.is_known.size, _FEWEST_DRAWS, _DRAWS)
        centres = self.effect_centres(model, param)
        drawn, scores = zip(*joint.draws(param, centres, count, np.random.default_rng(0)))
        sizes = [self.counting.nearest_sizes(one) for one in drawn[::-1]]
        found = []
        for site, one in enumerate(self.series):
            beliefs = [
                _Drawn(sizes[k][site], scores[0][site], is_real)
                if joint.is_known[k, site]
                else None
                for k in joint.times.searchsorted(one.row_times)
            ]
            found.append(SizesAtRows(one, one.row_times, beliefs))
        return found

    def smoother(self, chosen: Sequence[int]) -> Callable[[Model, Floats], list[SizesAtRows]]:
        return lambda model, param: list(map(self.smooth(model, param).__getitem__, chosen))

    def effect_laws(self, model: Model, param: Floats) -> list[EffectLaw]:
        joint, centres = self.filter(model, every_row=True), self.effect_centres(model, param)
        scores = next(joint.draws(param, centres, _DRAWS, np.random.default_rng(0)))[1]
        return [EffectLaw(own.T, np.full(_DRAWS, 1 / _DRAWS)) for own in scores]

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> Scheme:
        core: Any = self.core
        timeline, joint = core.timeline(model), self.filter(model, every_row=False)
        origin, starts = joint.times[0], joint.first_sizes(param, rng)
        params = model.at_site(param, rng.standard_normal((len(model.sites.random), starts.size)))
        groups: dict[tuple[int, float], list[int]] = {}
        for site, (schedule, (began, _)) in enumerate(zip(timeline.schedules, core.spans)):
            groups.setdefault((id(schedule), began - origin), []).append(site)
        cohorts = [
            Cohort(
                timeline.schedules[sites[0]].since(origin),
                params if params.ndim == 1 else params[:, sites],
                starts[sites],
                np.zeros(len(sites), np.int64),
                began,
            )
            for (_, began), sites in groups.items()
        ]
        found = follow(model, cohorts, joint.times - origin, leaps(model), rng, never_stop())
        sizes = np.array(list(found))[:, np.argsort(np.concatenate([*groups.values()]))]
        places = joint.times.searchsorted(timeline.times)
        paths = (sizes[places[timeline.of_series(k)], k, None] for k in range(starts.size))
        return replace(self, series=core.counted(model, param, paths, rng).series)
