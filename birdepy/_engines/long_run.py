"""The long-run law of one type, given survival, as the factor of a series' first size.

In balance, π(z)·μ(z) is the product of λ/μ over the smaller sizes. If 0 absorbs, mass also drains
down to it at some rate θ, so that μ(z)·π(z) = λ(z - 1)·π(z - 1) + θ·P(size ≥ z). All sums run over
cells of whole sizes, which are single sizes wherever the law is not smooth.
"""

from typing import NamedTuple

import numpy as np

from .._models.counting.curves import curve_at_each
from .._models.counting.factors import (
    AREA,
    CENTRE,
    COUNT,
    DIFFUSE_START,
    LAW,
    PARAMETERS,
    ROUNDING,
    STATIONARY_START,
    VARIANCE,
)
from .._models.rates.birth_death import BirthDeath
from .._models.regimes import Regimes
from .._support.arrays import Floats
from .._support.diagnostics import UnusableParameters
from .bins import Bins

_FIRST_NODES = np.unique(np.rint(np.expm1(np.arange(0, 35, 0.125))))
_MOST_NODES, _MOST_PIECES, _MOST_ITERATIONS = 800, 16, 500
_DEPTH = 30.0  # In logs: how far from a peak or a trough the law is resolved.
# Over one cell: the change in the log density, in its slope, and in the slope of that.
_RISE, _BEND, _KINK = 1.5, 0.25, 2e-3
_SETTLED, _NEGLIGIBLE = 1e-9, 1e-5
_LEAST_RATE = 1e-300


class _Cells(NamedTuple):
    """Gauss's three-point rule for the whole sizes from each node up to the next."""

    nodes: Floats
    points: Floats
    weights: Floats

    @classmethod
    def of(cls, nodes: Floats) -> "_Cells":
        """The last cell holds its node alone."""
        n = np.append(np.diff(nodes), 1.0)
        square = np.maximum(3 * n * n - 7, 0.0) / 20
        outer = n * (n * n - 1) / (24 * np.maximum(square, 0.25))
        points = nodes + (n - 1) / 2 + np.sqrt(square) * [[-1], [0], [1]]
        return cls(nodes, points, np.array([outer, n - 2 * outer, outer]))

    def log_sums(self, logs: Floats) -> Floats:
        """Over each cell, of a function with these logs at the nodes."""
        values = curve_at_each(self.nodes, logs, self.points.ravel()).reshape(3, -1)
        values = np.where(self.weights > 0, values, -np.inf)
        highest = values.max(axis=0)
        return highest + np.log(np.sum(self.weights * np.exp(values - highest), axis=0))


def _log_odds(model: BirthDeath, param: Floats, sizes: Floats) -> Floats:
    """Rows of log λ/μ, of log μ and of λ. At size 0, λ stands in for μ."""
    calm = np.array(model.calm.rates(sizes, param))
    birth, death = calm + model.environment(param) / 2 * sizes * np.maximum(sizes - 1, 0.0)
    log_birth, log_death = np.log(np.maximum([birth, np.where(sizes, death, birth)], _LEAST_RATE))
    excess = np.subtract(*calm) / death  # The environment's events would drown it in rounding.
    odds = np.where(np.abs(excess) < 0.5, np.log1p(excess), log_birth - log_death)
    return np.array([odds, log_death, birth])


def _pieces(nodes: Floats, odds: Floats, middles: Floats, rises: Floats) -> Floats:
    """Into how many each cell should be cut."""
    gaps, path = np.diff(nodes), np.append(0.0, np.cumsum(np.abs(rises)))
    turns = np.append(0, np.flatnonzero(np.diff(odds > 0)))[:, None]
    matters = np.maximum(path[turns] - path[1:], path[:-1] - path[turns + 1]).min(axis=0) < _DEPTH
    is_kinked = matters & (gaps * np.abs(odds[:-1] + odds[1:] - 2 * middles) > _KINK)
    reach = np.ones(7)  # Of a stencil.
    is_kinked = np.convolve(is_kinked & (nodes[:-1] > 0), reach)[3:-3] > 0
    wanted = np.maximum(np.abs(rises) / _RISE, np.sqrt(gaps * np.abs(np.diff(odds)) / _BEND))
    wanted = np.maximum(np.ceil(wanted) * matters, 1 + is_kinked)
    return np.minimum(wanted, np.minimum(gaps, _MOST_PIECES))


