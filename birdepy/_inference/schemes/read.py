"""The table of schemes, and reading data into one."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._data.by_type import count_columns
from ..._data.clock import Clock
from ..._data.jumps import EVERY_TYPE, JUMP_OPTIONS, JumpRules, argument_of
from ..._data.observations import read_series, read_series_by_type
from ..._data.series import Series, SeriesRules
from ..._models.counting.counting import Counting
from ..._models.events.built_in import read_network
from ..._models.events.network import Network, is_event
from ..._models.events.traced import events_error, names_events
from ..._models.memory import hidden_option, refuse_hidden
from ..._models.rates.built_in import MODELS
from ..._models.read import LABELS, reads_covariates, refuse_with_event_logs
from ..._models.sites import site_options
from ..._support import checks
from ..._support.diagnostics import UsageWarning, warn
from ..._support.options import Options
from ..._transitions.approximate.diffusion import is_density
from ..._transitions.methods import METHODS
from .by_type import LATTICE, NORMAL, CountsByType
from .censuses import Censuses
from .event_counts import CORRECTIONS, with_origins
from .fractional import FractionalCensuses
from .one_type import OneTypeCounts
from .particles import PARTICLE, ParticleSettings
from .paths import LOG_RULES, Paths
from .real_sizes import RealCounts
from .remembering import LOG_NORMAL, RememberingCounts, RememberingSizes
from .scheme import Scheme

BY_TYPE = [LATTICE, NORMAL, PARTICLE]


def _refuse_mixtures(is_log: bool, options: Options) -> None:
    given = options.given
    if is_log:
        refuse_with_event_logs(options, 'scheme="continuous"', 'scheme="discrete"')
    if is_log and given.get("likelihood") == PARTICLE:
        raise ValueError('likelihood does not work with scheme="continuous". Use "discrete".')
    if "count_se" in given and given.get("count_error") != "lognormal":
        raise ValueError('count_se works only with count_error="lognormal". Add that.')
    if "initial" in given and "count_error" not in given:
        raise ValueError(
            'initial works only with count_error, such as count_error="poisson". Without it, '
            "the first count is the size."
        )


def _warn_of_rival_first_counts(series: tuple[Series, ...]) -> None:
    """With an exact start, the order of the rows would decide which of them is the size."""
    for one in series:
        for counts in one.table.T:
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


def _check_catches(one: Series, counting: Counting) -> None:
    """No more can be removed than an exact count shows to be there."""
    for key, counts in zip(one.by_type or [EVERY_TYPE], one.table.T) if one.jumps else ():
        removed = one.jumps.laid_out(one.times, [key])[0][:, 0]
        for row in np.flatnonzero((removed > counts)[: None if counting.is_exact else 1])[:1]:
            raise ValueError(
                f"{argument_of(('removed', key))}, {one.place.cells(one.rows[row])}: got "
                f"{removed[row]:.15g}, but the count before it is only {counts[row]:.15g}. A row's "
                "removal follows its count. If the counts are not exact, give count_error."
            )


def _refuse_with_types(is_log: bool, options: Options) -> None:
    given, label = options.given, options.given.get("likelihood", LATTICE)
    initial = given.get("initial")
    for is_given, option, remedy in (
        (is_log, 'scheme="continuous"', 'Use "discrete".'),
        (label not in BY_TYPE, f"likelihood={label!r}", f"Use one of {BY_TYPE}."),
        ("z_trunc" in given, "z_trunc", "Leave it out, as the states are chosen."),
        ("count_se" in given, "count_se", "Leave it out, and count_sd is estimated."),
        (initial in ("poisson", "stationary"), f'initial="{initial}"', "Give z0."),
    ):
        if is_given:
            raise ValueError(f"{option} does not work with events or several types. {remedy}")


def _rules(counting: Counting, network: Network | None) -> SeriesRules:
    """Under an initial law, even a series counted at one time tells something."""
    return SeriesRules(
        whole_counts=not (counting.law.takes_fractions or counting.is_real),
        allows_ties=not counting.is_exact,
        least_times=1 if counting.has_initial_law else 2,
        jumps=JumpRules(network.types if network else (), not counting.is_real),
    )


def _by_type(t_data: Any, p_data: Any, network: Network, options: Options) -> dict[Any, Any]:
    labels = options.given.get("series")
    names = [getattr(one, "name", None) for one in (t_data, labels)]
    others = [*names, *getattr(labels, "columns", ()), *network.columns]
    by_type = count_columns(p_data, network.types, others)
    for key in by_type:
        network.read_counted("p_data", key)
    return by_type


def _filtered(series: tuple[Series, ...], counting: Counting, options: Options) -> Scheme:
    if series[0].errors is not None:  # A future count is taken to be as good as the typical one.
        typical = float(np.median(np.concatenate([one.count_sds for one in series])))
        counting = replace(counting, typical=(typical,))
    if all(one.times[0] == one.times[-1] for one in series):
        raise ValueError("Every series was counted at one time only, which says nothing of rates.")
    if not hidden_option(options):
        return (RealCounts if counting.is_real else OneTypeCounts)(series, counting)
    if counting.initial == "stationary":
        refuse_hidden(options, 'initial="stationary"', '"diffuse"')
    kind = RememberingSizes if counting.is_real else RememberingCounts
    return kind(series, counting, is_chosen="likelihood" not in options.given)


def read_observations(
    t_data: Any, p_data: Any, scheme: Any, model: Any, options: Options, clock: Clock | None = None
) -> Scheme:
    """The user's data, checked, with the way in which they were observed."""
    is_log = checks.label("scheme", scheme, (Scheme.label, Paths.label)) == Paths.label
    _refuse_mixtures(is_log, options)
    network = read_network(model := checks.label("model", model, LABELS), options)
    counting, method = Counting.read(options), options.given.get("likelihood", LATTICE)
    columns = options.get("covariates") if reads_covariates(options, network) else None
    singles: list[Series] = []
    read = partial(read_series, options=options, clock=clock, columns=columns, singles=singles)
    rules = replace(_rules(counting, network), expects_singles="synchrony" in site_options(options))
    particles = ParticleSettings.read(options)

    is_filtered = columns or counting != Counting()

    data: Scheme
    if method == LOG_NORMAL and not hidden_option(options):
        raise ValueError(
            f"likelihood={method!r} is for one type with delay or wander. Leave it out."
        )
    if network:
        _refuse_with_types(is_log, options)
        by_type = _by_type(t_data, p_data, network, options)
        if any(map(is_event, by_type)):
            rules = replace(rules, advice_on_negative=CORRECTIONS)
        series = read_series_by_type(t_data, by_type, rules, options, clock, columns)
        series, t0 = with_origins(series, network, options.get("t0"))
        label = options.get("likelihood")
        data = CountsByType(series, counting, network=network, method=label, t0=t0)
    elif isinstance(p_data, Mapping) and names_events(p_data):
        raise events_error("p_data", MODELS.get(model))
    elif method == NORMAL:
        raise ValueError(
            'likelihood="lna" is for several types. For one, leave it out or use "da".'
        )
    elif is_log:  # With covariates, a row with no size only changes them.
        rules = replace(LOG_RULES, drops_missed=True) if columns else LOG_RULES
        data = Paths(read(t_data, p_data, rules))
    elif is_filtered or options.given.keys() & JUMP_OPTIONS or particles or hidden_option(options):
        data = _filtered(read(t_data, p_data, rules), counting, options)
    elif is_density(METHODS[method]):
        data = FractionalCensuses(read(t_data, p_data, replace(rules, whole_counts=False)))
    else:
        data = Censuses(read(t_data, p_data, rules))
    for one in data.series if counting.initial == "exact" else ():
        _check_catches(one, counting)
    if options.given.get("initial") == "exact":
        _warn_of_rival_first_counts(data.series)
    data = replace(data, singles=tuple(singles)) if singles and not is_log else data
    return replace(data, particles=particles) if particles else data
