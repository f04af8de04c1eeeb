"""The clock of a fit: one rule that turns dates into numbers, and numbers back into dates.

Dates count from 1970, in units of fixed length; years come out as calendar years. But if the
unit is months or years and each series is counted on one day of the month, the clock follows the
calendar: that day of each month is a whole number of months, whatever the months' lengths.
"""

import datetime
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support.arrays import Floats
from .columns import DAY, MONTH, Dates, Durations, Times, read_time_argument

SECONDS = {
    "millisecond": 1e-3,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": DAY,
    "week": 7 * DAY,
    "month": MONTH,
    "year": 12 * MONTH,
}
_MONTHS = {"month": 1, "year": 12}
_EPOCH = np.datetime64(0, "us")
_SECOND, _ONE_MONTH = np.timedelta64(1, "s"), np.timedelta64(1, "M")
# Python and Matplotlib know the years 1 to 9999. In seconds from 1970, with room for any zone:
_EARLIEST, _LATEST = -6.213e10, 2.5339e11


def _duration(seconds: Floats | float) -> np.ndarray:
    return np.round(np.multiply(seconds, 1e6)).astype("m8[us]")


def _census_day(moments: np.ndarray) -> float | None:
    """The seconds into the month at which all `moments` fall; negative if counted from its end."""
    months = moments.astype("M8[M]")
    from_start, from_end = (
        np.unique((moments - edge) / _SECOND) for edge in (months, months + _ONE_MONTH)
    )
    if from_end.size == 1 and (from_start.size > 1 or from_end[0] >= -DAY):
        return float(from_end[0])
    return float(from_start[0]) if from_start.size == 1 else None


def date_labels(dates: np.ndarray, coarsest: str = "D") -> list[str]:
    """ISO dates, with no more digits than it takes to give them all exactly."""
    units = ["Y", "M", "D", "m", "s", "ms", "us"]
    exact = (u for u in units[units.index(coarsest) :] if (dates.astype(f"M8[{u}]") == dates).all())
    return [str(date).replace("T", " ") for date in dates.astype(f"M8[{next(exact, 'us')}]")]


