"""Figures. Matplotlib loads with this module, so import it only when drawing."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from .time_axis import Array, Calendar, are_ticks_crowded, set_time_ticks, side_by_side

INK, TRUE = "#222222", "#d95f02"
SCALED = "Count / its scale"
_RATE_COLOURS = "#1b9e77", TRUE, "#6a51a3"
# The range of all samples is far wider than any band, and if filled would be all that one sees.
_OUTLINE = {"facecolor": "none", "edgecolor": "0.6", "linewidth": 0.7, "linestyle": ":"}
_CROWDED_ROTATION = 45
_NEAR = 1.5  # A sample within this multiple of all else is kept in view.


class Band(NamedTuple):
    low: Array
    high: Array
    label: str | None


class Marginal(NamedTuple):
    """One parameter's densities, in the bins between `edges`."""

    name: str
    edges: Array
    prior: Array
    posterior: Array
    is_log: bool


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    figure, ax = plt.subplots(figsize=(6.4, 4.4))
    # Fixed margins: an automatic layout would take longer than most forecasts do.
    figure.subplots_adjust(left=0.15, right=0.96, bottom=0.17, top=0.94)
    return ax


def shades(colormap: Any, count: int) -> Array:
    """From light to dark."""
    return plt.get_cmap(colormap or "Purples")(np.linspace(0.15, 0.7, count + 1)[1:])


def series_title(label: Any) -> str:
    """A dollar sign in a label must not start mathematics."""
    parts = label if isinstance(label, tuple) else [label]
    return "Series " + ", ".join(map(str, parts)).replace("$", r"\$")


def legend_entries(axes: Any) -> dict[str, Any]:
    """An artist for each label on any of the axes."""
    pairs = (pair for ax in axes for pair in zip(*ax.get_legend_handles_labels()))
    return {label: artist for artist, label in pairs}


def region_figure(
    centre: Array, outlines: dict[int, Array], draws: Array, xlabel: str, ylabel: str, ax: Any
) -> Any:
    """Nested confidence regions, by level in per cent, over any draws that they summarise."""
    ax = _axes(ax)
    for (level, outline), shade in zip(outlines.items(), shades(None, len(outlines))):
        ax.fill(*outline.T, color=shade, linewidth=0, label=f"{level}%")
    if len(draws):
        ax.plot(*draws.T, ".", color=INK, markersize=3, alpha=0.6, label="Draws")
    ax.plot(*centre, "o", color="white", markeredgecolor=INK, label="Estimate")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.legend()
    return ax.figure


def _first_labelled(labels: list[str], coverages: list[float]) -> int:
    """The band, counted from the widest, that gets the first of the labels.

    They end at the innermost band. Surplus labels are meant as in the paper, whose figures leave
    the widest band out. Either way, labels that state coverages go where the most are right.
    """
    usual = len(coverages) - len(labels)
    if usual < 0:
        usual = 1 if len(coverages) > 1 else 0
    stated = [re.findall(r"(\d+(?:\.\d+)?)[\s\\,$]*%", str(label)) for label in labels]

    def agreements(first: int) -> int:
        pairs = zip(stated, coverages[first:])
        return sum(len(said) == 1 and abs(float(said[0]) - true) < 1e-6 for said, true in pairs)

    # Never so far in that labels are lost which the usual place would show.
    return max([usual, *range(max(usual, 1) + 1)], key=agreements)


def _coverage(low: float, high: float) -> str:
    if high - low == 100:
        return "All samples"
    return f"{high - low:g}%" if abs(low + high - 100) < 1e-9 else f"{low:g}% to {high:g}%"