def _balance(model: BirthDeath, param: Floats) -> tuple[_Cells, Floats, Floats, Floats]:
    """Cells, and at their nodes log π·μ in balance, up to a constant, then log μ and λ."""
    nodes = _FIRST_NODES[int(not model.rates(np.zeros(1), param)[0][0] > 0) :]
    while nodes.size <= _MOST_NODES:
        cells = _Cells.of(nodes)
        sizes = np.vstack([nodes, cells.points, nodes + cells.weights.sum(axis=0) / 2])
        found = _log_odds(model, param, sizes.ravel()).reshape(3, 5, -1)
        (odds, log_death, birth), rises = found[:, 0], np.sum(cells.weights * found[0, 1:4], axis=0)
        # No size is reached above the last birth, and none is followed beyond a rate's range.
        end = np.flatnonzero(birth > 0).max(initial=-1) + 2
        end = np.flatnonzero(~np.isfinite(odds + np.append(0.0, rises[:-1]))).min(initial=end)
        if (end := min(end, nodes.size)) == 0:
            raise model.rate_error(nodes[0], param)
        nodes, odds, rises = nodes[:end], odds[:end], rises[: end - 1]
        pieces = _pieces(nodes, odds, found[0, 4, : end - 1], rises) if end > 1 else np.ones(0)
        if (pieces == 1).all():
            peak = np.argmax(np.append(0.0, np.cumsum(rises)))  # Sums from there round least.
            logs = np.r_[-np.cumsum(rises[:peak][::-1])[::-1], 0.0, np.cumsum(rises[peak:])]
            return _Cells.of(nodes), logs, log_death[:end], birth[:end]
        places = np.append(0.0, np.cumsum(pieces))
        nodes = np.unique(np.rint(np.interp(np.arange(places[-1] + 1), places, nodes)))
    raise _no_law(param, "the rates are too uneven to find the long-run distribution")


def _no_law(param: Floats, reason: str) -> UnusableParameters:
    return UnusableParameters(
        f'initial="stationary" does not work with the parameters {param.tolist()}, as {reason}. '
        'Use initial="diffuse".'
    )


def long_run_law(model: BirthDeath, param: Floats) -> tuple[Floats, Floats, Floats]:
    """Whole sizes, the log chance of each, and the chance from each up to the next."""
    with np.errstate(all="ignore"):
        cells, flux, log_death, birth = _balance(model, param)
        nodes, logs, masses, change = cells.nodes, flux - log_death, np.zeros(flux.size), 0.0
        # Inverse iteration, from the last peak, which a threshold may shield from the drain.
        peak = np.flatnonzero(np.diff(flux, prepend=-np.inf) > 0)[-1]
        tails = np.append(np.zeros(peak), logs[peak:] - logs[peak])
        for _ in range(_MOST_ITERATIONS if nodes[0] else 1):
            if nodes[0]:
                terms = tails - flux
                below = np.logaddexp.accumulate(np.append(-np.inf, cells.log_sums(terms)[:-1]))
                drained = np.logaddexp(below, terms)
                logs = flux - log_death + (drained - drained[np.argmax(flux + drained)])
            sums = cells.log_sums(logs)
            tails = np.logaddexp.accumulate(sums[::-1])[::-1]
            logs, tails, new = logs - tails[0], tails - tails[0], np.exp(sums - tails[0])
            change, masses = np.abs(new - masses).sum() * bool(nodes[0]), new
            if not change > _SETTLED:
                break
    has_escaped = birth[-1] > 0 and masses[nodes > nodes[-1] / 2].sum() > _NEGLIGIBLE
    if has_escaped or not change < _NEGLIGIBLE:
        raise _no_law(param, "the size then settles to no long-run distribution")
    return nodes, logs, masses


def with_long_run_laws(table: Floats, regimes: Regimes, param: Floats) -> Floats:
    """A completed table of factors, with the law of each stationary start in rows at its end."""
    places = np.flatnonzero(table[:, LAW] == STATIONARY_START)
    spare = np.zeros((places.size * _MOST_NODES, table.shape[1]))
    spare[:, LAW], spare[:, VARIANCE] = DIFFUSE_START, np.inf  # To all else they say nothing.
    first, table = len(table), np.vstack([table, spare])
    for place in places.tolist():
        nodes, logs, masses = long_run_law(regimes[int(table[place, COUNT])], param)
        end, y = first + nodes.size, np.log1p((nodes + np.append(nodes[1:] - 1, nodes[-1])) / 2)
        table[first:end, PARAMETERS], table[first:end, PARAMETERS + 1] = nodes, logs
        table[place, PARAMETERS : PARAMETERS + 2], centre = (first, end), masses @ y
        variance = masses @ (y - centre) ** 2 + ROUNDING * np.exp(-2 * centre)
        table[place, [CENTRE, VARIANCE, AREA]], first = (centre, variance, 0.0), end
    return table


def bins_for(table: Floats, place: int, edges: Floats) -> Bins:
    """Even bins that have these `edges`, and also resolve the whole of a stationary start."""
    first, end = table[place, PARAMETERS : PARAMETERS + 2].astype(np.int64)
    nodes = np.append(table[first:end, PARAMETERS], table[end - 1, PARAMETERS] + 1)
    own = np.interp(np.arange(8 * nodes.size) / 8, np.arange(nodes.size), nodes)
    return Bins.even(np.union1d(edges, np.floor(own)))
