"""The result of `compare`, and the fits that an analysis averages over."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._display.console import Notes
from ..._display.tables import Printable, Table
from ..._inference.result import EstimationResult
from ..._support.arrays import Floats, Ints
from ..fits import Fitted, read_fit

# For each column, its heading and its format.
_BY_AICC = {
    "n_parameters": ("parameters", ".0f"),
    "loglik": ("log-lik.", ".3f"),
    "aicc": ("AICc", ".2f"),
    "delta_aicc": ("delta", ".2f"),
    "weight": ("weight", ".3f"),
    "capacity": ("capacity", ".0f"),
}
_BY_EVIDENCE = {
    "n_parameters": ("parameters", ".0f"),
    "log_evidence": ("log evidence", ".2f"),
    "weight": ("weight", ".3f"),
    "capacity": ("capacity", ".0f"),
}
_NEGLIGIBLE = 1e-4  # A fit with less weight takes no part in an average.


@dataclass(eq=False, repr=False)
class Comparison(Printable):
    """The result of `compare`: one entry a candidate in each field, best first.

    `forecast`, `extinction` and `smooth` take it in place of a fit, and average by weight.

    Attributes
    ----------
    names : list of str
        The candidates.
    n_parameters, loglik, aicc, delta_aicc : numpy.ndarray
        Each fit's size, log-likelihood, AICc, and that less the lowest; NaN for a failure. The
        last three are NaN for posteriors.
    weight : numpy.ndarray
        Akaike weights, or the models' posterior chances, which sum to 1. A failure has weight 0.
    capacity : numpy.ndarray
        The largest stable sizes, rounded up. With none: inf if growth is unbounded, else NaN.
    notes : list of str
        Why a candidate failed, or the warnings of its fit.
    fits : dict
        From each name to its `EstimationResult`, or to None if it could not be fitted.
    log_evidence : numpy.ndarray
        For ``framework="bayes"``; otherwise empty.
    """

    names: list[str]
    n_parameters: Floats
    loglik: Floats
    aicc: Floats
    delta_aicc: Floats
    weight: Floats
    capacity: Floats
    notes: list[str]
    fits: dict[str, EstimationResult | None]
    log_evidence: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        self.notes = Notes(self.notes)

    def to_frame(self) -> Any:
        """The table as a pandas ``DataFrame``, with a row for each candidate.

        Examples
        --------
        >>> import birdepy as bd
        >>> ranking = bd.compare(*bd.datasets.black_robins(), ["Ricker", "linear"])
        >>> ranking.to_frame()["model"].tolist()
        ['linear', 'Ricker']
        """
        import pandas

        columns = {name: getattr(self, name) for name in self._columns}
        return pandas.DataFrame({"model": self.names, **columns, "note": self.notes})

    @property
    def _columns(self) -> dict[str, tuple[str, str]]:
        return _BY_EVIDENCE if self.log_evidence.size else _BY_AICC

    def _table(self) -> Table:
        columns = [
            [format(value, spec) for value in getattr(self, name)]
            for name, (_, spec) in self._columns.items()
        ]
        header = ["model", *(heading for heading, _ in self._columns.values())]
        flagged: dict[str, list[str]] = {}
        for name, note in zip(self.names, self.notes):
            flagged.setdefault(note, []).append(name)
        flags = [f"{'; '.join(names)}: {note}" for note, names in flagged.items() if note]
        title = f"Models ranked by {'evidence' if self.log_evidence.size else 'AICc'}"
        return Table(title, header, list(zip(self.names, *columns)), (), flags)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"log_evidence": np.empty(0)} | state)  # Older pickles have none.
        self.__post_init__()


def read_fits(result: Any, name: str = "result") -> tuple[list[Fitted], Floats]:
    """The fit, or the fits of a comparison, that the argument `name` holds, with their weights."""
    if not isinstance(result, Comparison):
        return [read_fit(result, name)], np.ones(1)
    if not (chosen := np.flatnonzero(result.weight > _NEGLIGIBLE)).size:
        raise ValueError(
            f"{name} is a comparison in which no candidate was ranked. Print it for why."
        )
    labels = [result.names[index] for index in chosen]
    fits = [read_fit(result.fits[label], f"The candidate {label!r}") for label in labels]
    return fits, result.weight[chosen] / result.weight[chosen].sum()


def share_out(count: int, weights: Floats) -> Ints:
    """Whole numbers that sum to `count`, in proportion to `weights`."""
    return np.diff(np.rint(count * np.cumsum([0.0, *weights]))).astype(np.int64)


def on_shared_types(
    labels: Sequence[tuple[str, ...]], parts: Sequence[np.ndarray]
) -> tuple[list[str], list[np.ndarray]]:
    """The types that all the fits follow, and each fit's part with only those on its last axis."""
    shared = [kind for kind in labels[0] if all(kind in own for own in labels)]
    if not any(labels):
        return shared, list(parts)
    if not shared:
        raise ValueError("The candidates follow no type in common. Analyse one of its fits.")
    return shared, [part[..., list(map(own.index, shared))] for own, part in zip(labels, parts)]
