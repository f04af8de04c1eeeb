"""Starting values for several types: scattered about rough magnitudes, then improved."""

from collections.abc import Sequence

import numpy as np

from ..._data.series import Series
from ..._engines.network_timeline import NetworkTimeline
from ..._models.events.algebra import evaluate
from ..._models.kinds import Kind
from ..._models.parameters import ParameterSpace
from ..._optimise.newton import Point, minimise
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from .magnitudes import rough_values

_OF_KIND = {Kind.ERROR: 0.1, Kind.DETECTION: 0.5, Kind.SHARE: 0.1, Kind.COEFFICIENT: 0.0}  # Or 1.
_SCALES = 10.0 ** np.array([0, -1, -2, -3, -4, -5, 1, 2])  # Of counts to sizes, if that is unknown.
_UNSEEN = 4.0  # A type of which nothing is known is taken to be so many times the largest count.
_WANDER = 0.03  # Of a parameter's magnitude, from one count to the next.
_SCATTER, _DRAWS_EACH = 1.0, 60  # In logs, and for each unknown.
_MANY_ROWS = 150  # With more, each draw is dear.
_IMPROVED, _KEPT, _ITERATIONS = 4, 2, 20
_TOLERANCE, _TOLERANCE_A_ROW = 0.05, 2e-3  # In log-likelihood.


def _typical_covariates(series: Sequence[Series], keys: list[str]) -> dict[str, float]:
    """Root mean squares. At the median, a high power of a dose would hide how large it gets."""
    found = {}
    for key in keys:
        columns = [one.timetable.columns.values[key] for one in series if one.timetable]
        values = np.concatenate(columns).astype(float)
        found[key] = float(np.sqrt(np.mean(values[np.isfinite(values)] ** 2))) or 1.0
    return found


def _sizes(
    timeline: NetworkTimeline, known: dict[str, float], counts: Floats
) -> tuple[dict[str, float], dict[str, float]]:
    """Each type's typical size, and its first one: from its counts, its share of a sum, or z0."""
    entries, sizes, firsts = timeline.entries, {}, {}
    trees = dict(timeline.system.network.first_sizes)
    members = entries.sums.sum(axis=1)[entries.columns]
    for k, kind in enumerate(timeline.system.shown):
        is_own = entries.sums[entries.columns, k] > 0
        if is_own.any():
            shares = (counts / members)[is_own & (members == members[is_own].min())]
            sizes[kind], firsts[kind] = float(shares.mean()) + 0.5, float(shares[0]) + 0.5
        elif kind in trees and set(trees[kind].names) <= set(known):
            sizes[kind] = firsts[kind] = max(
                float(evaluate(trees[kind], known)), float(counts.mean()), 0.5
            )
        else:
            sizes[kind] = firsts[kind] = _UNSEEN * (float(counts.max()) + 1)
    return sizes, firsts


def _inside(x: Floats, space: ParameterSpace) -> Floats:
    """Strictly within the bounds, where there is room."""
    span = np.where(np.isfinite(space.upper - space.lower), space.upper - space.lower, np.abs(x))
    return np.where(
        x <= space.lower,
        space.lower + 0.05 * span,
        np.where(x >= space.upper, space.upper - 0.05 * span, x),
    )


def magnitudes(
    timeline: NetworkTimeline, series: Sequence[Series], space: ParameterSpace
) -> Floats:
    """A plausible value of each unknown: one row, or one for each scale that counts may have."""
    network, lengths = timeline.system.network, timeline.rows.intervals
    known = {
        name: value
        for name, value in zip(space.model.names, space.known.tolist())
        if value == value
    }
    known |= _typical_covariates(series, network.rate_columns + network.first_columns)
    interval = float(np.median(lengths[lengths > 0]))

    def scales(x: Floats) -> Floats:
        return timeline.law_parameters(space.expand(x))[0]

    rows = np.array([[_OF_KIND.get(kind, 1.0) for kind in space.kinds]])
    if Kind.CATCHABILITY in space.kinds:  # An offset may have any unit.
        k, typical = space.kinds.index(Kind.CATCHABILITY), np.median(scales(rows[0]))
        rows = rows.repeat(_SCALES.size, axis=0)
        rows[:, k] = np.clip(_SCALES / typical, space.lower[k], space.upper[k])
    for x in rows:
        sizes = _sizes(timeline, known, timeline.entries.counts / scales(x))
        values = rough_values(network, known, *sizes, interval)
        for name, kind in network.walks:
            unit = abs((known | values)[name]) or 1.0 if kind is Kind.UNKNOWN else 1.0
            values[f"{name}_wander"] = _WANDER * unit / interval**0.5
        x[:] = [values.get(name, value) for name, value in zip(space.names, x)]
    return rows


def guesses(tempered: Objective, centres: Floats) -> Floats:
    """A few candidates, a row each. The tempered likelihood says nothing of counting error."""
    space, rng = tempered.space, np.random.default_rng(0)  # Fixed, so that no fit needs a seed.
    size = len(space.names)
    thrift = np.clip(tempered.weights.size / _MANY_ROWS, 1.0, 3.0)
    draws = int(_DRAWS_EACH * size / thrift) // min(len(centres), 5)
    scatter = np.exp(_SCATTER * rng.standard_normal((draws, size)))
    is_error = np.array([kind in (Kind.ERROR, Kind.WANDER) for kind in space.kinds])
    scatter[0], scatter[:, is_error] = 1.0, 1.0
    points = _inside(np.vstack([centre * scatter for centre in centres]), space)
    points = points[np.argsort(tempered.many(points), kind="stable")[:_IMPROVED]]
    for index in np.flatnonzero(is_error).tolist():
        tempered = tempered.within(tempered.space.pinned(index, points[0, index]))
    ends, tolerance = [], max(_TOLERANCE, _TOLERANCE_A_ROW * tempered.weights.size)
    for x in points:
        end = Point(x, tempered(x), np.where(x == 0, 1.0, np.abs(x)))
        if np.isfinite(end.value) and space.satisfies_constraints(x):
            end = minimise(tempered, end, tolerance, _ITERATIONS)
        # A rate that ended at 0 would make some counts impossible.
        ends.append(
            (end.value, _inside(np.where(np.abs(end.x) < 1e-2 * np.abs(x), 1e-2 * x, end.x), space))
        )
    ends.sort(key=lambda end: end[0])
    return np.array([*(x for _, x in ends[:_KEPT]), points[0]])
