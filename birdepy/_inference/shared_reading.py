"""One table of counts, read once for all the models that observe it alike."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .._data.jumps import JUMP_OPTIONS
from .._models.counting.counting import COUNT_OPTIONS, FILTER_OPTIONS
from .._models.effects.effects import COVARIATE_OPTIONS
from .._models.events.built_in import FIRST_SIZE_OPTIONS, read_network
from .._models.memory import MEMORY_OPTIONS, hidden_option
from .._models.read import LABELS, reads_covariates
from .._models.sites import SITE_OPTIONS
from .._support import checks
from .._support.diagnostics import noted
from .._support.options import Options
from .problem import FIT_OPTIONS
from .schemes.particles import PARTICLE
from .schemes.read import read_observations
from .schemes.scheme import Scheme
from .suspect_counts import warn_of_no_events

_SHARED = ["env_noise", *FILTER_OPTIONS, *COVARIATE_OPTIONS, *FIRST_SIZE_OPTIONS, *JUMP_OPTIONS]
_SHARED += [*MEMORY_OPTIONS, *SITE_OPTIONS]
_OWN = ["b_rate", "d_rate", "events", "particles"]
SHARED_OPTIONS = {name: FIT_OPTIONS[name] for name in _SHARED}


class Reading(NamedTuple):
    data: Scheme
    notes: list[str]


class SharedReader:
    """Candidates that observe alike share one reading of the data, which then warns only once."""

    def __init__(self, t_data: Any, p_data: Any, scheme: str, given: Options) -> None:
        self._data = [list(one) if isinstance(one, Iterator) else one for one in (t_data, p_data)]
        self._scheme, self._given = scheme, given.given
        self.readings: dict[tuple[Any, ...], Reading] = {}

    def read(self, settings: Mapping[str, Any], model: str = "linear") -> Reading:
        own = {name: settings.get(name) for name in [*_SHARED, *_OWN]}
        options = Options(SharedReader, self._given | own, FIT_OPTIONS)
        network = read_network(checks.label("model", model, LABELS), options)
        covariates = own["covariates"] if reads_covariates(options, network) else None
        likelihood = settings.get("likelihood")
        is_hidden = bool(hidden_option(options))
        likelihood = likelihood if network or is_hidden or likelihood == PARTICLE else None
        jumps = (id(options.given.get(name)) for name in JUMP_OPTIONS)
        counting = *(own[name] for name in (*COUNT_OPTIONS, "initial")), id(own["count_se"]), *jumps
        key = counting, covariates, network, likelihood, own["t0"], own["particles"], is_hidden
        if key not in self.readings:
            options = Options(SharedReader, options.given | {"likelihood": likelihood}, FIT_OPTIONS)
            t_data, p_data = self._data
            with noted() as notes:
                data = read_observations(t_data, p_data, self._scheme, model, options)
                warn_of_no_events(data)
            self.readings[key] = Reading(data, notes)
        return self.readings[key]
