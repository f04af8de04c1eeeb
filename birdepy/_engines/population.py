"""The interface through which simulations, forecasts and risks follow a population ahead."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._models.regimes import Regime, Schedule
from .._simulation.sampler import Sampler
from .._support.arrays import Flags, Floats, Ints

MEANS = ("expm", "fm")  # The methods that compute a mean, where the others simulate.


class Future(NamedTuple):
    """A timeline with no counts: the rates, the sizes at time 0, and the times of interest."""

    schedule: Schedule
    param: Floats
    start: Any  # A `SizeLaw` or a `StateLaw`; for many sites, the size of each.
    times: Floats


class Request(NamedTuple):
    """What a forecast is asked for."""

    method: str
    is_default: bool  # If so, a better method may replace it.
    tau: float | None  # None leaves it open.
    paths_per_mean: int | None  # None asks for single paths.
    max_events: int

    def check_method(self, own: str, cause: str) -> None:
        """For a population that has only its `own` way to simulate, which stands for "exact"."""
        if not (self.is_default or self.method in (own, "exact")):
            raise ValueError(f"method={self.method!r} does not work with {cause}. Leave it out.")


class Risks(NamedTuple):
    log_p: Floats  # By time.
    doubtful: Flags
    mean_time: float


class Loss(Protocol):
    """The fall of some size to a threshold."""

    @property
    def threshold(self) -> int: ...

    @property
    def type(self) -> str:
        """The type or the sum that may be lost, if there are several."""

    def risks(self, future: Future, rough: bool) -> Risks:
        """With `rough`, the values need only rank draws of the parameters."""


class Population(ABC):
    """One type or several. With several, a size is a row of sizes."""

    types: tuple[str, ...] = ()
    mean_nanoseconds = 0.0  # That a computed mean may take before Ctrl-C is seen.
    has_mean_time = True  # Until a loss.

    def law_of(self, draws: np.ndarray) -> Any:
        """The law of equally likely sizes, for a population that takes ``z0``."""
        raise NotImplementedError

    @abstractmethod
    def sampler(self, schedule: Schedule, param: Floats, request: Request) -> Sampler:
        """By a method that simulates."""

    def name_of(self, method: str) -> str:
        """What a result calls the way in which this population answers a method."""
        return method

    def takes_columns(self, method: str) -> bool:
        """Whether a sampler takes a column of parameters for each path."""
        return True

    def recorder(self, regime: Regime, param: Floats, max_events: int) -> Sampler:
        """The sampler of every event, for a population that `simulate.continuous` takes."""
        raise NotImplementedError

    def shown(self, path: Ints) -> Any:
        """One path, as the caller gets it."""
        return path if self.types else path.tolist()

    def sums(self, sizes: Floats, keys: Sequence[str]) -> Floats:
        """The sums of types, or the events, that these keys name, along the last axis."""
        return sizes

    @abstractmethod
    def settled(
        self, request: Request, future: Future, curves: int, others: Callable[[], Sequence[Floats]]
    ) -> Request:
        """With its method and leaps chosen, for so many curves and some `others` parameters."""

    def mean(self, method: str, future: Future, stop: Flags) -> Floats:
        """At each time, for a population whose `settled` may leave one of `MEANS`."""
        raise NotImplementedError

    def check(self, method: str, future: Future) -> None:  # noqa: B027
        """Warn if a method does not suit, and `settled` could not tell."""

    @abstractmethod
    def loss(self, threshold: Any, future: Future, has_draws: bool) -> Loss:
        """From the caller's argument ``threshold``."""
