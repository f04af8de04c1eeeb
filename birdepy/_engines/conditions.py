"""Which row of covariates applies where in the observed series."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._data.covariates import Columns
from .._data.series import Series
from .._data.timetable import Timetable
from .._models.effects.effects import COUNTS, RATES, START, Effect, Rows
from .._models.rates.birth_death import Model
from .._models.regimes import Regimes, Schedule, regimes_of
from .._support.arrays import Floats, Ints

Span = tuple[float, float]  # The times between which a series' size is followed.


def _timetable(one: Series) -> Timetable:
    assert one.timetable is not None
    return one.timetable


def _rows_read(one: Series, span: Span, role: str) -> Ints:
    table = _timetable(one)
    if role == RATES:
        return table.holding(*span)
    return table.counted if role == COUNTS else np.zeros(1, dtype=np.int64)


def _columns_read(series: Sequence[Series], spans: Sequence[Span], role: str) -> Columns:
    parts = []
    for one, span in zip(series, spans):
        table = _timetable(one)
        parts.append(
            (table.columns if role == COUNTS else table.states)[_rows_read(one, span, role)]
        )
    return Columns.joined(parts)


def _check_visits_agree(model: Model, series: Sequence[Series], spans: Sequence[Span]) -> None:
    """Only the counts may differ between the rows of one time."""
    for role, subject in ((RATES, "the rates"), (START, "the first size")):
        keys = model.effects.keys(role) if model.effects else []
        for one, span in zip(series, spans) if keys else ():
            table = _timetable(one)
            if clash := table.clash(keys, _rows_read(one, span, role)):
                key, pair = clash
                first, second = table.states.values[key][pair].tolist()
                raise ValueError(
                    f"covariates, column {key!r}, {one.place.cells(*table.columns.rows[pair])}: "
                    f"{first!r} and {second!r} are both given for time "
                    f"{one.clock.describe(table.times[pair[0]])}, but {subject} can follow only "
                    "one. Give all rows of one time the same value, such as their mean, or let "
                    "the column act on the counting, as in effects={'detection': ...}."
                )


def rows_of(series: Sequence[Series], spans: Sequence[Span]) -> Rows | None:
    if series[0].timetable is None:
        return None
    return Rows(lambda role: _columns_read(series, spans, role), are_data=True)


def last_known(one: Series, model: Model) -> float:
    """The time of the last row up to which the rates are known."""
    end = one.missed.max(initial=one.times[-1])
    if model.effects is None or one.timetable is None:
        return float(end)
    later = one.timetable.holding(one.times[-1], end)
    lacking = one.timetable.states[later].lacking(model.effects.keys(RATES))
    return float(one.timetable.times[later][lacking].min(initial=end))


@dataclass(frozen=True)
class Varying:
    """A parameter that may differ from row to row. Rows with the same terms form a group."""

    groups: list[Ints]  # For each series, the group of each row that is read.
    effect: Effect | None = None
    terms: Floats = field(default_factory=lambda: np.empty((1, 0)))

    @classmethod
    def of(
        cls, model: Model, series: Sequence[Series], spans: Sequence[Span], role: str
    ) -> "Varying":
        lengths = [one.counts.size if role == COUNTS else 1 for one in series]
        if not (formulas := model.effects.of_role(role) if model.effects else []):
            return cls([np.zeros(length, dtype=np.int64) for length in lengths])
        coded = formulas[0].coding(_columns_read(series, spans, role))
        terms, places = np.unique(coded, axis=0, return_inverse=True)
        return cls(np.split(places.ravel(), np.cumsum(lengths)[:-1]), formulas[0], terms)

    def values(self, param: Floats, plain: float) -> Floats:
        """For each group. `plain` is the value if there is no effect."""
        return self.effect.value(self.terms, param) if self.effect else np.array([plain])


@dataclass(frozen=True)
class Conditions:
    """The rates, the counting parameter and the mean first size, throughout some series."""

    spans: list[Span]
    regimes: Regimes
    schedules: list[Schedule]
    counts: Varying
    starts: Varying

    @classmethod
    def of(cls, model: Model, series: Sequence[Series], spans: list[Span]) -> "Conditions":
        _check_visits_agree(model, series, spans)
        constant = Schedule.constant(model)
        regimes, schedules = constant.regimes, [constant] * len(series)
        if model.rates_vary and any(began < end for began, end in spans):
            read = [_rows_read(one, span, RATES) for one, span in zip(series, spans)]
            lengths = [rows.size for rows in read]
            regimes, chosen = regimes_of(
                model, lambda: _columns_read(series, spans, RATES), sum(lengths)
            )
            schedules = [
                Schedule.of(regimes, _timetable(one).times[rows], own) if rows.size else constant
                for one, rows, own in zip(series, read, np.split(chosen, np.cumsum(lengths)[:-1]))
            ]
        counts, starts = (Varying.of(model, series, spans, role) for role in (COUNTS, START))
        return cls(spans, regimes, schedules, counts, starts)
