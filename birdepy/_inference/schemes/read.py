"""The table of schemes, and reading data into one."""

from functools import partial
from typing import Any

import numpy as np

from ..._data.by_type import count_columns
from ..._data.clock import Clock
from ..._data.observations import read_series, read_series_by_type
from ..._data.series import Series
from ..._models.events.labels import read_network
from ..._models.events.network import Network
from ..._models.noise import read_counting, refuse_environment
from ..._models.rates.custom import reads_covariates
from ..._support import checks
from ..._support.diagnostics import UsageWarning, warn
from ..._support.options import Options
from ..._transitions.approximate.diffusion import is_density
from ..._transitions.methods import METHODS
from .by_type import EXACT, NORMAL, CountsByType
from .censuses import Censuses
from .fractional import FractionalCensuses
from .one_type import NoisyCounts, rules_for
from .paths import Paths
from .scheme import Scheme
from .varying_censuses import VaryingCensuses
from .varying_paths import VaryingPaths

SCHEMES: dict[str, type[Scheme]] = {"discrete": Censuses, "continuous": Paths}
_VARYING: dict[type[Scheme], type[Scheme]] = {Censuses: VaryingCensuses, Paths: VaryingPaths}


def _refuse_mixtures(scheme: type[Scheme], options: Options) -> None:
    given = options.given
    if scheme is Paths:
        refuse_environment(options, 'scheme="continuous"', 'scheme="discrete"')
        if "count_error" in given:
            raise ValueError('count_error does not work with scheme="continuous". Use "discrete".')
    if "count_se" in given and given.get("count_error") != "lognormal":
        raise ValueError('count_se works only with count_error="lognormal". Add that.')
    if "initial" in given and "count_error" not in given:
        raise ValueError(
            'initial works only with count_error, such as count_error="poisson". Without it, '
            "the first count is the size."
        )


def _exact_scheme(scheme: type[Scheme], options: Options) -> type[Scheme]:
    if scheme is Censuses and is_density(METHODS[options.given.get("likelihood", "expm")]):
        return FractionalCensuses
    return scheme


def _warn_of_rival_first_counts(series: tuple[Series, ...]) -> None:
    """With an exact start, the order of the rows would decide which of them is the size."""
    for one in series:
        for counts in one.by_type.values() or [one.counts]:
            rows = np.flatnonzero((one.times == one.times[0]) & ~np.isnan(counts))
            for row in rows[counts[rows] != counts[rows[:1]]][:1]:
                warn(
                    UsageWarning,
                    f"p_data, {one.place.cells(*one.rows[[rows[0], row]])}: the first time has the "
                    f'counts {counts[rows[0]]:.15g} and {counts[row]:.15g}, and initial="exact" '
                    'takes whichever comes first as the size. Use initial="diffuse", or leave out '
                    "the visits that are not exact.",
                )
                return


def _refuse_with_types(scheme: type[Scheme], options: Options) -> None:
    given, label = options.given, options.given.get("likelihood", EXACT)
    for is_given, option, remedy in (
        (scheme is Paths, 'scheme="continuous"', 'Use "discrete".'),
        (label not in (EXACT, NORMAL), f"likelihood={label!r}", 'Use "expm" or "lna".'),
        ("z_trunc" in given, "z_trunc", "Leave it out, as the states are chosen."),
        ("count_se" in given, "count_se", "Leave it out, and count_sd is estimated."),
        (given.get("initial") == "poisson", 'initial="poisson"', "Give z0."),
    ):
        if is_given:
            raise ValueError(f"{option} does not work with events or several types. {remedy}")


def _read_by_type(
    t_data: Any, p_data: Any, network: Network, options: Options, clock: Clock | None
) -> Scheme:
    counting, initial = read_counting(options), options.get("initial", "diffuse")
    labels = options.given.get("series")
    others = [
        getattr(t_data, "name", None),
        getattr(labels, "name", None),
        *getattr(labels, "columns", ()),
        *network.columns,
    ]
    by_type = count_columns(p_data, network.types, others)
    for key in by_type:
        network.read_sum("p_data", key)
    columns = options.get("covariates") if reads_covariates(options, network) else None
    rules = rules_for(counting.law, initial) if counting else Scheme.rules
    series = read_series_by_type(t_data, by_type, rules, options, clock, columns)
    return CountsByType(
        series, network, counting, not counting or initial == "exact", options.get("likelihood")
    )


def read_observations(
    t_data: Any, p_data: Any, scheme: Any, model: Any, options: Options, clock: Clock | None = None
) -> Scheme:
    """The user's data, checked, with the way in which they were observed."""
    data = _read(t_data, p_data, scheme, model, options, clock)
    if options.given.get("initial") == "exact":
        _warn_of_rival_first_counts(data.series)
    return data


def _read(
    t_data: Any, p_data: Any, scheme: Any, model: Any, options: Options, clock: Clock | None
) -> Scheme:
    chosen = SCHEMES[checks.label("scheme", scheme, SCHEMES)]
    _refuse_mixtures(chosen, options)
    if network := read_network(model, options):
        _refuse_with_types(chosen, options)
        return _read_by_type(t_data, p_data, network, options, clock)
    if options.given.get("likelihood") == NORMAL:
        raise ValueError(
            'likelihood="lna" is for several types. For one, leave it out or use "da".'
        )
    columns = options.get("covariates") if reads_covariates(options, None) else None
    read = partial(read_series, t_data, p_data, options=options, clock=clock, columns=columns)
    if counting := read_counting(options):
        initial = options.get("initial", "diffuse")
        return NoisyCounts(read(rules_for(counting.law, initial)), counting.law, initial)
    chosen = _exact_scheme(chosen, options) if columns is None else _VARYING[chosen]
    return chosen(read(chosen.rules))
