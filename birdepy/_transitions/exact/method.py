"""Method "expm": entries of exp(Qt), at a cost that does not grow with the population."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._support.arrays import Floats
from ..steps import Answer, Method
from .assignment import Assignment
from .cascade import SMALL, Cascade
from .lattice import Lattice

_USABLE = 1.5  # Under more strain than this, an assignment is made anew.
_SETTLED = 0.5  # An assignment under less strain than this serves a whole stencil of differences.


@dataclass(eq=False)
class Exact(Method):
    """The lattice for small populations, and for large ones whatever is cheapest and right."""

    z_trunc: tuple[int, int] | None = None

    remedy = (
        "These steps are so improbable, or the rates so abrupt among so many sizes, that only a "
        "rough estimate could be computed in reasonable time."
    )

    def __post_init__(self) -> None:
        self._is_small = self.z_trunc is not None or self.steps.highest.max() <= SMALL
        self._assignment: Assignment | None = None
        self._settled: Assignment | None = None

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self.model, self.steps, self.z_trunc)

    def _assignment_for(self, param: Floats, most_strain: float) -> Assignment:
        if (
            self._assignment is None
            or not self._assignment.strains(param[:, None])[0] <= most_strain
        ):
            self._assignment = Assignment(self.model, self.steps, param)
        return self._assignment

    def settle(self, param: Floats) -> bool:
        if self._is_small:
            return False
        before, self._settled = self._settled, self._assignment_for(param, _SETTLED)
        return self._settled is not before

    def quick(self, param: Floats) -> Answer:
        if self._is_small:
            return self._lattice.quick(param)
        return self._assignment_for(param, _USABLE).at(param)

    def quick_many(self, params: Floats) -> Answer:
        if self._is_small:
            return self._lattice.quick_many(params)
        if self._assignment and (self._assignment.strains(params) <= _USABLE).all():
            return self._assignment.under(params)
        return super().quick_many(params)

    def accurate_many(self, params: Floats) -> Answer:
        if not self._is_small:
            return super().accurate_many(params)
        log_p, doubtful = self._lattice.quick_many(params)
        for row in np.flatnonzero(doubtful.any(axis=1)):
            log_p[row], doubtful[row] = self.accurate(params[:, row].copy())
        return Answer(log_p, doubtful)

    def accurate(self, param: Floats, in_logs: bool = True) -> Answer:
        if self.z_trunc is not None:
            return self._lattice.accurate(param, in_logs)
        if not self._is_small:
            return Cascade(self.model, self.steps, param, in_logs).run()
        log_p, doubtful = self._lattice.quick(param)
        if (pending := np.array(doubtful)).any():
            rest = Cascade(self.model, self.steps.select(pending), param, in_logs)
            log_p[pending], doubtful[pending] = rest.run()
        return Answer(log_p, doubtful)
