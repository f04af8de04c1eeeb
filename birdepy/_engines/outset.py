"""Each series' sizes at its first time: from ``z0``, from exact counts, or diffuse.

An expression may give a fraction. On the lattice that is shared among four whole sizes with the
weights of Catmull-Rom interpolation, so the likelihood is smooth in it and exact at whole sizes.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from .._data.series import Series
from .._models.counting.factors import Factors, log_factor_at
from .._models.events.algebra import ZERO, evaluate
from .._models.events.expressions import Node, number
from .._models.events.network import ORIGIN, is_event
from .._models.events.program import System
from .._support.arrays import Flags, Floats, Ints
from .._support.diagnostics import UnusableParameters
from .._transitions.network.explore import MOST_STATES, out_of_reach
from .._transitions.network.state_law import StateLaw
from .timeline import Timeline

_AGREEMENT = 1e-6  # Relative, between z0 and an exact count.
_FAINT = 50.0  # A diffuse size is left out if its log weight is so far below the peak.
_WIDE_REACH = 4.0  # In standard deviations.


def _interpolating(size: float) -> tuple[Ints, Floats]:
    below = int(size)
    f = size - below
    if f == 0:
        return np.array([below]), np.ones(1)
    weights = (
        np.array([-f * (1 - f) ** 2, 2 - 5 * f**2 + 3 * f**3, f + 4 * f**2 - 3 * f**3, f**3 - f**2])
        / 2
    )
    if below == 0:  # There is no size -1, so its value is extrapolated from the other three.
        return np.arange(3), weights[1:] + weights[0] * np.array([3.0, -3.0, 1.0])
    return below - 1 + np.arange(4), weights


def _widened(size: float) -> tuple[Ints, Floats]:
    """For a plan, which must also serve nearby parameters."""
    spread = max(size, 4.0) ** 0.5 / 2
    sizes = np.arange(
        max(int(size - _WIDE_REACH * spread), 0), int(size + _WIDE_REACH * spread) + 2
    )
    return sizes, np.exp(-(((sizes - size) / spread) ** 2) / 2) / spread


@dataclass(frozen=True, eq=False)
class Outset:
    """How one series' first size of each type is known. Types go by their positions."""

    timeline: Timeline
    system: System
    name: str
    trees: dict[int, Node]
    row: dict[str, Any]  # The covariates that those read.
    exact: list[tuple[str, Ints, float]]  # Counts: the key, its weights and its value.
    solved: dict[int, int]  # From a type to the exact count that gives it, given those before.
    diffuse: dict[int, list[int]]  # From a type to its noisy counts, by position among all counts.

    @classmethod
    def of(cls, timeline: Timeline, system: System, index: int, one: Series) -> "Outset":
        entries, keys = timeline.entries, list(one.by_type)
        is_exact = timeline.counting.initial == "exact"
        trees = {system.types.index(kind): tree for kind, tree in system.network.first_sizes}
        trees |= {k: ZERO for k, kind in enumerate(system.types) if is_event(kind)}
        trees |= dict.fromkeys(range(len(system.shown), len(system.types)), number(ORIGIN))
        given = [
            k for k in timeline.entries_of(timeline.rows.firsts[index]) if not entries.is_scored[k]
        ]
        facts = [(keys[entries.columns[k]], timeline.sum_of(k), entries.counts[k]) for k in given]
        solved, diffuse = dict[int, int](), dict[int, list[int]]()
        for _, (place, (_, weights, _)) in product(system.types, enumerate(facts)):
            lacking = [
                k for k in np.flatnonzero(weights).tolist() if k not in trees and k not in solved
            ]
            if len(lacking) == 1 and is_exact:
                solved[lacking[0]] = place
            elif len(lacking) == 1 and given[place] not in diffuse.setdefault(lacking[0], []):
                diffuse[lacking[0]].append(given[place])
        if unknown := [
            kind for k, kind in enumerate(system.types) if k not in trees | solved | diffuse
        ]:
            raise ValueError(
                f"Series {one.name} has no count of {' or '.join(unknown)} alone at its first "
                f"time, so give z0, such as z0={{{unknown[0]!r}: 100}}, or "
                f"{{{unknown[0]!r}: 'N'}} to estimate it.{system.network.advice_on_cases()}"
            )
        table = one.timetable
        row = table.states[:1].records(system.network.first_columns)[0] if table else {}
        return cls(
            timeline, system, one.name, trees, row, facts if is_exact else [], solved, diffuse
        )

    def sizes(self, param: Floats) -> Floats:
        """Of each type, with 0 for a diffuse one."""
        network, sizes = self.system.network, np.zeros(len(self.system.types))
        values = dict(zip(network.parameters, param.tolist())) | self.row
        for k, tree in self.trees.items():
            sizes[k] = evaluate(tree, values)
        self._solve(sizes, self.solved)
        sizes = np.where(
            np.abs(sizes - np.rint(sizes)) < 1e-12 * (1 + np.abs(sizes)), np.rint(sizes), sizes
        )
        is_sound = ((sizes >= 0) & (sizes < np.inf)).all()
        for key, weights, count in self.exact:
            if is_sound and abs(weights @ sizes - count) > _AGREEMENT * count:
                raise UnusableParameters(
                    f"Series {self.name} starts from {self.system.describe(sizes)}, but its "
                    f"first count of {key} is {count:.15g}. Leave one of those types out of z0, so "
                    "that the count gives it, or allow for count_error."
                )
        if not is_sound:
            raise UnusableParameters(
                f"Series {self.name} would start from {self.system.describe(sizes)}. Make z0 "
                "give sizes that are 0 or more, and that the first counts allow."
            )
        return sizes

    def _solve(self, sizes: Floats, solved: dict[int, int]) -> None:
        """Fill in these types, for one state or for a row each."""
        for k, place in solved.items():
            _, weights, count = self.exact[place]
            sizes[..., k] += (count - sizes @ weights) / weights[k]

    def _dependents(self, is_moving: Flags) -> dict[int, int]:
        """`solved`, and for each other exact sum, one of its types from ``z0`` that may vary."""
        found = dict[int, int]()
        for place, (_, weights, _) in enumerate(self.exact):
            free = [k for k in np.flatnonzero(weights * is_moving).tolist() if k not in found]
            if free and place not in self.solved.values():
                found[free[-1]] = place
        return found | self.solved

    def _diffuse_law(self, factors: Factors, sizes: Floats, k: int) -> tuple[Ints, Floats]:
        """Weight 1/(z + 1), on the sizes that the type's own counts leave likely."""
        top = 64
        while top <= 2 * MOST_STATES:
            own = np.arange(float(top))
            logs = -np.log1p(own)
            for place in self.diffuse[k]:
                weights, table = self.timeline.sum_of(place), factors.table
                logs += log_factor_at(
                    table, factors.places[place], weights @ sizes + weights[k] * own
                )
            if logs[-1] < logs.max() - _FAINT:
                kept = np.flatnonzero(logs > logs.max() - _FAINT)
                return kept, 1 / (kept + 1)
            top *= 4
        raise out_of_reach()

    def law(self, param: Floats, factors: Factors, is_wide: bool) -> StateLaw:
        """On whole sizes, before the first counts are applied. Masses may be negative."""
        sizes, parameters = self.sizes(param), set(self.system.network.parameters)
        is_moving = np.array(
            [
                k in self.trees and not parameters.isdisjoint(self.trees[k].names)
                for k in range(sizes.size)
            ]
        )
        if not (self.diffuse or (is_wide and is_moving.any()) or (sizes % 1).any()):
            return StateLaw(sizes.astype(np.int64)[None], np.ones(1))
        dependents = self._dependents(is_moving | (sizes % 1 > 0))
        diffuse = partial(self._diffuse_law, factors, sizes)
        parts = [
            diffuse(k)
            if k in self.diffuse
            else _interpolating(0.0)
            if k in dependents
            else (_widened if is_wide and is_moving[k] else _interpolating)(size)
            for k, size in enumerate(sizes.tolist())
        ]
        if np.prod([float(own.size) for own, _ in parts]) > 8 * MOST_STATES:
            raise out_of_reach()
        grids = [np.meshgrid(*side, indexing="ij") for side in zip(*parts)]
        states = np.stack(grids[0], axis=-1).reshape(-1, sizes.size) * 1.0
        masses = np.prod(grids[1], axis=0).ravel()
        self._solve(states, dependents)
        if not (kept := ((states >= 0) & (states % 1 == 0)).all(axis=1)).any():
            raise UnusableParameters(f"No whole sizes give the first counts of series {self.name}.")
        return StateLaw(states[kept].astype(np.int64), masses[kept] / masses[kept].sum())
