"""The result of `estimate`."""

import contextlib
import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._display.console import Notes
from .._display.tables import Printable, Table, fit_table
from .._support.arrays import Floats
from .origin import Origin
from .record import Record

# Of a pickled result. Each format only adds keys, for which a missing one means what it did before.
_FORMAT = 3
_ARRAYS = ("capacity", "equilibria", "cov", "replicates")
_LISTS_OF_ARRAYS = ("samples", "sample_weights")


def _plain(value: Any, finite: bool) -> Any:
    """Arrays as lists, and with `finite`, NaN and infinities as None."""
    if isinstance(value, np.ndarray | list):
        return [_plain(entry, finite) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if finite and isinstance(value, float) and not math.isfinite(value) else value


@dataclass(eq=False, repr=False)
class EstimationResult(Printable, Record):
    """A fitted model. Read its fields by attribute or by key, and add keys as to a dict.

    A field that was not asked for or does not apply is empty. One that could not be computed is
    NaN, and `notes` says why.

    Attributes
    ----------
    p, se, p0 : list of float
        Estimates, standard errors and starting values of the unknown parameters. For
        ``framework="bayes"``, the first two are posterior medians and standard deviations.
    names : list of str
        Their names.
    cov : numpy.ndarray
        Their covariance matrix.
    val : float
        The log-likelihood, or for least squares the sum of squares.
    val_se : float
        The Monte Carlo error of a log-likelihood that particles gave.
    aic, aicc, bic : float
        Information criteria of a likelihood fit.
    n_obs : int
        The number of counts, or of events, that the likelihood is of.
    equilibria, capacity : numpy.ndarray
        Sizes at which births balance deaths, as they are and rounded up, with 0 first where it
        is one. Only a stable size is a capacity: for an unstable one, such as an Allee threshold,
        `capacity` has NaN. For the logistic models, entry 1 is the carrying capacity: inf if growth
        is unbounded, NaN if the population only declines. Empty if the rates depend on covariates
        or wander.
    success : bool
        Whether the fit ended at a checked optimum, or on a ridge that has levelled off; for a
        posterior, whether the sampler ran its course.
    message : str
        How the fit ended.
    notes : list of str
        The warnings that the fit gave, and remarks: on any noise that is estimated at 0, and on
        the check of an approximate likelihood.
    model, framework, method, scheme : str
        What was fitted, and how. For several types, `method` is ``"expm"`` if the likelihood is
        exact, ``"lna"`` if it is the linear-noise approximation, and ``"particle"`` if simulated.
    types : list of str
        The types that the fit follows, in the model's order; empty for a model of one type.
    iterations : list of list of float
        The estimate at each iteration of EM or ABC.
    samples, sample_weights : list of numpy.ndarray
        A posterior's draws and their importance weights; for ABC, one array an iteration.
    log_evidence, ess : float
        For ``framework="bayes"``: the log chance of the counts under the prior, and the number of
        independent draws that the weighted ones are worth.
    replicates : numpy.ndarray
        The bootstrap's estimates, one row each.
    n_failed : int
        The number of bootstrap fits that failed and are left out.
    figure : matplotlib.figure.Figure or None
        The confidence regions, if asked for. A pickle leaves it out.
    compute_time : float
        CPU seconds in the calling process.

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate(*bd.datasets.black_robins(), model="linear")
    >>> fit.names, round(fit["val"], 2)
    (['gamma', 'nu'], -48.94)
    """

    p: list[float]
    se: list[float]
    p0: list[float]
    names: list[str]
    cov: Floats
    val: Any
    aic: Any
    aicc: Any
    bic: Any
    n_obs: int
    equilibria: Floats
    capacity: Floats
    success: bool
    message: str
    notes: list[str]
    model: str
    framework: str
    method: str
    scheme: str
    iterations: list[list[float]]
    samples: list[Floats]
    sample_weights: list[Floats]
    replicates: Floats
    n_failed: int
    compute_time: float
    _origin: Origin
    figure: Any = field(default=None)
    log_evidence: Any = field(default_factory=list)
    ess: Any = field(default_factory=list)
    types: list[str] = field(default_factory=list)
    val_se: Any = field(default_factory=list)

    def __eq__(self, other: object) -> bool:
        return self is other  # Mapping's comparison cannot handle arrays.

    __hash__ = object.__hash__

    def to_dict(self) -> dict[str, Any]:
        """The entries as JSON-ready values: None for NaN or infinity, and no figure or the like.

        Examples
        --------
        >>> import json, birdepy as bd
        >>> fit = bd.estimate(*bd.datasets.black_robins(), model="linear")
        >>> json.loads(json.dumps(fit.to_dict()))["n_obs"]
        15
        """
        entries = {}
        for key, value in self.items():
            with contextlib.suppress(TypeError, ValueError):
                entry = {key: _plain(value, finite=True)}
                json.dumps(entry, allow_nan=False)
                entries.update(entry)
        entries.pop("figure", None)
        return entries

    def to_frame(self) -> Any:
        """The draws of a posterior or a bootstrap as a pandas ``DataFrame``, with their weights.

        Examples
        --------
        >>> import birdepy as bd
        >>> years, counts = bd.datasets.black_robins()
        >>> fit = bd.estimate(years, counts, model="linear", framework="bayes", seed=1)
        >>> fit.to_frame().columns.tolist()
        ['gamma', 'nu', 'weight']
        """
        import pandas

        draws = self.samples[-1] if self.samples else self.replicates
        if not len(draws):
            raise ValueError(
                'This fit has no draws. Fit with framework="bayes" or se_type="simulated".'
            )
        weights = self.sample_weights[-1] if self.samples else np.full(len(draws), 1 / len(draws))
        return pandas.DataFrame(np.column_stack([draws, weights]), columns=[*self.names, "weight"])

    def summary(self) -> str:
        """The table that printing the result shows.

        Examples
        --------
        >>> import birdepy as bd
        >>> print(bd.estimate(*bd.datasets.black_robins(), model="linear").summary())
        linear model, by maximum likelihood
        15 transitions in 1 series; no counting error; no environmental noise
        parameter  estimate  std. error
        gamma       0.28449    0.095693
        nu          0.23498    0.095581
        growth rate: 0.04951 (std. error 0.0172)
        log-likelihood -48.9364, AICc 102.87
        """
        return str(self)

    def _table(self) -> Table:
        return fit_table(vars(self), self._origin.account)

    def __getstate__(self) -> dict[str, Any]:
        names = [name for name in self._field_names if name != "figure"]
        return {
            "format": _FORMAT,
            "fields": {name: _plain(getattr(self, name), finite=False) for name in names},
            "origin": self._origin.store(),
            **self._store_edits(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise ValueError("This result was saved by a later birdepy. Upgrade to open it.")
        vars(self).update(log_evidence=[], ess=[], types=[], val_se=[])
        vars(self).update(state["fields"], figure=None, _origin=Origin.restore(state["origin"]))
        for name in _ARRAYS:
            setattr(self, name, np.array(getattr(self, name), dtype=float))
        for name in _LISTS_OF_ARRAYS:
            setattr(self, name, [np.array(entry) for entry in getattr(self, name)])
        self.notes = Notes(self.notes)
        self.cov = self.cov.reshape(len(self.cov), len(self.cov))
        self.replicates = self.replicates.reshape(-1, self._origin.point.x.size)
        self._restore_edits(state)
