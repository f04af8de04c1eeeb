"""Fits work with each parameter's value at the mean of its terms, and report that at 0.

With a covariate far from 0, such as a calendar year, the value at 0 changes by orders of magnitude
within the coefficient's standard error. No search, normal law or prior could follow that.
"""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from .._support.arrays import Floats
from .._support.diagnostics import Note, UsageWarning
from .effects.effects import Effect, shifted
from .kinds import Kind
from .parameters import ParameterSpace

_COLLINEAR = 1e-7  # The share of a term that the earlier terms leave unexplained.
_KEEP_INTERCEPT = (
    ' The parameter itself is the intercept, which "- 1" and "0 +" do not remove. Leave them out, '
    "or fix the parameter with known_p. To subtract 1, write I(x - 1)."
)


def _with_centres(space: ParameterSpace, centres: dict[int, Floats]) -> ParameterSpace:
    if not centres:
        return space
    formulas = tuple(
        replace(one, centre=centres.get(one.index, one.centre))
        for one in space.model.effects.formulas
    )
    effects = replace(space.model.effects, formulas=formulas)
    return replace(space, model=replace(space.model, effects=effects))


def centred(space: ParameterSpace, spared: Container[str]) -> ParameterSpace:
    """A value at 0 that is known, bounded, constrained or `spared` stays as it is."""
    centres = {}
    for effect in () if space.constraints else space.model.effects.formulas:
        for k in np.flatnonzero(space.free == effect.index):
            is_open = space.lower[k] in (0, -np.inf)
            is_open &= space.upper[k] == (1 if effect.kind.is_chance else np.inf)
            if is_open and space.names[k] not in spared:
                centres[effect.index] = effect.seen.mean(axis=0)
    return _with_centres(space, centres)


def centred_unknowns(space: ParameterSpace) -> dict[int, Effect]:
    """By position among the unknowns."""
    places = {index: k for k, index in enumerate(space.free.tolist())}
    return {places[one.index]: one for one in space.model.effects.formulas if one.centre.any()}


def uncentred(space: ParameterSpace, unknown: int) -> ParameterSpace:
    """The space in which this one unknown is as reported."""
    effect, lower = centred_unknowns(space)[unknown], space.lower.copy()
    lower[unknown] = -np.inf if effect.kind is Kind.UNKNOWN else lower[unknown]
    return replace(_with_centres(space, {effect.index: 0 * effect.centre}), lower=lower)


def _moved(space: ParameterSpace, x: Floats, sign: float) -> Floats:
    moved = np.array(x)
    for k, effect in centred_unknowns(space).items() if x.size else ():
        shift = effect.shift(effect.centre, np.nan_to_num(space.expand(x)))
        moved[..., k] = shifted(effect.kind, x[..., k], sign * shift)
    return moved


def reported(space: ParameterSpace, x: Floats) -> Floats:
    """The unknowns as the user sees them; for several, a row each."""
    return _moved(space, x, -1.0)


def internal(space: ParameterSpace, x: Floats) -> Floats:
    """The inverse of `reported`."""
    return _moved(space, x, 1.0)


def reported_covariance(space: ParameterSpace, x: Floats, covariance: Floats) -> Floats:
    """By the delta method. NaN stays where it is."""
    if not (covariance.size and (moving := centred_unknowns(space))):
        return covariance
    slopes, shown = np.eye(x.size), reported(space, x)
    for k, effect in moving.items():
        link = np.array([x[k], shown[k]]) ** (effect.kind is not Kind.UNKNOWN)
        before, after = link * (1 - link) if effect.kind.is_chance else link
        centre = np.zeros(space.known.size)
        centre[effect.coefficients] = effect.centre[:-1]
        slopes[k] = -after * centre[space.free]
        slopes[k, k] = after / before if before else 0.0
    with np.errstate(all="ignore"):
        moved = slopes @ np.nan_to_num(covariance) @ slopes.T
    return np.where(np.isnan(covariance), np.nan, moved)


def formula_notes(space: ParameterSpace, x: Floats) -> list[Note]:
    """Where the reported parameters are not what a formula's author would take them for."""
    texts, moving = [], space.free[~space.is_fixed].tolist()
    shown = reported(space, x)
    is_kept = np.isclose(internal(space, shown), x, rtol=1e-6, atol=0)
    for k, effect in centred_unknowns(space).items():
        if not is_kept[k] and effect.kind is not Kind.UNKNOWN:
            centres = " and ".join(f"center({key})" for key in effect.coding.quantities)
            texts.append(
                f"{space.names[k]} is reported where every term is 0, which is so far from the "
                f"data that it rounds to {shown[k]:.3g}. The coefficients, forecasts and rates "
                f"hold, but p cannot be used again. In {effect.coding.user}, write {centres} for "
                "what lies far from 0, or put center() round each whole term."
            )
    for effect in space.model.effects.formulas:
        if effect.index in moving and not effect.coding.has_intercept:
            texts.append(f"There is still an intercept in {effect.coding.user}.{_KEEP_INTERCEPT}")
        texts += [
            f"In {effect.coding.user}, {a} / {b} means {a} + {a}:{b}. Write that, or for the "
            f"ratio I({a} / {b})."
            for a, b in effect.coding.ratios
        ]
    return [Note(UsageWarning, text) for text in texts]


def check_separable(space: ParameterSpace) -> None:
    """Refuse a term that the earlier terms of its formula, and the parameter itself, make up."""
    moving = space.free[~space.is_fixed].tolist()
    for effect in space.model.effects.formulas:
        has_level = effect.index in moving
        earlier = np.empty((len(effect.seen), 0))
        names = list[str]()
        for index, term in zip(effect.coefficients.tolist(), effect.seen.T):
            if index not in moving:
                continue
            own = term - term.mean() * has_level
            left = own - earlier @ (earlier.T @ own)
            least = _COLLINEAR * np.linalg.norm(own) + 1e-14 * np.linalg.norm(term)
            if not np.linalg.norm(left) > least:
                others = ", ".join([space.model.names[effect.index]] * has_level + names) or "0"
                raise ValueError(
                    f"The terms of {effect.coding.user} are collinear: in the rows that count, "
                    f"{space.model.names[index]} cannot be told from {others}. Drop a term."
                    + (_KEEP_INTERCEPT if has_level and not effect.coding.has_intercept else "")
                )
            earlier = np.column_stack([earlier, left / np.linalg.norm(left)])
            names.append(space.model.names[index])
