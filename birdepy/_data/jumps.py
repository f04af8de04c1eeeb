"""What is done to a population after a row's counts: harvests, releases and dilutions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Floats
from .._support.options import Check, Options, unchecked
from .by_type import labelled_columns

JUMP_OPTIONS: dict[str, Check] = {"removed": unchecked, "kept": unchecked}
EVERY_TYPE = ""  # The key of values that name no type.
NEUTRAL = {"removed": 0.0, "kept": 1.0}
_WHOLE = "individuals leave in whole numbers. For weights or densities, add demographic_noise=False"


class Jump(NamedTuple):
    """So many leave, down to size 0, and then each of the rest stays with the chance `kept`.

    Both are numbers, or have one entry for each type.
    """

    removed: Any
    kept: Any

    def mean(self, sizes: Any) -> Any:
        """Which for real sizes is the outcome itself."""
        return np.maximum(sizes - self.removed, 0) * self.kept

    def draw(self, sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if sizes.dtype.kind == "f":
            return self.mean(sizes)
        left = np.maximum(sizes - np.asarray(self.removed, dtype=np.int64), 0)
        return left if np.all(self.kept == 1) else rng.binomial(left, self.kept)

    def act(self, states: np.ndarray, are_whole: bool, rng: np.random.Generator) -> np.ndarray:
        """As `draw`, on the first columns of some states, whatever their type of number."""
        moved = states.copy()
        for k, own in enumerate(map(Jump, np.ravel(self.removed), np.ravel(self.kept))):
            if are_whole and own.kept % 1:
                moved[:, k] = own.draw(states[:, k].astype(np.int64), rng)
            elif own != (0, 1):
                moved[:, k] = own.mean(states[:, k])
        return moved


class Jumps(NamedTuple):
    """Those of one series, at increasing times. Each dict has a column for each type it names."""

    times: Floats
    removed: dict[str, Floats]
    kept: dict[str, Floats]
    known_until: float = np.inf  # The first time at which a value is missing.

    def __bool__(self) -> bool:
        """Whether any values were given, even if they do nothing."""
        return bool(self.removed or self.kept)

    @classmethod
    def of(cls, times: Floats, columns: Mapping[tuple[str, str], Floats]) -> "Jumps":
        """From checked rows in any order. Those at which nothing happens are left out."""
        acts = np.zeros(times.size, dtype=np.bool_)
        until, found = np.inf, {name: dict[str, Floats]() for name in NEUTRAL}
        for (name, _), values in columns.items():
            acts |= ~np.isnan(values) & (values != NEUTRAL[name])
        moments = np.unique(times[acts])
        for (name, key), values in columns.items():
            is_given = ~np.isnan(values)
            until = np.nanmin(np.setdiff1d(times, times[is_given]), initial=until)
            own = is_given & (values != NEUTRAL[name])
            found[name][key] = np.full(moments.size, NEUTRAL[name])
            found[name][key][np.searchsorted(moments, times[own])] = values[own]
        return cls(moments, found["removed"], found["kept"], float(until))

    def resetting(self, times: Floats, counters: Sequence[str]) -> "Jumps":
        """With these counters put back to 0 at each of `times`."""
        if not counters:
            return self
        every = np.union1d(self.times, times)
        removed, kept = (
            {key: self.laid_out(every, [key])[side][:, 0] for key in by_key}
            for side, by_key in enumerate((self.removed, self.kept))
        )
        kept |= dict.fromkeys(counters, 1.0 - np.isin(every, times))
        return Jumps(every, removed, kept, self.known_until)

    def laid_out(self, times: Floats, types: Sequence[str]) -> tuple[Floats, Floats]:
        """`removed` and `kept` at these times, with a column for each type, or just one."""
        is_jump, kinds = np.isin(times, self.times), types or [EVERY_TYPE]
        places, tables = np.searchsorted(self.times, times[is_jump]), []
        for name, by_key in zip(NEUTRAL, (self.removed, self.kept)):
            tables.append(np.full((times.size, len(kinds)), NEUTRAL[name]))
            for column, kind in enumerate(kinds):
                usual = None if " " in kind else by_key.get(EVERY_TYPE)  # A hidden variable stays.
                if (values := by_key.get(kind, usual)) is not None:
                    tables[-1][is_jump, column] = values[places]
        return tables[0], tables[1]

    def of_one_type(self, times: Floats) -> Jump:
        """With an entry for each of these times."""
        removed, kept = self.laid_out(times, ())
        return Jump(removed[:, 0], kept[:, 0])

    def in_steps(self, counted: Floats) -> Iterator[tuple[int, float, float, float]]:
        """Each jump of one type between these times: its step, its time, `removed` and `kept`."""
        steps = np.searchsorted(counted, self.times, side="right") - 1
        every = zip(steps, self.times, *self.of_one_type(self.times))
        return (one for one in every if 0 <= one[0] < counted.size - 1)

    def in_rows(self, times: Sequence[float]) -> dict[tuple[str, str], Floats]:
        """The inverse of `of`. Among rows of one time, the first has the jump."""
        moments, found = np.array(times), {}
        firsts = np.unique(moments, return_index=True)[1]
        for side, (name, by_key) in enumerate(zip(NEUTRAL, (self.removed, self.kept))):
            for key in by_key:
                values = found[name, key] = np.full(moments.size, NEUTRAL[name])
                values[firsts] = self.laid_out(moments[firsts], [key])[side][:, 0]
                values[moments >= self.known_until] = np.nan
        return found

    def at(self, time: float, types: Sequence[str] = ()) -> Jump | None:
        if time not in self.times:
            return None
        return Jump(
            *(one[0] if types else one[0, 0] for one in self.laid_out(np.array([time]), types))
        )


NO_JUMPS = Jumps(np.empty(0), {}, {})


class JumpRules(NamedTuple):
    """What a model asks of ``removed`` and ``kept``."""

    types: Sequence[str] = ()  # With several, all that may be named.
    are_whole: bool = True

    def given(self, options: Options) -> dict[tuple[str, str], Any]:
        """The caller's values, by keyword and by the type that they name."""
        found = {}
        for name, value in options.take(NEUTRAL).items():
            by_key = labelled_columns(value) if self.types else None
            if by_key is None or not (isinstance(value, Mapping) or set(by_key) & set(self.types)):
                by_key = {EVERY_TYPE: value}
            if name == "removed" and self.types[1:] and EVERY_TYPE in by_key:
                if not np.array_equal(value, 0):
                    raise ValueError(
                        "With several types, removed says which leave, as in "
                        f"removed={{{self.types[0]!r}: catch}}."
                    )
                by_key = {self.types[0]: value}
            for key, values in by_key.items():
                kind = key and checks.label(f"type in {name}", key, self.types)
                found[name, kind] = values
        return found

    def check(
        self,
        key: tuple[str, str],
        values: Floats,
        times: Floats,
        end: float,
        where: Callable[..., str],
    ) -> None:
        """Raise at the first bad row. Values may be missing from the time `end` on."""
        name, argument = key[0], argument_of(key)
        is_given = ~np.isnan(values)
        is_lacking = (times < end) & ~np.isin(times, times[is_given])
        if name == "kept":
            rules = [(is_given & ~((values >= 0) & (values <= 1)), "it is a share, from 0 to 1")]
        else:
            rules = [(np.isinf(values), "it must be finite")]
            if self.are_whole:
                rules += [(is_given & (values != np.rint(values)), _WHOLE)]
                rules += [(np.abs(values) > checks.MAX_COUNT, "counts end at 2**53")]
        none = f"every row needs a value. Where nothing was done, give {NEUTRAL[name]:g}"
        acts = is_given & (values != NEUTRAL[name])
        rules += [(is_lacking, none), (acts & ~np.isfinite(times), "its row has no time")]
        for is_bad, rule in rules:
            for row in np.flatnonzero(is_bad)[:1]:
                raise ValueError(f"{argument}, {where(row)}: got {values[row]:.15g}, but {rule}.")
        acting = np.flatnonzero(acts)[np.argsort(times[acts], kind="stable")]
        for place in np.flatnonzero(np.diff(times[acting]) == 0)[:1]:
            raise ValueError(
                f"{argument}, {where(*acting[place : place + 2])}: both are for one time, and "
                "would act twice. Give that time's total in one row, and "
                f"{NEUTRAL[name]:g} in the others."
            )


def argument_of(key: tuple[str, str]) -> str:
    """As the caller would spell it."""
    return f"{key[0]}[{key[1]!r}]" if key[1] else key[0]
