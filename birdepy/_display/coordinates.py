"""Bring a figure's coordinates within the reach of TeX's arithmetic, for the time of an export.

Ticks keep their true labels, so the picture is the same.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import FixedFormatter, FixedLocator, ScalarFormatter

_LARGEST = 16383  # TeX's largest dimension, in points.
_LENGTH = 100  # Of an axis that is rescaled.


def _move(artist: Any, points: Any) -> None:
    if isinstance(artist, Line2D):
        artist.set_data(*points.T)
    elif isinstance(artist, Rectangle):
        artist.set_bounds(*points[0], *(points[1] - points[0]))
    else:
        artist.set_position(points[0])


def _points(ax: Any, dimension: int) -> Iterator[tuple[Any, Callable[[Any], Any]]]:
    """The points of each artist that follows this axis, with the function that changes them."""
    along = ax.transData, (ax.get_xaxis_transform(), ax.get_yaxis_transform())[dimension]
    for line in ax.lines:
        if line.get_transform() in along:
            yield line.get_xydata(), partial(_move, line)
    for text in ax.texts:
        if text.get_transform() in along:
            yield np.array([text.get_position()]), partial(_move, text)
    for patch in ax.patches:
        if isinstance(patch, Polygon) and patch.get_data_transform() in along:
            yield patch.get_xy(), patch.set_xy
        elif isinstance(patch, Rectangle) and patch.get_data_transform() in along:
            corners = patch.get_bbox().get_points()
            yield corners, partial(_move, patch)
    for collection in ax.collections:
        if isinstance(collection, PathCollection):
            yield collection.get_offsets(), collection.set_offsets
        elif collection.get_transform() in along:
            for path in collection.get_paths():
                yield path.vertices, partial(setattr, path, "vertices")


def _rescale(ax: Any, dimension: int, limits: tuple[float, float], undo: ExitStack) -> None:
    axis, (low, high) = (ax.xaxis, ax.yaxis)[dimension], limits

    def moved(values: Any) -> Any:
        return (values - low) * (_LENGTH / (high - low))

    for points, change in list(_points(ax, dimension)):
        undo.callback(change, np.array(points))
        points = np.array(points, dtype=float)
        points[:, dimension] = moved(points[:, dimension])
        change(points)
    ticks, formatter = np.asarray(axis.get_majorticklocs()), axis.get_major_formatter()
    ticks = ticks[(ticks >= min(limits)) & (ticks <= max(limits))]
    # Matplotlib's own labels leave out a common factor, which it writes elsewhere.
    is_plain = isinstance(formatter, ScalarFormatter)
    labels = [f"{tick:.15g}" for tick in ticks] if is_plain else formatter.format_ticks(ticks)
    undo.callback(axis.set_major_locator, axis.get_major_locator())
    undo.callback(axis.set_major_formatter, formatter)
    axis.set_major_locator(FixedLocator(moved(ticks)))
    axis.set_major_formatter(FixedFormatter(labels))
    set_limits = (ax.set_xlim, ax.set_ylim)[dimension]
    undo.callback(set_limits, low, high, emit=False, auto=None)
    set_limits(0, _LENGTH, emit=False, auto=None)


@contextmanager
def small_coordinates(figure: Any) -> Iterator[None]:
    """Within this block, a linear axis that held huge values runs from 0 to 100."""
    with ExitStack() as undo:
        for ax in figure.axes:
            for dimension, limits in enumerate((ax.get_xlim(), ax.get_ylim())):
                scale = (ax.get_xscale(), ax.get_yscale())[dimension]
                if scale == "linear" and np.abs(limits).max() > _LARGEST:
                    _rescale(ax, dimension, limits, undo)
        yield