def _bands(curves: dict[float, Array], labels: Sequence[str] | None) -> list[Band]:
    """Pair the levels from the outside in."""
    levels = list(curves)
    pairs = list(zip(levels[: len(levels) // 2], levels[::-1]))
    names: list[str | None] = [_coverage(*pair) for pair in pairs]
    if labels is not None:
        given = [labels] if isinstance(labels, str) else list(labels)
        first = _first_labelled(given, [high - low for low, high in pairs])
        names = [*[None] * first, *given, *[None] * len(pairs)]
    return [Band(curves[low], curves[high], name) for (low, high), name in zip(pairs, names)]


def fan_figure(
    times: Array,
    curves: dict[float, Array],
    observed: tuple[Array, Array] | None,
    *,
    labels: Sequence[str] | None,
    colormap: Any,
    xlabel: str,
    ylabel: str,
    xticks: Array | None,
    rotation: float | None,
    ax: Any,
    calendar: Calendar | None = None,
    title: str = "",
    counts_label: str = "Observed",
) -> Any:
    """Percentile curves, by increasing level, as nested bands after the observed counts."""
    is_own_figure, ax, levels = ax is None, _axes(ax), list(curves)
    moments, counts = observed or np.empty((2, 0))
    # The most extreme sample would set the scale and flatten all else, so it may run off the top.
    shown = [curves[level] for level in levels if level < 100] or list(curves.values())
    top = max(values.max() for values in [*shown, counts] if values.size)
    extreme = curves[levels[-1]].max()
    top = 1.08 * (extreme if top < extreme < _NEAR * top else top) or 1.0
    bands = _bands(curves, labels)
    for band, shade in zip(bands, shades(colormap, len(bands))):
        low, high = np.minimum(band.low, top), np.minimum(band.high, top)
        is_range = band is bands[0] and len(bands) > 1 and levels[-1] - levels[0] == 100
        look = _OUTLINE if is_range else {"color": shade, "linewidth": 0}
        ax.fill_between(times, low, high, label=band.label, **look)
    if len(levels) % 2:
        middle = levels[len(bands)]
        label = "Median" if middle == 50 else f"Percentile {middle:g}"
        ax.plot(times, curves[middle], color=INK, label=label)
    if counts.size:
        ax.plot(side_by_side(moments), counts, "o", color=INK, markersize=3, label=counts_label)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if title and not ax.get_title():
        ax.set_title(title)
    floor = -0.02 * top if 0 in counts else 0  # Zeros stay whole.
    ax.set_ylim(max(ax.get_ylim()[0], floor), top)
    set_time_ticks(ax, times, calendar)
    if xticks is not None:
        ax.set_xticks(xticks)
    if rotation is None:
        rotation = _CROWDED_ROTATION * are_ticks_crowded(ax)
    ax.tick_params(axis="x", labelrotation=rotation)
    if calendar is not None and rotation and isinstance(rotation, int | float):
        plt.setp(ax.get_xticklabels(), horizontalalignment="right" if rotation > 0 else "left")
    if calendar is not None and is_own_figure:
        ax.figure.set_layout_engine("tight")  # Dates are too long for the fixed margins.
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="best")
    return ax.figure


def total_figure(
    times: Array, curves: dict[float, Array], is_index: bool, ax: Any, calendar: Calendar | None
) -> Any:
    """The sum over all series, or that as an index, with a line at its base."""
    ax, ylabel = _axes(ax), "Index of the total" if is_index else "Total of all series"
    if is_index:
        ax.axhline(1, color="0.5", linewidth=0.8, linestyle="--")
    plain: Any = dict.fromkeys(["labels", "colormap", "xticks", "rotation"])
    return fan_figure(
        times, curves, None, xlabel="Time", ylabel=ylabel, ax=ax, calendar=calendar, **plain
    )


def _panels(count: int, size: tuple[float, float] = (3.2, 2.6)) -> list[Any]:
    """Axes in rows of at most three."""
    rows = -(-count // 3)
    columns = -(-count // rows)
    width, height = size
    figure = plt.figure(figsize=(width * columns, height * rows + 0.3), layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def fans_by_type(
    types: Sequence[str],
    times: Array,
    curves: dict[float, Array],
    observed: tuple[Array, dict[str, Array]] | None,
    *,
    ax: Any,
    ylabel: str,
    title: str,
    **look: Any,
) -> Any:
    """A `fan_figure` for each type, with one legend for all."""
    if ax is not None and np.size(ax) != len(types):
        raise ValueError(f"ax must hold {len(types)} axes, one for each of {list(types)}.")
    axes = _panels(len(types), size=(3.9, 3.4)) if ax is None else np.ravel(ax)
    moments, by_type = observed or (np.empty(0), {})
    for k, (kind, own) in enumerate(zip(types, axes)):
        column = by_type.get(kind, np.full(moments.size, np.nan))
        counts = moments[~np.isnan(column)], column[~np.isnan(column)]
        fans = {level: curve[:, k] for level, curve in curves.items()}
        fan_figure(times, fans, counts, ax=own, ylabel="" if k % 3 else ylabel, **look)
        own.set_title(f"{title}: {kind}" if title else kind)
        if own.get_legend() and (ax is None or k):
            own.get_legend().remove()
    if ax is None and (entries := legend_entries(axes)):
        place = {"loc": "outside lower center", "ncols": min(len(entries), 3 * len(types))}
        axes[0].figure.legend(entries.values(), entries, frameon=False, **place)
    return axes[0].figure


def posterior_figure(marginals: Sequence[Marginal], axes: Any) -> Any:
    """A panel for each parameter, with its prior drawn over its posterior."""
    axes = _panels(len(marginals)) if axes is None else axes
    for ax, one in zip(axes, marginals):
        # The steps are finer than a pixel, so they look smooth unless snapped to pixels.
        fill = {"fill": True, "color": shades(None, 3)[1], "snap": False}
        ax.stairs(one.posterior, one.edges, label="Posterior", **fill)
        ax.stairs(one.prior, one.edges, baseline=None, color=INK, snap=False, label="Prior")
        ax.set_xlim(*one.edges[[0, -1]])
        ax.set(xlabel=one.name, xscale="log" if one.is_log else "linear", yticks=[])
        if one.is_log and one.edges[-1] < 100 * one.edges[0]:  # Matplotlib's labels would touch.
            ax.xaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
            ax.xaxis.set_major_formatter("{x:g}")
        elif not one.is_log:
            ax.locator_params(axis="x", nbins=4)
    axes[0].set_ylabel("Density")
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return axes[0].figure


def rates_figure(
    places: Array, curves: dict[str, tuple[Array, Array]], xlabel: str, unit: str, axes: Any
) -> Any:
    """Births and deaths, and beside them growth, which is often far smaller.

    Each curve is its values and any rows of limits. Categories get points, and not lines.
    """
    if axes is None:
        axes = plt.subplots(1, 2, figsize=(8.5, 3.8), layout="constrained")[1]
    is_number = places.dtype.kind in "iuf"
    order = np.argsort(places, kind="stable") if is_number else np.arange(places.size)
    styles = _RATE_COLOURS, (-0.08, 0.08, 0.0), ("--", ":", "--")
    panels = zip(curves.items(), (axes[0], *axes), *styles)
    for (label, (values, limits)), ax, colour, offset, edge in panels:
        if is_number:
            ax.plot(places[order], values[order], color=colour, label=label)
        else:
            ax.plot(order + offset, values, "o", color=colour, label=label)
            ax.set_xticks(order, [str(place) for place in places])
            ax.set_xlim(-0.5, places.size - 0.5)
        if len(limits) and is_number:
            ax.fill_between(places[order], *limits[:, order], color=colour, alpha=0.08, linewidth=0)
            # The bands of births and deaths often overlap, and only their edges tell them apart.
            ax.plot(places[order], limits[:, order].T, color=colour, lw=0.7, ls=edge)
        elif len(limits):
            ax.vlines(order + offset, *limits, color=colour)
    axes[0].set(xlabel=xlabel, ylabel=f"Rate{unit}")
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    axes[1].set(xlabel=xlabel, ylabel=f"Growth{unit}")
    axes[1].axhline(0, color="0.7", linewidth=0.8, zorder=0)
    return axes[0].figure
