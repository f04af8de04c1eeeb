"""The figure of a fit: its counts, and checks of its residuals. Matplotlib loads with this."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from scipy.special import betaincinv, ndtri

from .figures import INK, SCALED, TRUE, legend_entries, series_title, shades
from .time_axis import Array, Calendar, are_ticks_crowded, set_time_ticks, side_by_side, usual_step

_SHADE = shades(None, 3)[1]
_COLOURS = [plt.get_cmap("tab20")(k) for k in (*range(0, 20, 2), *range(1, 20, 2))]
_LONG_GAP = 4  # In usual steps.
_FEW = 20  # Series with no larger count share a scale.
_WIDTH, _TICK_ROOM = 9.0, 0.85  # In inches.


class Counted(NamedTuple):
    """The counts of one series, or with a `key`, of one of its types or sums."""

    label: Any  # None if the fit has no other series.
    key: str
    times: Array
    counts: Array
    ranges: Array | None  # Rows of lower and upper limits, for the last so many counts.
    true_size: tuple[Array, Array] | None  # Times, and rows of lower, middle and upper values.
    is_scaled: bool = False

    def over(self, scales: Array | None) -> "Counted":
        """With each count, and its range, divided by its scale if it has one."""
        if scales is None or self.ranges is None:
            return self
        ranges = self.ranges / scales[scales.size - self.ranges.shape[1] :]
        return self._replace(counts=self.counts / scales, ranges=ranges, is_scaled=True)


class Residuals(NamedTuple):
    """Of one column of the data, with their autocorrelation."""

    key: str
    times: Array
    scores: Array
    lags: Array
    correlations: Array
    pairs: Array


def read_axes(ax: Any, keys: Sequence[str], series: int) -> list[Any] | None:
    """The caller's axes: panels that the series share and two more, or their own and three."""
    if ax is None:
        return None
    if np.size(ax) not in (shared := len(keys) + 2, apart := len(keys) * series + 3):
        counts = f"each of {list(keys)}" if keys[0] else "the counts"
        raise ValueError(
            f"ax must hold {shared if keys[1:] else 'three'} axes: for {counts}, the residuals and "
            f"the QQ plot. Or give {apart}, to keep series apart and end with the autocorrelation."
        )
    return list(np.ravel(ax))


def _inches(ax: Any) -> float:
    return ax.get_position().width * ax.figure.get_figwidth()


def _whole_ticks(most: Any = "auto") -> MaxNLocator:
    return MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)


def _between(left: Any, right: Any, *_: Any) -> Bbox:
    one, other = left.get_position(), right.get_position()
    room = _TICK_ROOM / left.figure.get_figwidth()
    return Bbox([[one.x1 + room, one.y0], [other.x0 - room, one.y1]])


