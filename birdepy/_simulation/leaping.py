"""Approximate simulation in leaps of fixed length, shortened to land on each observation."""

from dataclasses import dataclass

import numpy as np

from .._models.rates.birth_death import BirthDeath
from .._models.rates.equilibria import growth_limit, growth_limits
from .._support.arrays import Flags, Floats, Ints
from .._support.checks import MAX_COUNT
from .._support.diagnostics import Explosion
from .._support.jit import call_with_generator, kernel
from .leaps import LeapLaw, galton_watson
from .sampler import Sampler, equal_blocks
from .variates import binomial, negative_binomial, poisson

_LEAPS_PER_CALL = 10**6
CEILING = MAX_COUNT // 2
_EXPLODED = -1
_OWN_ROW = -1  # In place of a table's floor: row k is for path k, and good for one leap.


@kernel
def _leap(
    branching: bool,
    laws: Floats,
    floor: int,
    sizes: Ints,
    leaps_left: Ints,
    limits: Floats,
    rng: np.random.Generator,
) -> int:
    """Move each path until it is done or off the table, and return the number of leaps made."""
    made = 0
    for path in range(sizes.size):
        z = sizes[path]
        while leaps_left[path] > 0 and made < max(_LEAPS_PER_CALL, sizes.size):
            row = path if floor == _OWN_ROW else z - floor
            if not (0 <= row < len(laws) and laws[row, 0] + laws[row, 1] < np.inf):
                break
            a, b, c, d = laws[row, 0], laws[row, 1], laws[row, 2], laws[row, 3]
            if branching:
                rarer = binomial(rng, float(z), min(a, b), laws[row, 4])
                survivors = z - rarer if a < b else rarer
                following = survivors + negative_binomial(rng, survivors * c + d, c, laws[row, 5])
            else:
                following = z + (poisson(rng, a, c) - poisson(rng, b, d))
            following = min(max(following, 0.0), max(limits[path], z))
            if not following < MAX_COUNT:
                return _EXPLODED
            sizes[path] = z = int(following)
            leaps_left[path] -= 1
            made += 1
    return made


@dataclass(frozen=True)
class LeapingSampler(Sampler):
    """Leaps by `law`. `param` may hold a column for each path of a single block.

    Such paths stop growing at `CEILING`, so that one wild draw does not spoil the rest.
    """

    law: LeapLaw
    model: BirthDeath
    param: Floats
    tau: float

    def block_sizes(self, paths: int) -> list[int]:
        return equal_blocks(paths, min(max(256, paths // 32), 2**16))

    def sample(self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        block = _Block(self, starts, rng)
        sizes = np.empty((starts.size, times.size), dtype=np.int64)
        for column, leaps in enumerate(zip(*self._split(np.diff(times, prepend=0.0)))):
            sizes[:, column] = block.advance(*leaps, stop)
            if stop[0]:
                break
        return sizes

    def step(self, starts: Ints, intervals: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        """The size of each path after an interval of its own."""
        return _Block(self, starts, rng).advance(*self._split(intervals), stop)

    def _split(self, intervals: Floats) -> tuple[Ints, Floats]:
        """The number of whole leaps in each interval, and the time left over."""
        if intervals.max() > MAX_COUNT * self.tau:
            raise ValueError(
                f"tau={self.tau:g} is too small for an interval of {intervals.max():g}."
            )
        whole = np.floor(intervals / self.tau * (1 + 1e-10))
        rest = intervals - whole * self.tau
        return whole.astype(np.int64), np.where(rest > 1e-10 * intervals, rest, 0.0)


class _Block:
    """Paths that share a random stream.

    While they are close together, their laws come from one table. Where that would be wider
    than it is worth, as for huge populations, the laws are computed afresh at every leap.
    """

    def __init__(self, sampler: LeapingSampler, starts: Ints, rng: np.random.Generator) -> None:
        model, param = sampler.model, sampler.param
        self._law, self._tau = sampler.law, sampler.tau
        self._model, self._param, self._rng = model, param, rng
        self._sizes = starts.copy()
        self._floor = 0
        self._table: Floats = np.empty((0, 4))
        # No leap may pass a size at which births stop, such as a queue's capacity.
        self._limits = np.full(starts.size, np.inf)
        if param.ndim == 1:
            self._limits[:] = growth_limit(model, param, float(starts.min()))
        else:
            self._limits[:] = np.minimum(growth_limits(model, param, starts.astype(float)), CEILING)

    def advance(self, whole: Ints, rest: Floats, stop: Flags) -> Ints:
        """The sizes after `whole` leaps of full length and one of length `rest`."""
        left = np.full(self._sizes.size, whole)
        while np.count_nonzero(left) and not stop[0]:
            if self._run(self._table, self._floor, self._sizes, left, self._limits):
                continue
            moving = left > 0
            if not self._widen_table(self._sizes[moving], left.sum(dtype=float)):
                self._leap_once(moving, self._tau)
                left -= moving
        if rest.any():
            rest = np.full(left.size, rest)
            self._leap_once(rest > 0, rest[rest > 0])
        return self._sizes

    def _laws(self, sizes: Floats, param: Floats, tau: Floats | float) -> Floats:
        with np.errstate(all="ignore"):
            return self._law(lambda z: self._model.rates(z, param), sizes, tau)

    def _run(self, laws: Floats, floor: int, sizes: Ints, left: Ints, limits: Floats) -> int:
        if not len(laws):
            return 0
        branching = self._law is galton_watson
        made = call_with_generator(_leap, branching, laws, floor, sizes, left, limits, self._rng)
        if made == _EXPLODED:
            raise Explosion(
                f"The population explodes: from size {sizes.max():.3g} it would pass 2**53 "
                "(9e15), the largest count that can be followed. Shorten the time."
            )
        return made

    def _widen_table(self, sizes: Ints, leaps: float) -> bool:
        low, high = int(sizes.min()), int(sizes.max())
        margin = max(64, high - low, int(20 * high**0.5))
        is_covered = self._floor <= low and high < self._floor + len(self._table)
        if is_covered or self._param.ndim > 1 or 3 * margin > min(4096 + 10 * leaps, 2**20):
            return False
        self._floor = max(low - margin, 0)
        table_sizes = np.arange(self._floor, high + margin + 1.0)
        self._table = self._laws(table_sizes, self._param, self._tau)
        return True

    def _leap_once(self, chosen: Flags, tau: Floats | float) -> None:
        sizes = self._sizes[chosen]
        param = self._param if self._param.ndim == 1 else self._param[:, chosen]
        laws = self._laws(sizes.astype(float), param, tau)
        if not np.isfinite(laws).all():  # Again, to name the size at which a rate is bad.
            self._law(lambda z: self._model.finite_rates(z, param), sizes.astype(float), tau)
            raise Explosion(f"The rates overflow at size {sizes.max():.3g}. Shorten the time.")
        self._run(laws, _OWN_ROW, sizes, np.ones_like(sizes), self._limits[chosen])
        self._sizes[chosen] = sizes
