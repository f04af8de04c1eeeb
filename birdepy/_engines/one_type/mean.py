"""The true mean of the size over time, extinction and boundaries included, to about 1e-4."""

import math

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._models.rates.equilibria import growth_limit, last_growth
from ..._models.rates.linear import log_growth_integral
from ..._support.arrays import Floats
from ..._support.diagnostics import AccuracyWarning, Explosion, UnusableParameters, warn
from ..._support.jit import kernel
from ..._transitions.approximate.fluid import fluid_moments
from ..._transitions.large.advance import advance, factorise, workspace
from ..._transitions.large.backward import backward_means
from ..._transitions.large.grid import (
    STENCIL,
    fill_chain,
    lay_nodes,
    limit_weights,
    scaled_gaps,
    stencil,
)
from ..._transitions.large.preview import mean_path, walk
from ..._transitions.large.table import LARGEST, RateTable, is_smooth, rates_at, tabulate
from ..._transitions.size_law import SizeLaw

_LINE_PROBES = np.append(np.arange(64.0), np.round(np.geomspace(64, 1e15, 200)))
_NARROW = 700  # A law on fewer sizes is computed on all of them.
_MOST_NODES = 6000  # The work grows as their square.
_ROUGH = 1e-3  # A mean with a larger relative error than this gets a warning.
_CORRECTION = 0.01  # An extrapolation that changes a mean by a larger share is not trusted.
_TAME = 1e-5  # With a smaller variance over the squared mean, the fluid limit is the mean.
_LEAK = 1e-7
_SQUARED_MOVE = 9.0  # A substep moves the law by at most three deviations.
_GAP, _GRADING = 0.4, 0.25  # In standard deviations, and as a share of the size.
_LEVELS = np.array([1, 0.5])


def linear_mean(model: BirthDeath, param: Floats, origin: float, times: Floats) -> Floats | None:
    """The closed form if the drift is linear at every size, 0 included."""
    birth, death = model.rates(_LINE_PROBES, param)
    with np.errstate(all="ignore"):
        drift = birth - death
        slope = (drift[32] - drift[0]) / 32
        misses = np.abs(drift - drift[0] - slope * _LINE_PROBES)
        if not (misses <= 1e-14 * (birth + death + abs(slope) * _LINE_PROBES)).all():
            return None
        means = origin * np.exp(slope * times)
        means += drift[0] * np.exp(log_growth_integral(np.array(slope), times))
    if not means[-1] < LARGEST:
        raise Explosion(f"With parameters {param.tolist()} the mean explodes. Shorten the time.")
    return means


@kernel
def _outline(table: RateTable, z: float, horizon: float, spread: float) -> tuple[float, ...]:
    """The range of the law up to `horizon`, its largest variance over its squared size, and the
    largest drift over the noise, times the size of the gap that the noise would allow.
    """
    floor, ceiling, noise, sweep = z, z, 0.0, 0.0
    for share in (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1.0):
        mean, variance, _ = mean_path(table, z, share * horizon)
        reach = spread * math.sqrt(variance)
        floor = min(floor, walk(table, mean, -reach))
        ceiling = max(ceiling, walk(table, mean, reach))
        birth, death = rates_at(table.rates, max(mean, 1.0))
        noise = max(noise, variance * (birth + death) / (mean + 1e-9) ** 2)
        gap = min(_GAP * math.sqrt((birth + death) * horizon), _GRADING * mean)
        sweep = max(sweep, gap * abs(birth - death) / (birth + death + 1e-300))
    return floor, ceiling + spread**2, noise, sweep


@kernel
def _means_on(
    nodes: Floats, birth: Floats, death: Floats, start: SizeLaw, times: Floats, means: Floats
) -> float:
    """Fill `means`, and return the mass that has left the nodes by the last time."""
    size, last = nodes.size, nodes.size - 1
    up, down, law = np.empty(size), np.empty(size), np.zeros(size)
    pivots, work, weights = workspace(size), workspace(size), np.empty(STENCIL)
    fill_chain(nodes, birth, death, up, down)
    for origin, share in zip(start.sizes, start.masses):
        first = stencil(nodes, origin, weights)
        for k in range(STENCIL):
            law[first + k] += share * weights[k]
    now, substep, mass = 0.0, 0.0, 1.0
    for row in range(times.size):
        left, now = times[row] - now, times[row]
        shortest = 3 * left / size  # No move is longer than the grid, however swift the drift.
        while left > 1e-12 * now:
            swiftest = 1e-300
            for k in range(size):
                if abs(law[k]) > _LEAK / size:
                    swiftest = max(swiftest, (up[k] - down[k]) ** 2 / (up[k] + down[k] + 1e-300))
            suitable = left / math.ceil(left / max(_SQUARED_MOVE / swiftest, shortest) + 1e-200)
            if abs(suitable - substep) > 1e-12 * substep:
                substep = suitable
                factorise(up, down, substep, 0, last, pivots)
            advance(up, down, substep, pivots, (0, 0, last), law, work)
            left -= substep
        mean = mass = 0.0
        for k in range(size):
            mean, mass = mean + law[k] * nodes[k], mass + law[k]
        means[row] = max(mean / mass, 0.0)
    return 1 - mass


