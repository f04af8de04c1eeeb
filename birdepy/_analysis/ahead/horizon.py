"""The times of a projection: read by a fit's clock, and shown as dates if it has them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._data.clock import Clock, date_labels
from ..._data.columns import Dates, Durations, Times, read_time_argument
from ..._data.labels import name_of
from ..._data.series import Series
from ..._display.tables import Printable
from ..._support import checks
from ..._support.arrays import Floats
from ..._support.diagnostics import UsageWarning, warn


def no_dates() -> np.ndarray:
    return np.empty(0, dtype="M8[us]")


class Dated(Printable):
    """A result with a row for each of its times."""

    times: Floats
    dates: np.ndarray
    series: Any

    @property
    def _of_series(self) -> str:
        return "" if self.series is None else f" in series {name_of(self.series)}"

    def _time_column(self) -> tuple[str, list[str]]:
        if self.dates.size and not np.isnat(self.dates).any():
            return "date", date_labels(self.dates)
        return "time", [f"{time:.10g}" for time in self.times]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"dates": no_dates()} | state)  # Older pickles have none.


@dataclass(frozen=True)
class DateScale:
    """Between dates and the numbers on an axis, whose 0 is at time `origin` on the clock."""

    clock: Clock
    origin: float = 0.0

    @classmethod
    def of(cls, clock: Clock, origin: float = 0.0) -> "DateScale | None":
        return cls(clock, origin) if clock.is_dated else None

    def dates(self, numbers: Floats) -> np.ndarray:
        return self.clock.dates(numbers + self.origin)

    def numbers(self, dates: np.ndarray) -> Floats:
        return self.clock.numbers(Dates(dates, dates)) - self.origin

    def labels(self, dates: np.ndarray) -> list[str]:
        return date_labels(dates, coarsest="Y")


@dataclass(frozen=True)
class Horizon:
    times: Floats
    clock: Clock = field(default_factory=Clock)
    origin: float = 0.0  # The time on the clock from which `times` count.
    dates: np.ndarray = field(default_factory=no_dates)

    @property
    def elapsed(self) -> Floats:
        return self.times - self.times[0]

    @property
    def scale(self) -> DateScale | None:
        return DateScale.of(self.clock, self.origin)

    def read_ticks(self, xticks: Any) -> Floats:
        """Ticks, given as the times may be."""
        ticks = read_time_argument("xticks", xticks)
        numbers = self.clock.numbers(ticks, "xticks")
        return numbers - self.origin if isinstance(ticks, Dates) else numbers


def _check_one_time(times: Floats, is_allowed: bool, advice: str) -> None:
    if times.size == 1 and times[0] != 0:
        if not is_allowed:
            raise ValueError(f"z0 is the size at times[0], so give that time too: {advice}.")
        warn(UsageWarning, f"The one time given is that of z0. To look ahead, give {advice}.")


def free_horizon(times: Any, allows_one_time: bool) -> Horizon:
    """The times that go with a model's label."""
    given = read_time_argument("times", times)
    if not isinstance(given, np.ndarray):
        raise TypeError("times holds dates or durations, which need a fit made with time_unit=.")
    numbers = checks.ordered_times("times", given)
    _check_one_time(numbers, allows_one_time, f"[0, {numbers[0]:.12g}]")
    return Horizon(numbers)


def is_last_census(time: float, latest: Series) -> bool:
    """Whether `time` is that of the series' last row, but for rounding."""
    first, last = latest.times[[0, -1]]
    return bool(
        abs(time - last) <= min(1e-9 * abs(last), 1e-6 * (last - first)) + 1e-15 * abs(last)
    )


def _advice(time: float, latest: Series, given: Times) -> str:
    """The two times that a user who gave only `time` probably wants."""
    last, describe = latest.times[-1], latest.clock.describe
    if isinstance(given, Dates):
        return f"the dates [{describe(last)}, {date_labels(given.local)[0]}]"
    if time <= last or isinstance(given, Durations):
        return f"[0, {time:.12g}]"
    return f"[{last:.12g}, {time:.12g}], from the last census"


def _warn_of_calendar_horizon(times: Floats, latest: Series) -> None:
    """Times such as [0, 2050] jump from 0 to the clock of data that lie far from 0."""
    first, last = latest.times[[0, -1]]
    ahead = times[times > 0]
    if ahead.size and last / 2 < first <= ahead[0] < 1.5 * last:
        remedy = f"[{last:.12g}, {ahead[0]:.12g}]" if ahead[0] > last else "times on that clock"
        warn(
            UsageWarning,
            f"The times start at 0, so {ahead[0]:.12g} means that many units of time ahead. If "
            f"it is a time on the data's clock, whose last census is at {last:.12g}, give "
            f"{remedy}.",
        )


def fit_horizon(times: Any, latest: Series, has_z0: bool, allows_one_time: bool) -> Horizon:
    """The times that go with a fit, from whose series `latest` the projection starts."""
    given, clock = read_time_argument("times", times), latest.clock
    if isinstance(given, Dates):
        clock = clock.dated_like(given, latest.times)
    numbers = checks.ordered_times("times", clock.numbers(given))
    if not is_last_census(numbers[0], latest):
        advice = _advice(numbers[0], latest, given)
        _check_one_time(numbers, allows_one_time and has_z0, advice)
    if isinstance(given, Dates):
        return Horizon(numbers, clock, 0.0, clock.localise(given).local)
    origin = 0.0
    if numbers[0] == 0:
        if not isinstance(given, Durations):
            _warn_of_calendar_horizon(numbers, latest)
        # Times from 0 count from the last census, unless they restart the data's own clock.
        if not has_z0 or clock.is_dated or latest.times[0] > numbers[-1]:
            origin = float(latest.times[-1])
    elif isinstance(given, Durations) and clock.is_dated:
        origin = float(latest.times[-1])
    if not clock.is_dated:
        return Horizon(numbers, clock, origin)
    return Horizon(numbers, clock, origin, clock.dates(numbers + origin))
