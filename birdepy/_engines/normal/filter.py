"""The normal filter and its smoother, for any number of state variables on any scales.

A belief is a flat array: n means, their n × n covariance, and, if it is to be smoothed, the n × n
slopes of the means with respect to those at the row before. What the variables are is up to a
*state space*: a named tuple of arrays, with a field `belief` and these methods, marked `inner`.
`member` says which parameters of a batch are in use.

- ``start(member, series)`` sets the belief at a series' first row.
- ``advance(member, rows, row, sweep)`` moves it on to a row. False if it cannot be followed.
- ``observe(factors, rows, row, sweep)`` conditions it on a row's entries. Their log chance.
- ``refine(factors, first, end, sweep)`` may smooth a series, and ask for another sweep.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._models.counting.factors import Factors
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import Note
from ..._support.dispatch import method
from ..._support.jit import inner, kernel
from ..._support.threads import interruptible
from ..engine import Engine
from ..timeline import Rows
from .linear_noise import too_stiff

_start, _advance, _observe, _refine = map(method, ("start", "advance", "observe", "refine"))
NO_RECORD = np.empty((3, 0, 0))  # A record holds the predicted, filtered and smoothed beliefs.


@inner
def regress(belief: Floats, covariances: Floats, variance: float, move: float, left: float) -> None:
    """Move a sum of the variables, and lower its `variance` to `left`. The others follow it.

    `covariances` are the sum's with each variable. No variable's mean goes below 0.
    """
    n = covariances.size
    for i in range(n):
        slope = covariances[i] / variance
        belief[i] = max(belief[i] + slope * move, 0.0)
        for k in range(n):  # `left` may be below the rounding of `variance`, so it is added last.
            own = belief[n * (1 + i) + k] - slope * covariances[k]
            belief[n * (1 + i) + k] = own + slope * (covariances[k] / variance) * left
        belief[n * (1 + i) + i] = max(belief[n * (1 + i) + i], 0.0)


@inner
def smooth_row(record: Floats, row: int, softening: float, work: Floats) -> None:
    """One step of Rauch, Tung and Striebel's smoother, back from the next row."""
    n, ahead = len(work), row + 1
    for i in range(n):  # Solve (predicted covariance) X = (slopes)(filtered covariance).
        for j in range(n):
            work[i, j] = record[0, n * (1 + i) + j, ahead] + (softening if i == j else 0.0)
            work[i, n + j] = 0.0
            for k in range(n):
                slope = record[0, n * (1 + n + i) + k, ahead]
                work[i, n + j] += slope * record[1, n * (1 + k) + j, row]
    for pivot in range(n):
        for j in range(2 * n - 1, pivot - 1, -1):
            work[pivot, j] /= work[pivot, pivot]
            for i in range(n):
                work[i, j] -= work[i, pivot] * work[pivot, j] if i != pivot else 0.0
    for i in range(n):
        for k in range(n):
            record[2, i, row] += work[k, n + i] * (record[2, k, ahead] - record[0, k, ahead])
            for m in range(n):
                change = record[2, n * (1 + k) + m, ahead] - record[0, n * (1 + k) + m, ahead]
                for j in range(n):
                    record[2, n * (1 + i) + j, row] += work[k, n + i] * change * work[m, n + j]
        own = n * (1 + i) + i
        record[2, i, row] = max(record[2, i, row], 0.0)
        record[2, own, row] = max(record[2, own, row], 1e-15 * record[1, own, row])


@kernel
def _smooth(record: Floats, firsts: Ints, softening: float, work: Floats) -> None:
    """A kernel of its own, so that a fit need not compile it."""
    for series in range(firsts.size - 1):
        for row in range(firsts[series + 1] - 2, firsts[series] - 1, -1):
            smooth_row(record, row, softening, work)


@kernel
def _run(
    space: Any, rows: Rows, tables: Floats, places: Ints, record: Floats, terms: Floats, stop: Flags
) -> bool:
    """Fill a row of `terms` for each member of the batch. False if one could not be followed."""
    belief, kept, is_whole = space.belief, record.shape[1], True
    for member in range(len(terms)):
        factors, series, sweep = Factors(tables[member], places, rows.offsets), 0, 0
        while series < rows.firsts.size - 1:
            first, end = rows.firsts[series], rows.firsts[series + 1]
            _start(space, member, series)
            for row in range(first, end):
                if row > first and (stop[0] or not _advance(space, member, rows, row, sweep)):
                    is_whole, series = False, rows.firsts.size
                    break
                for k in range(kept):
                    record[0, k, row] = belief[k]
                terms[member, row] = -_observe(space, factors, rows, row, sweep)
                for k in range(kept):
                    record[1, k, row] = record[2, k, row] = belief[k]
            again = is_whole and _refine(space, factors, first, end, sweep)
            series, sweep = (series, sweep + 1) if again else (series + 1, 0)
    return is_whole


class NormalFilter(Engine):
    """A subclass supplies the state space, and reads its beliefs from a record."""

    variables: int
    softening = 0.0  # A variance that makes a predicted covariance safe to invert.
    nanoseconds = 0.0  # That a pass takes, if Ctrl-C or other threads should care.
    batch = 32  # The most members of one.
    is_batched = False  # Whether a batch's state space costs about what one member's does.

    @abstractmethod
    def state_space(self, params: Sequence[Floats], tables: Floats, matrices: int = 1) -> Any:
        """For these parameters, whose factors are in these tables. A second matrix holds slopes."""

    def run(self, space: Any, tables: Floats, record: Floats, stop: Flags) -> Floats:
        """A row of terms for each table. A record is of a lone one."""
        rows, places = self.timeline.rows, self.timeline.places
        terms = np.full((len(tables), len(self.timeline)), np.inf)
        if not _run(space, rows, tables, places, record, terms, stop) and len(tables) == 1:
            raise too_stiff()
        return terms

    def recorded(self, param: Floats, smooths: bool) -> Floats:
        """The predicted, filtered and any smoothed beliefs, by row and without their slopes."""
        timeline, n = self.timeline, self.variables
        tables = timeline.factors(param).table[None]
        space = self.state_space([param], tables, 1 + smooths)
        record = np.empty((3, space.belief.size, len(timeline)))
        interruptible(partial(self.run, space, tables, record), self.nanoseconds)
        if smooths:
            _smooth(record, timeline.rows.firsts, self.softening, np.empty((n, 2 * n)))
        return record.swapaxes(1, 2)[: 2 + smooths, :, : n * (1 + n)].copy()

    def terms_under(self, params: Sequence[Floats], stop: Flags) -> Floats:
        """A row of terms for each set of parameters, from one call of the kernel."""
        tables = self.timeline.tables(params)
        terms = self.run(self.state_space(params, tables), tables, NO_RECORD, stop)
        terms[np.isnan(terms)] = np.inf
        return terms

    def terms(self, param: Floats) -> Floats:
        return interruptible(partial(self.terms_under, [param]), self.nanoseconds)[0]

    def doubts(self, param: Floats) -> list[Note]:
        """Where a normal law does not suit the sizes."""
        return []