def _new_axes(panels: Sequence[Counted], keys: int) -> list[Any]:
    """Panels of counts in rows of up to three, over the three checks."""
    count = len(panels)
    rows = -(-count // (keys if count > keys > 1 else 3))
    columns = -(-count // rows)
    height = 3.0 if rows == 1 else 2.0 * rows
    figure = plt.figure(figsize=(_WIDTH, height + 3.2), layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=[height, 2.4], hspace=0.04)
    grid, checks = halves[0].subgridspec(rows, columns), halves[1].subgridspec(1, 3, wspace=0.17)
    axes = [figure.add_subplot(grid[k]) for k in range(count)]
    ends = np.array([one.times[[0, -1]] for one in panels])
    for k, ax in enumerate(axes[1:], 1):  # One scale, where that flattens no series.
        if np.median(np.diff(ends)) > np.ptp(ends) / 3:
            ax.sharex(axes[0])
        if k >= keys and not any((one.counts > _FEW).any() for one in panels):
            ax.sharey(axes[k % keys])
    time_ax, qq_ax = figure.add_subplot(checks[0]), figure.add_subplot(checks[2])
    # Programs unpack `figure.axes` as counts, residuals and QQ plot, so this panel is an inset.
    lag_ax = qq_ax.inset_axes((0, 0, 1, 1), in_layout=False)
    lag_ax.set_axes_locator(partial(_between, time_ax, qq_ax))
    return [*axes, time_ax, qq_ax, lag_ax]


def _draw_counts(
    ax: Any, panel: Counted, places: Array, room: float, level: float, colour: Any
) -> None:
    """Each count has `room`, in points. A `colour` tells the series from others on its axes."""
    share = f"{100 * level:g}%"
    if panel.true_size is not None:
        times, (low, median, high) = panel.true_size
        # Over a long gap with no rows, a band drawn straight would be far too narrow.
        cuts = 1 + np.flatnonzero(np.diff(times) > _LONG_GAP * usual_step(times))
        band = np.insert([times, low, high], cuts, np.nan, axis=1)
        ax.fill_between(*band, color=colour or TRUE, alpha=0.2, linewidth=0)
        label = f"True size, with its {share} band"
        ax.plot(times, median, color=colour or TRUE, label=None if colour else label)
    if panel.ranges is not None:
        look = {"color": colour or _SHADE, "alpha": 0.3 if colour else 0.8, "zorder": 1}
        ax.vlines(
            places[places.size - panel.ranges.shape[1] :],
            *panel.ranges,
            linewidth=float(np.clip(0.45 * room, 0.8, 7)),
            label=None if colour else f"{share} range of a count, given earlier ones",
            **look,
        )
    label = series_title(panel.label) if colour else SCALED if panel.is_scaled else "Observed"
    size = 3 if room > 4 else 2
    ax.plot(places, panel.counts, "o", color=colour or INK, markersize=size, label=label)
    ax.yaxis.set_major_locator(_whole_ticks())
    quantity = "Population size" if panel.true_size is None else "Count or true size"
    quantity = "Count / scale, or true size" if panel.is_scaled else quantity
    ax.set(xlabel="Time", ylabel=panel.key or quantity)


def _draw_residuals(time_ax: Any, qq_ax: Any, columns: Sequence[Residuals], level: float) -> None:
    ranked = np.sort(np.concatenate([one.scores[~np.isnan(one.scores)] for one in columns]))
    dots = {"markersize": 3} if ranked.size < 300 else {"markersize": 2, "markeredgewidth": 0}
    limit = ndtri((1 + level) / 2)
    for value, style in ((0, "-"), (-limit, ":"), (limit, ":")):
        time_ax.axhline(value, color=_SHADE, linestyle=style)
    for one, marker, colour in zip(columns, cycle("os^vD"), _colours(columns)):
        alpha = float(np.clip(1000 / ranked.size, 0.15, 1))
        time_ax.plot(
            one.times, one.scores, marker, color=colour, alpha=alpha, label=one.key, **dots
        )
    if columns[1:]:
        time_ax.legend(ncols=3, fontsize="small", handletextpad=0, columnspacing=0.5)
    time_ax.set(xlabel="Time", ylabel="Residual")
    normal = ndtri((np.arange(ranked.size) + 0.5) / ranked.size)
    ends = np.append(normal[:1], normal[-1:])
    qq_ax.plot(ends, ends, color=_SHADE)
    qq_ax.plot(normal, ranked, "o", color=INK, **dots)
    qq_ax.set(xlabel="Normal quantile", ylabel="Residual")
    time_ax.set_title(f"Dotted: {100 * level:g}% if normal", fontsize="small")
    qq_ax.set_title("Line: standard normal", fontsize="small")


def _colours(columns: Sequence[Residuals]) -> Any:
    return cycle(_COLOURS if columns[1:] else [INK])


def _draw_lags(ax: Any, columns: Sequence[Residuals], level: float, unit: str) -> None:
    """The band is where the correlation of so many independent pairs lies, with chance `level`."""
    ax.use_sticky_edges = False
    for k, (one, colour) in enumerate(zip(columns, _colours(columns))):
        width = 1 / len(columns)
        places = one.lags + (k + 0.5) * width - 0.5
        reach = np.sqrt(betaincinv(0.5, (one.pairs - 1) / 2, level))
        ax.bar(places, 2 * reach, width, -reach, color=_SHADE, alpha=0.45, linewidth=0)
        ax.vlines(places, 0, one.correlations, color=colour, linewidth=1)
        ax.plot(places, one.correlations, "o", color=colour, markersize=2.5)
    ax.axhline(0, color=_SHADE, zorder=1)
    ax.set_title(f"Shaded: {100 * level:g}% if independent", fontsize="small")
    ax.xaxis.set_major_locator(_whole_ticks(6))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.set(xlabel=f"Lag, in {unit}", ylabel="Autocorrelation")
    if not any(one.lags.size for one in columns):
        ax.text(0.5, 0.6, "Too few counts", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], ylim=(-1, 1))


def _finish_time_axis(ax: Any, times: Array, calendar: Calendar | None) -> None:
    set_time_ticks(ax, times, calendar, 5 if _inches(ax) < 3 else 8)
    if are_ticks_crowded(ax):
        ax.tick_params(axis="x", labelrotation=30)
        plt.setp(ax.get_xticklabels(), horizontalalignment="right")


def fit_figure(
    panels: Sequence[Counted],
    columns: Sequence[Residuals],
    level: float,
    are_events: bool,
    caption: str,
    given: list[Any] | None,
    calendar: Calendar | None,
) -> Any:
    """`panels` go series by series. `given` is from `read_axes`."""
    keys = len(columns)
    axes = given or _new_axes(panels, keys)
    count = len(panels) if len(axes) == len(panels) + 3 else keys
    time_ax, qq_ax, *lag_axes = axes[count:]
    places = [one.times if are_events else side_by_side(one.times) for one in panels]
    room = 72 * _inches(axes[0]) / max(1 + np.ptp(own) / (usual_step(own) or 1) for own in places)
    for k, panel in enumerate(panels):
        colour = _COLOURS[k // keys % len(_COLOURS)] if count < len(panels) else None
        _draw_counts(axes[k % count], panel, places[k], room, level, colour)
        if panel.label is not None and colour is None:
            axes[k].set_title(series_title(panel.label), fontsize="medium")
    _draw_residuals(time_ax, qq_ax, columns, level)
    for ax in lag_axes:
        _draw_lags(ax, columns, level, "events" if are_events else "censuses")
    for ax in (*axes[:count], time_ax):
        _finish_time_axis(ax, np.concatenate([one.times for one in panels]), calendar)
    figure = time_ax.figure
    if given:
        axes[0].legend(fontsize="small", ncols=1 + len(panels) // (6 * count))
        axes[0].set_title("\n".join(filter(None, [caption, axes[0].get_title()])), size="medium")
        return figure
    across = axes[0].get_subplotspec().get_gridspec().ncols
    for k, ax in enumerate(axes[:count]):  # Labels that only repeat a neighbour's.
        ax.set_xlabel("" if k // across < (count - 1) // across else ax.get_xlabel())
        ax.set_ylabel("" if k % across and keys == 1 else ax.get_ylabel())
    entries = legend_entries(axes[:count])
    place = {"loc": "outside upper center", "ncols": 3, "frameon": False}
    figure.legend(entries.values(), entries, title=caption or None, **place)
    return figure