@dataclass(frozen=True)
class Clock:
    """The fields are plain values, so that a pickled fit can hold them."""

    unit: str | None = None
    is_dated: bool = False  # Whether the numbers are known to stand for dates.
    census_day: float | None = None  # As `_census_day` gives it, if the calendar is followed.
    is_day_in_utc: bool = False  # Whether that day is one in UTC, and not in local time.
    zone_name: str | None = None
    utc_offset: float = 0.0  # In seconds. It stands in for a zone that has no known name.

    @classmethod
    def of(cls, series: Sequence[Times], unit: str | None) -> "Clock":
        """The clock for these times, set by the series that ends latest."""
        dated = [one[~np.isnat(one.utc)] for one in series if isinstance(one, Dates)]
        dated = [one for one in dated if len(one)]
        if not dated:
            return cls(unit)
        latest = max(reversed(dated), key=lambda one: one.utc.max())
        name = getattr(latest.zone, "key", None) or getattr(latest.zone, "zone", None)
        offset = float((latest.local - latest.utc)[latest.utc.argmax()] / _SECOND)
        clock = cls(unit, True, zone_name=name, utc_offset=offset)
        for in_utc in (False, True) if unit in _MONTHS else ():
            if all(_census_day(one.utc if in_utc else one.local) is not None for one in dated):
                day = _census_day(latest.utc if in_utc else latest.local)
                return replace(clock, census_day=day, is_day_in_utc=in_utc)
        return clock

    def dated_like(self, dates: Dates, known: Floats) -> "Clock":
        """A clock for `dates` that agrees with the times `known`, where a fit has only those."""
        if self.is_dated:
            return self
        months = known * _MONTHS.get(self.unit or "", np.nan)
        if np.allclose(months, np.round(months), rtol=0, atol=1e-6):
            clock = Clock.of([dates], self.unit)
            return clock if clock.census_day is not None else Clock.of([dates[:1]], self.unit)
        return replace(Clock.of([dates], self.unit), census_day=None)

    @property
    def _origin(self) -> int:
        return 1970 if self.unit == "year" else 0

    @property
    def _zone(self) -> datetime.tzinfo:
        if self.zone_name:
            try:
                return zoneinfo.ZoneInfo(self.zone_name)
            except zoneinfo.ZoneInfoNotFoundError:  # A pickle may travel to such a machine.
                pass
        return datetime.timezone(datetime.timedelta(seconds=self.utc_offset))

    def _convert(self, moments: np.ndarray, to_utc: bool) -> np.ndarray:
        """From local time to UTC, or back."""
        zones = self._zone, datetime.timezone.utc
        source, target = zones if to_utc else zones[::-1]
        if source == target:
            return moments
        converted = [
            one and one.replace(tzinfo=source).astimezone(target).replace(tzinfo=None)
            for one in moments.tolist()
        ]
        return np.array(converted, dtype="M8[us]")

    def localise(self, dates: Dates) -> Dates:
        """The same moments in the clock's zone. Dates with no zone are taken to be in it."""
        if dates.zone is None:
            return Dates(self._convert(dates.local, to_utc=True), dates.local, self._zone)
        return Dates(dates.utc, self._convert(dates.utc, to_utc=False), self._zone)

    def _census_in(self, months: np.ndarray) -> np.ndarray:
        """The census day of each month, or the nearest day that the month has."""
        assert self.census_day is not None
        days, time_of_day = divmod(self.census_day, DAY)
        first, following = months.astype("M8[D]"), (months + _ONE_MONTH).astype("M8[D]")
        day = (following if days < 0 else first) + np.timedelta64(int(days), "D")
        return np.clip(day, first, following - np.timedelta64(1, "D")) + _duration(time_of_day)

    def _month_length(self, months: np.ndarray) -> Floats:
        """Seconds from one census day to the next. Days in a short month keep their length."""
        return np.maximum(
            (self._census_in(months + _ONE_MONTH) - self._census_in(months)) / _SECOND, MONTH
        )

    def _calendar_months(self, moments: np.ndarray) -> Floats:
        months = moments.astype("M8[M]")
        months = np.where(moments < self._census_in(months), months - _ONE_MONTH, months)
        rest = (moments - self._census_in(months)) / _SECOND
        return months.astype(float) + rest / self._month_length(months)

    def numbers(self, times: Times, argument: str = "times") -> Floats:
        """Times of any kind as numbers, with NaN for what is missing."""
        if isinstance(times, np.ndarray):
            return times
        if self.unit is None:
            raise ValueError(
                f"{argument} holds dates or durations. Say what unit the rates should be in by "
                f'fitting with time_unit=, such as time_unit="year". The choices are '
                f"{', '.join(SECONDS)}."
            )
        if isinstance(times, Durations):
            return times.seconds / SECONDS[self.unit]
        dates = self.localise(times)
        if self.census_day is None:
            return self._origin + (dates.utc - _EPOCH) / _SECOND / SECONDS[self.unit]
        months = self._calendar_months(dates.utc if self.is_day_in_utc else dates.local)
        return self._origin + months / _MONTHS[self.unit]

    def read_one(self, argument: str, given: Any) -> float:
        """An argument that is one time, of any kind."""
        times = self.numbers(read_time_argument(argument, given), argument)
        if times.size != 1 or not np.isfinite(times[0]):
            raise ValueError(f"{argument} must be one finite time; got {given!r}.")
        return float(times[0])

    def series_numbers(self, times: Times) -> Floats:
        """As `numbers`, but a series with a census day of its own keeps its whole months."""
        numbers = self.numbers(times, "t_data")
        if self.census_day is None or not isinstance(times, Dates) or np.isnan(numbers).all():
            return numbers
        assert self.unit is not None
        months = (times.utc if self.is_day_in_utc else times.local).astype("M8[M]").astype(float)
        whole = self._origin + np.where(np.isnan(numbers), np.nan, months / _MONTHS[self.unit])
        return whole + (numbers - whole)[np.nanargmax(numbers)]

    def dates(self, numbers: Floats) -> np.ndarray:
        """The inverse of `numbers`, in local time; NaT outside the years 1 to 9999."""
        assert self.unit is not None
        seconds = (numbers - self._origin) * SECONDS[self.unit]
        is_known = (seconds > _EARLIEST) & (seconds < _LATEST)
        seconds = np.where(is_known, seconds, 0.0)
        if self.census_day is None:
            moments = _EPOCH + _duration(seconds)
        else:
            whole = np.floor(seconds / MONTH + 1e-9)
            months = whole.astype(np.int64).astype("M8[M]")
            rest = _duration((seconds / MONTH - whole) * self._month_length(months))
            moments = np.minimum(
                self._census_in(months) + rest, self._census_in(months + _ONE_MONTH)
            )
        # A number of years is good only to some microseconds.
        moments = (moments + np.timedelta64(500, "us")).astype("M8[ms]").astype("M8[us]")
        if self.census_day is None or self.is_day_in_utc:
            moments = self._convert(moments, to_utc=False)
        return np.where(is_known, moments, np.datetime64("NaT", "us"))

    def describe(self, time: float) -> str:
        """One time, as the user would write it."""
        if self.is_dated and not np.isnat(date := self.dates(np.array([time]))).any():
            return date_labels(date)[0]
        return f"{time:.12g}"