def _reachable_rates(model: BirthDeath, param: Floats, nodes: Floats, origin: int) -> Floats:
    """Rates at the nodes, set to 0 beyond a size at which births stop, where they may be NaN."""
    rates = np.array(model.rates(nodes, param))
    if not np.isfinite(rates).all():
        stops = np.flatnonzero((rates[0] == 0) & (nodes >= origin))
        end = stops.min(initial=nodes.size - 1) + 1
        rates[:, :end], rates[:, end:] = model.finite_rates(nodes[:end], param), 0.0
    return rates


def fluid_means(model: BirthDeath, param: Floats, start: SizeLaw, times: Floats) -> Floats:
    """The deterministic path from each starting size, averaged."""
    rows = start.sizes.repeat(times.size), np.tile(times, start.sizes.size)
    return start.masses @ fluid_moments(model, param, *rows)[0].reshape(start.sizes.size, -1)


def _by_backward_equation(
    model: BirthDeath, param: Floats, start: SizeLaw, times: Floats, ceiling: float
) -> Floats:
    """Slower than carrying the law forward, but it checks itself, and takes abrupt rates."""
    top = 100 * max(ceiling, last_growth(model, param))
    top = min(growth_limit(model, param, math.ceil(start.sizes[-1])), top)
    means, error = backward_means(model, param, start, times, float(math.ceil(max(top, 1))))
    if np.isnan(error):
        raise UnusableParameters(
            f"With parameters {param.tolist()} the mean size could not be computed. Shorten the "
            'time, or use method="gwa".'
        )
    if error > _ROUGH:
        warn(
            AccuracyWarning, "The size changes so abruptly that its mean is only a rough estimate."
        )
    return means


def mean_sizes(model: BirthDeath, param: Floats, start: SizeLaw, times: Floats) -> Floats:
    """The mean at each of `times`, which are in order and count from that of `start`."""
    origin, extremes = start.sizes[-1], {float(start.sizes[0]), float(start.sizes[-1])}
    if not times[-1] > 0:
        return np.full(times.size, start.mean)
    if (linear := linear_mean(model.calm, param, start.mean, times)) is not None:
        return linear
    start = SizeLaw(start.sizes.astype(float), start.masses)
    spread, table = 7.0, tabulate(model, param, 1e3 * (origin + 100))
    while spread < 100:
        outlines = np.array([_outline(table, z, times[-1], spread) for z in extremes])
        floor, (ceiling, noise, sweep) = outlines[:, 0].min(), outlines[:, 1:].max(axis=0)
        if not ceiling < table.top:
            if table.top >= LARGEST:
                raise Explosion(
                    f"With parameters {param.tolist()} the size explodes. Shorten the time."
                )
            table = tabulate(model, param, 1e6 * table.top)
            continue
        smooth = is_smooth(table, floor, ceiling)
        if smooth and noise < _TAME:
            return fluid_means(model, param, start, times)
        is_narrow = ceiling - floor < _NARROW
        if not (is_narrow or (smooth and sweep < 1)):
            break
        sizes, gaps = scaled_gaps(table, (floor, ceiling), times[-1], _GAP)
        levels = np.zeros(1) if is_narrow else _LEVELS
        means, leak = np.empty((levels.size, times.size)), 0.0
        for level, row in zip(levels, means):
            nodes = lay_nodes(sizes, gaps, _GRADING, level, (floor, ceiling), _MOST_NODES)
            if not nodes.size:
                return _by_backward_equation(model, param, start, times, ceiling)
            birth, death = _reachable_rates(model, param, nodes, origin)
            leak += abs(_means_on(nodes, birth, death, start, times, row))
        if leak < _LEAK:
            best = means[0] if is_narrow else limit_weights(levels**2) @ means
            if not np.allclose(means[-1], best, rtol=_CORRECTION, atol=_ROUGH * best.max()):
                break
            return np.where(times > 0, np.maximum(best, 0.0), start.mean)
        spread *= 2
    return _by_backward_equation(model, param, start, times, ceiling)
