"""A model's way of counting, and the options that choose it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Floats
from ..._support.options import Check, Options, one_of, unchecked
from ..kinds import Kind
from .laws import COUNTING_LAWS, EXACT, CountingLaw

COUNT_OPTIONS: dict[str, Check] = {
    "count_error": one_of(COUNTING_LAWS),
    "count_scale": checks.flag,
    "demographic_noise": checks.flag,
}
FILTER_OPTIONS = COUNT_OPTIONS | {
    "count_se": unchecked,
    "initial": one_of(("diffuse", "poisson", "exact", "stationary")),
}


def _check_real(label: str | None, initial: str | None) -> None:
    for is_given, option, instead in (
        (label not in (None, "lognormal"), f"count_error={label!r}", '"lognormal"'),
        (initial == "poisson", 'initial="poisson"', '"diffuse" or "stationary"'),
    ):
        if is_given:
            raise ValueError(
                f"{option} is for individuals, and does not work with demographic_noise=False. "
                f"Use {instead}."
            )


@dataclass(frozen=True)
class Counting:
    """A law, and what is known of each series' first size before it is counted."""

    law: CountingLaw = EXACT
    initial: str = "exact"
    # If each count brings its own parameters, typical ones, which serve for a future count.
    typical: tuple[float, ...] = ()
    is_scaled: bool = False  # If so, the law is about `count_scale` times the size.
    is_real: bool = False  # If so, it is of an amount and not of individuals, and is not rounded.

    @classmethod
    def read(cls, options: Options) -> "Counting":
        label, is_scaled = options.get("count_error"), options.get("count_scale", False)
        law = COUNTING_LAWS[label] if label else EXACT
        if is_scaled and (law is EXACT or law.never_overcounts):
            able = [repr(one.label) for one in COUNTING_LAWS.values() if not one.never_overcounts]
            raise ValueError(
                f"count_scale=True does not work with {law.label} counts. Give count_error as one "
                f"of {', '.join(able)}."
            )
        if is_real := not options.get("demographic_noise", True):
            _check_real(label, options.given.get("initial"))
        if not label:
            return cls(is_real=is_real)
        if is_scaled and options.given.get("initial") == "exact":
            raise ValueError(
                'initial="exact" does not work with count_scale=True, as no count is then the '
                'size. Use "diffuse" or "stationary".'
            )
        return cls(law, options.get("initial", "diffuse"), (), is_scaled, is_real)

    @property
    def is_exact(self) -> bool:
        return self.law is EXACT

    @property
    def has_initial_law(self) -> bool:
        """If so, the likelihood is of all counts, and starts at the first row."""
        return self.initial in ("poisson", "stationary")

    @property
    def kinds(self) -> dict[str, Kind]:
        first = {"z0_mean": Kind.MEAN_SIZE} if self.initial == "poisson" else {}
        scale = {"count_scale": Kind.CATCHABILITY} if self.is_scaled else {}
        return ({} if self.typical else self.law.parameters) | first | scale

    def values(self, own: Floats) -> Floats:
        """The scale and then the law's parameters, from an array that starts with `kinds`."""
        values = np.ones((1 + len(self.law.parameters), *own.shape[1:]))
        values[1:] = (
            np.multiply.outer(self.typical, values[0]) if self.typical else own[: len(values) - 1]
        )
        if self.is_scaled:
            values[0] = own[len(self.kinds) - 1]
        return values

    def read_size(self, argument: str, given: Any) -> Any:
        check = checks.non_negative if self.is_real else partial(checks.whole, least=0)
        return check(argument, given)

    def nearest_sizes(self, amounts: Floats) -> np.ndarray:
        """A population of individuals that lives has at least one, however small the amount."""
        if self.is_real:
            return amounts
        return np.clip(np.rint(amounts), amounts > 0, checks.MAX_COUNT // 2).astype(np.int64)

    def draw(self, sizes: np.ndarray, values: Floats, rng: np.random.Generator) -> np.ndarray:
        """A count of each size. `values` broadcast with those."""
        if self.is_real:
            errors = 0.0 if self.is_exact else values[1] * rng.standard_normal(sizes.shape)
            return sizes * values[0] * np.exp(errors)
        sizes = sizes.astype(np.int64, copy=False)
        drawn = self.law.draw(sizes * values[0] if self.is_scaled else sizes, values[1:], rng)
        return drawn.astype(np.int64, copy=False)

    def up_to(self, count: float, sizes: Floats, values: Floats) -> Floats:
        return self.law.up_to(count, sizes * values[0], values[1:])

    def gain(self, values: Floats) -> Floats:
        """The mean count over the size."""
        return values[0] * self.law.gain(values[1:])
