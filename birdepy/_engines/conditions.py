"""Which rows of covariates apply where in the observed series."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from .._data.covariates import Columns
from .._data.series import Series
from .._data.timetable import Timetable
from .._models.effects.effects import COUNTS, RATES, START, CovariateRows
from .._models.model import Model
from .._models.regimes import Schedule, regimes_of
from .._support.arrays import Ints

Span = tuple[float, float]  # The times between which a series' size is followed.


def _rows_read(table: Timetable, span: Span, role: str) -> Ints:
    if role == RATES:
        return table.holding(*span)
    return table.counted if role == COUNTS else np.zeros(1, dtype=np.int64)


def covariate_rows(series: Sequence[Series], spans: Sequence[Span]) -> CovariateRows:
    """Those that the parameters of each role read, series after series."""

    def of_role(role: str) -> Columns:
        parts = []
        for table, span in zip((one.timetable for one in series), spans):
            assert table is not None
            columns = table.columns if role == COUNTS else table.states
            parts.append(columns[_rows_read(table, span, role)])
        return Columns.joined(parts)

    return CovariateRows(of_role, are_data=True)


def _check_visits_agree(model: Model, one: Series, span: Span, role: str) -> None:
    """Only the counting may differ between the rows of one time."""
    if not ((keys := model.effects.keys(role)) and (table := one.timetable)):
        return
    if clash := table.clash(keys, _rows_read(table, span, role)):
        key, pair = clash
        first, second = table.states.values[key][pair].tolist()
        subject = "the rates" if role == RATES else "the first size"
        raise ValueError(
            f"covariates, column {key!r}, {one.place.cells(*table.columns.rows[pair])}: {first!r} "
            f"and {second!r} are both given for time {one.clock.describe(table.times[pair[0]])}, "
            f"but {subject} can follow only one. Give all rows of one time the same value, such as "
            "their mean, or let the column act on the counting, as in effects={'detection': ...}."
        )


def last_known(one: Series, model: Model) -> float:
    """The time of the last row up to which the rates and the jumps are known."""
    end = min(one.missed.max(initial=one.times[-1]), one.jumps.known_until)
    if one.timetable is None:
        return float(end)
    later = one.timetable.holding(one.times[-1], end)
    lacking = one.timetable.states[later].lacking(model.effects.keys(RATES))
    return float(one.timetable.times[later][lacking].min(initial=end))


def known_spans(model: Model, series: Sequence[Series], spans: Sequence[Span]) -> list[Span]:
    """Each span, drawn out over the missed censuses after its last count."""
    return [(began, max(end, last_known(one, model))) for one, (began, end) in zip(series, spans)]


def schedules_of(model: Model, series: Sequence[Series], spans: Sequence[Span]) -> list[Schedule]:
    """One for each series. They share their regimes."""
    pairs = zip(series, _schedules_of_rates(model, series, spans))
    return [replace(own, jumps=one.jumps) if one.jumps else own for one, own in pairs]


def _schedules_of_rates(
    model: Model, series: Sequence[Series], spans: Sequence[Span]
) -> list[Schedule]:
    for (one, span), role in product(zip(series, spans), (RATES, START)):
        _check_visits_agree(model, one, span, role)
    if not (model.rates_vary and any(began < end for began, end in spans)):
        return [Schedule.constant(model.dynamics)] * len(series)
    tables = [one.timetable for one in series if one.timetable]
    times = [table.times[table.holding(*span)] for table, span in zip(tables, spans)]
    lengths = [own.size for own in times]
    regimes, chosen = regimes_of(model, covariate_rows(series, spans), sum(lengths))
    unused = Schedule(regimes, np.zeros(1), chosen[:1])  # For a series counted at one time.
    parts = zip(times, np.split(chosen, np.cumsum(lengths)[:-1]))
    return [Schedule.of(regimes, *part) if part[0].size else unused for part in parts]
