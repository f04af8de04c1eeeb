"""What random effects and synchrony share: all that they do not change is the inner scheme's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

from ...._models.model import Model
from ...._models.parameters import ParameterSpace
from ...._support.arrays import Floats
from ...._support.options import Options
from ..scheme import Scheme
from .guesses import site_guesses


def _of_inner(name: str) -> Any:
    return property(attrgetter(f"inner.{name}"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Wrapper(Scheme):
    inner: Scheme

    core = _of_inner("core")
    types = _of_inner("types")
    variables = _of_inner("variables")
    transitions = _of_inner("transitions")
    rough_scale = _of_inner("rough_scale")
    n_obs = _of_inner("n_obs")
    spans = _of_inner("spans")
    check_possible = _of_inner("check_possible")
    chosen_options = _of_inner("chosen_options")
    read_method = _of_inner("read_method")
    one_step = _of_inner("one_step")
    telling_counts = _of_inner("telling_counts")
    last_sizes = _of_inner("last_sizes")
    effect_centres = _of_inner("effect_centres")

    def __post_init__(self) -> None:
        if self.inner.series is not self.series:
            object.__setattr__(self, "inner", replace(self.inner, series=self.series))

    def for_fit(
        self, space: ParameterSpace, options: Options, rough: Callable[[], Floats], is_sampled: bool
    ) -> Scheme:
        return replace(self, inner=self.inner.for_fit(space, options, rough, is_sampled))

    def some(self, model: Model, least: int) -> Any:
        """Enough of the series for a sketch. A formula may need every one of its levels."""
        stride = 1 if model.effects.formulas else len(self.series) // least
        return replace(self, series=self.series[::stride]) if stride > 1 else self

    def guesses(self, space: ParameterSpace) -> Floats:
        return site_guesses(self, space)
