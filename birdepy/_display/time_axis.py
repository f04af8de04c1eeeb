"""Ticks for an axis of time. Its coordinates are always numbers; its labels may be dates."""

import datetime
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.ticker import Formatter, Locator, MaxNLocator, ScalarFormatter
from numpy.typing import NDArray

Array = NDArray[Any]
_VISITS_SPAN = 0.6  # The share of the usual step between censuses over which repeat visits spread.


class Calendar(Protocol):
    """Between the numbers on an axis and dates. A number too far away for a date gives NaT."""

    def dates(self, numbers: Array) -> Array: ...

    def numbers(self, dates: Array) -> Array: ...

    def labels(self, dates: Array) -> list[str]: ...


class _DateLocator(Locator):
    """Ticks at round dates."""

    def __init__(self, calendar: Calendar, most: int) -> None:
        self._calendar, self._most = calendar, most

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ends = self._calendar.dates(np.sort([vmin, vmax]))
        # Round years beyond the last that Matplotlib knows would fail.
        if not np.datetime64("1000") < ends[0] < ends[1] < np.datetime64("8000"):
            return MaxNLocator(self._most).tick_values(vmin, vmax)
        utc = datetime.timezone.utc  # These are local times, which must not be shifted again.
        start, end = (moment.replace(tzinfo=utc) for moment in ends.tolist())
        days = AutoDateLocator(utc, minticks=3, maxticks=max(self._most + 1, 7)).tick_values(
            start, end
        )
        dates = [date.replace(tzinfo=None) for date in num2date(days, utc)]
        ticks = self._calendar.numbers(np.array(dates, dtype="M8[us]"))
        return ticks[(ticks >= min(vmin, vmax)) & (ticks <= max(vmin, vmax))]


class _DateFormatter(Formatter):
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        dates = self._calendar.dates(np.array(values, dtype=float))
        if np.isnat(dates).any():
            return [f"{value:.10g}" for value in values]
        return self._calendar.labels(dates)


def usual_step(times: Array) -> float:
    """The median gap between distinct times, or 0 if there is only one."""
    gaps = np.diff(np.unique(times))
    return float(np.median(gaps)) if gaps.size else 0.0


def side_by_side(times: Array) -> Array:
    """The times, with repeat visits moved a little apart so that none hides another."""
    _, firsts, places, visits = np.unique(times, True, True, True)
    ranks = np.arange(times.size) - firsts[places] - (visits[places] - 1) / 2
    return times + ranks * _VISITS_SPAN * usual_step(times) / visits.max()


def set_time_ticks(ax: Any, times: Array, calendar: Calendar | None, most: int = 8) -> None:
    """Round numbers in full, or round dates, with about `most` gaps or fewer between them."""
    if calendar is not None:
        ax.xaxis.set_major_locator(_DateLocator(calendar, most))
        ax.xaxis.set_major_formatter(_DateFormatter(calendar))
        return
    ax.xaxis.set_major_locator(
        MaxNLocator(most, steps=[1, 2, 5, 10], integer=bool((times % 1 == 0).all()))
    )
    formatter = ax.xaxis.get_major_formatter()
    if isinstance(formatter, ScalarFormatter):
        formatter.set_useOffset(False)


def are_ticks_crowded(ax: Any) -> bool:
    """Whether the labels of the time axis would touch, were they level."""
    (low, high), ticks = ax.get_xlim(), ax.get_xticks()
    labels = ax.xaxis.get_major_formatter().format_ticks(ticks)
    if len(labels) < 2:
        return False
    points = ax.get_position().width * ax.figure.get_figwidth() * 72
    gap = points * np.abs(np.diff(ticks)).min() / abs(high - low)
    digit = 0.65 * ax.xaxis.get_major_ticks()[0].label1.get_fontsize()
    return bool((max(map(len, labels)) + 0.5) * digit > gap)
