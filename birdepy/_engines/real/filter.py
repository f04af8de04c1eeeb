"""The filter's passes. A belief is a curve, and its mass is the chance that the size is not 0."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import inner, kernel
from ..timeline import Rows
from .curve import (
    HEIGHT,
    LEAST_NODES,
    LOGS,
    NODES,
    WIDTHS,
    Rule,
    convolve,
    finish,
    lay,
    log_at,
    moments,
    replace_by,
    rescale,
    weigh,
)
from .motion import LEAST_VARIANCE, SPACING, Motion, drift_at, flow, noise_of

_VAGUE = 1e6  # The variance of a first log size of which nothing is known.
_MOST_STEPS = 300  # Between two rows.


class Setting(NamedTuple):
    """What the kernels need, for one set of parameters."""

    drifts: Floats  # These three are as `tabulate` gives them.
    low: float
    variances: Floats
    rows: Rows
    seen: Floats  # For each entry, the log size that it points to, or NaN if it is no count,
    errors: Floats  # and the variance of that.
    is_scored: Flags
    first_regimes: Ints  # For each series, if it starts from the long-run law; else empty.
    rule: Rule


@inner
def _stationary(setting: Setting, regime: int, curve: Floats) -> int:
    """The density exp(2∫drift/σ²), about the largest size that the drift returns to."""
    drifts, rule = setting.drifts[regime], setting.rule
    motion, place = Motion(drifts, setting.low, setting.variances[regime]), drifts.size - 4
    while place > 1 and not drifts[place] > 0 >= drifts[place + 1]:
        place -= 1
    if place == 1:
        return 0
    mode = motion.low + SPACING * (place + drifts[place] / (drifts[place] - drifts[place + 1]))
    for _ in range(3):  # Newton.
        drift, slope = drift_at(motion, mode)
        mode -= drift / slope
    variance, middle = motion.variance - slope * LEAST_VARIANCE, rule.nodes.size // 2
    lay(curve, rule, mode, variance / (-2 * slope))
    for side in (1, -1):
        for k in range(middle + side, middle + side * (middle + 1), side):
            a, b = curve[NODES, k - side], curve[NODES, k]
            ends = drift_at(motion, a)[0] + drift_at(motion, b)[0]
            rise = (b - a) * (ends + 4 * drift_at(motion, (a + b) / 2)[0]) / (3 * variance)
            # Below an Allee threshold lie only populations that do not survive.
            curve[LOGS, k] = curve[LOGS, k - side] + rise if rise < 0 else -np.inf
    count = finish(curve)
    rescale(curve, count, 0.0)
    return count


@inner
def _jump(curve: Floats, count: int, removed: float, kept: float, rule: Rule, work: Floats) -> int:
    for k in range(curve.shape[1]):
        stretch = 1 / (1 - removed * math.exp(-curve[NODES, k]))
        work[NODES, k] = curve[NODES, k] + math.log(kept / stretch)
        work[LOGS, k] = curve[LOGS, k] - math.log(stretch)
        work[WIDTHS, k] = curve[WIDTHS, k] * stretch
    left = finish(work)
    if removed > 0 and left > 0:  # A catch tears the lowest nodes apart, so lay new ones.
        _, mean, variance = moments(work, left)
        lay(work, rule, mean, variance)
        for k in range(rule.nodes.size):
            after = work[NODES, k] - math.log(kept)
            before = after + math.log1p(removed * math.exp(-after))
            work[LOGS, k] = log_at(curve, count, before) + after - before
    return replace_by(curve, work)


@inner
def _drift(motion: Motion, curve: Floats, count: int, t: float) -> int:
    for k in range(count):
        curve[NODES, k], stretch = flow(motion, curve[NODES, k], t)
        curve[LOGS, k] -= stretch
        curve[WIDTHS, k] *= math.exp(stretch)
    return finish(curve)


@inner
def _advance(setting: Setting, row: int, curve: Floats, count: int, work: Floats) -> int:
    """From the counts of the row before. Too few nodes are left if nothing survives."""
    rows, rule, regime = setting.rows, setting.rule, setting.rows.regimes[row]
    motion = Motion(setting.drifts[regime], setting.low, setting.variances[regime])
    left = rows.intervals[row]
    if count >= LEAST_NODES and (rows.removed[row, 0] != 0 or rows.kept[row, 0] != 1):
        count = _jump(curve, count, rows.removed[row, 0], rows.kept[row, 0], rule, work)
    for _ in range(_MOST_STEPS if count >= LEAST_NODES else 0):
        h, added = noise_of(motion, moments(curve, count)[1], left, rule.effort)
        count, left = _drift(motion, curve, count, h / 2), left - h
        if count >= LEAST_NODES:
            added += LEAST_VARIANCE * h / rows.intervals[row]
            count = _drift(motion, curve, convolve(curve, count, added, rule, work), h / 2)
        if count < LEAST_NODES or not left > 0:
            return count
    return 0


@inner
def _observe(
    setting: Setting, row: int, curve: Floats, count: int, work: Floats
) -> tuple[int, float]:
    """The log density of the row's scored counts, in their logs, comes second."""
    total = 0.0
    for entry in range(setting.rows.offsets[row], setting.rows.offsets[row + 1]):
        seen = setting.seen[entry]
        if math.isnan(seen):
            continue
        if count >= LEAST_NODES:
            count = weigh(curve, count, seen, setting.errors[entry], setting.rule, work)
        log_mass = rescale(curve, count, 0.0)
        total += log_mass if setting.is_scored[entry] else 0.0
    return count, total


@kernel
def forward(setting: Setting, record: Floats, terms: Floats, stop: Flags) -> None:
    """Fill each row's log-likelihood. A `record` gets its curves before and after its counts."""
    rule, firsts = setting.rule, setting.rows.firsts
    curve, work = np.empty((HEIGHT, rule.nodes.size)), np.empty((HEIGHT, rule.nodes.size))
    for series in range(firsts.size - 1):
        if setting.first_regimes.size:
            count = _stationary(setting, setting.first_regimes[series], curve)
        else:
            lay(curve, rule, setting.low, _VAGUE)
            count = finish(curve)
        for row in range(firsts[series], firsts[series + 1]):
            if row > firsts[series]:
                count = 0 if stop[0] else _advance(setting, row, curve, count, work)
            for side in range(2):
                if side:
                    count, terms[row] = _observe(setting, row, curve, count, work)
                if len(record) and count >= LEAST_NODES:
                    replace_by(record[row, side], curve)


@kernel
def backward(setting: Setting, row: int, following: Floats, later: Floats) -> None:
    """At the nodes of `later`, the log chance of the counts after `row`.

    `following` is the same for the next row.
    """
    rule, known = setting.rule, finish(following)
    curve, work = np.empty((HEIGHT, rule.nodes.size)), np.empty((HEIGHT, rule.nodes.size))
    for k in range(later.shape[1]):
        lay(curve, rule, later[NODES, k], LEAST_VARIANCE)
        count = _advance(setting, row + 1, curve, finish(curve), work)
        count, log_chance = _observe(setting, row + 1, curve, count, work)
        for node in range(count if known >= LEAST_NODES else 0):
            curve[LOGS, node] += log_at(following, known, curve[NODES, node])
        later[LOGS, k] = log_chance + rescale(curve, count, 0.0)
