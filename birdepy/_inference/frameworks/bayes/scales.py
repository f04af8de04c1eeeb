"""Scales on which a posterior is close to round, and which the data's own units set."""

from dataclasses import dataclass

import numpy as np

from ...._data.transitions import Transitions
from ...._models.kinds import Kind
from ...._models.parameters import ParameterSpace
from ...._support.arrays import Floats

# The scale of the trend in log size from one count to the next. With noise, a short series would
# otherwise mistake a run of good years for a trend.
_TREND, _TREND_WITH_NOISE = 0.5, 0.05
_NEARBY = 1.01


@dataclass(frozen=True)
class Units:
    interval: float  # The median time between counts.
    size: float  # The geometric mean of one more than the size.
    top: float
    scale: float = 1.0  # The `count_scale` under which those are sizes.

    @classmethod
    def of(cls, steps: Transitions, scale: float = 1.0) -> "Units":
        sizes = np.append(steps.starts, steps.ends) / steps.grain
        size = np.exp(np.log1p(sizes).mean()) * steps.grain
        interval = np.median(steps.intervals[steps.intervals > 0])
        return cls(float(interval), float(size), steps.top, scale)


class Balance:
    """`gamma` in terms of the trend in log size at the typical size.

    Counts fix that trend far better than either rate. Under density dependence it is the rate of
    return to capacity times the log of capacity over the typical size, so that rate widens the
    unit.
    """

    def __init__(self, space: ParameterSpace, units: Units) -> None:
        self._space, self._size, self.index = space, units.size, space.names.index("gamma")
        self._trend = (_TREND_WITH_NOISE if space.model.has_noise else _TREND) / units.interval

    @classmethod
    def of(cls, space: ParameterSpace, units: Units) -> "Balance | None":
        """None unless an unknown rate of births a head stands against deaths."""
        kinds = space.model.parameters
        moving = np.array(space.names)[~space.is_fixed].tolist()
        is_balanced = kinds.get("gamma") is Kind.RATE and "nu" in kinds and "gamma" in moving
        return cls(space, units) if is_balanced else None

    def _per_head(self, x: Floats, size: float) -> tuple[Floats, Floats]:
        """Growth with no births of the population's own, and what a unit of gamma adds to it."""
        model, sizes, others = self._space.model.birth_death.calm, np.full(len(x), size), x.copy()
        others[:, self.index] = 0.0
        arrivals, deaths = model.rates(sizes, self._space.expand(others))
        others[:, self.index] = 1.0
        births = model.rates(sizes, self._space.expand(others))[0]
        return (arrivals - deaths) / size, (births - arrivals) / size

    def place(self, x: Floats) -> tuple[Floats, Floats]:
        """For each row, the gamma that leaves no trend, and its unit. NaN if gamma does nothing."""
        model = self._space.model.birth_death
        with np.errstate(all="ignore"):
            (growth, gain), above = (self._per_head(x, self._size * k) for k in (1.0, _NEARBY))
            level = model.environment(self._space.expand(x)) / 2 - growth
            level /= np.where(gain > 0, gain, np.nan)
            fall = (growth - above[0]) + np.maximum(level, 0.0) * (gain - above[1])
            return level, np.hypot(self._trend, fall / np.log(_NEARBY)) / gain


class Scales:
    """Between the unknowns x and unbounded coordinates w, a row a point.

    A parameter with one limit is on a log scale, and one with two on a logit scale.
    """

    def __init__(self, lower: Floats, upper: Floats, balance: Balance | None) -> None:
        self._lower, self._upper, self._balance = lower, upper, balance
        self._moving = np.flatnonzero(lower < upper).tolist()
        self._plain = [k for k in self._moving if balance is None or k != balance.index]

    def to_unknowns(self, w: Floats) -> tuple[Floats, Floats]:
        """x, and log |dx/dw|."""
        x, log_slope = np.tile(self._lower, (len(w), 1)), np.zeros(len(w))
        x[:, self._moving] = w
        with np.errstate(all="ignore"):
            for k in self._plain:
                low, high, v = self._lower[k], self._upper[k], x[:, k].copy()
                if np.isfinite(high - low):
                    x[:, k] = low + (high - low) / (1 + np.exp(-v))
                    log_slope += np.log(high - low) - np.logaddexp(0, v) - np.logaddexp(0, -v)
                elif np.isfinite(low) or np.isfinite(high):
                    x[:, k] = low + np.exp(v) if np.isfinite(low) else high - np.exp(v)
                    log_slope += v
            if self._balance:
                level, unit = self._balance.place(x)
                x[:, self._balance.index] = level + unit * x[:, self._balance.index]
                log_slope += np.log(unit)
        return x, log_slope

    def from_unknowns(self, x: Floats) -> Floats:
        w = x.copy()
        with np.errstate(all="ignore"):
            for k in self._plain:
                low, high = self._lower[k], self._upper[k]
                if np.isfinite(high - low):
                    w[:, k] = np.log((x[:, k] - low) / (high - x[:, k]))
                elif np.isfinite(low) or np.isfinite(high):
                    w[:, k] = np.log(x[:, k] - low if np.isfinite(low) else high - x[:, k])
            if self._balance:
                level, unit = self._balance.place(x)
                w[:, self._balance.index] = (x[:, self._balance.index] - level) / unit
        return w[:, self._moving]
