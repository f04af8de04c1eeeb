"""The user's prior laws, from either of SciPy's interfaces, and how they are stored."""

import copyreg
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

_EXAMPLE = '{"nu": scipy.stats.lognorm(0.3, scale=0.1)}'


def _mend_pickling() -> None:
    """SciPy unpickles any `Normal` as the standard one, in a mixture or a transform too."""
    from scipy import stats

    if hasattr(stats, "Normal"):
        copyreg.pickle(stats.Normal, lambda law: object.__reduce_ex__(law, 1))


def _classic(law: Any) -> Any:
    """One of SciPy's newer random variables, which have `icdf`, as a frozen law with `ppf`."""
    from scipy import stats

    if isinstance(law, type) or hasattr(law, "ppf") or not hasattr(law, "icdf"):
        return law
    if type(law) is getattr(stats, "Normal", None):
        return stats.norm(law.mu, law.sigma)
    if type(law) is getattr(stats, "Uniform", None):
        return stats.uniform(law.a, law.b - law.a)
    if any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__):
        return law  # It has no `ppf`, so it is refused.
    return SimpleNamespace(logpdf=law.logpdf, cdf=law.cdf, ppf=law.icdf, support=law.support)


def _is_family(law: Any) -> bool:
    """Whether it still lacks parameters. A histogram, or a user's own class, may need none."""
    from scipy import stats

    is_scipys = type(getattr(stats, str(getattr(law, "name", "")), None)) is type(law)
    return isinstance(law, type) or is_scipys or bool(getattr(law, "numargs", 0))


def check_priors(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a dict from names to distributions, such as {_EXAMPLE}.")
    _mend_pickling()
    laws = {key: _classic(law) for key, law in value.items()}
    for key, law in laws.items():
        if _is_family(law) or not all(hasattr(law, f) for f in ("logpdf", "cdf", "ppf", "support")):
            raise TypeError(
                f"{name}[{key!r}] must be a continuous distribution of scipy.stats, frozen with "
                f"its parameters as in {_EXAMPLE}; got {law!r}. For a known value use known_p."
            )
        if np.shape(median := law.ppf(0.5)) or not np.isfinite(median):
            raise ValueError(f"{name}[{key!r}] must be one distribution with valid parameters.")
    return laws


def store_priors(priors: Mapping[str, Any]) -> dict[str, Any]:
    """SciPy's own laws as names and numbers, which open under any SciPy."""
    from scipy import stats

    def plain(law: Any) -> Any:
        family = getattr(law, "dist", None)
        name = str(getattr(family, "name", None))
        if family is None or type(getattr(stats, name, None)) is not type(family):
            return law
        return name, list(map(float, law.args)), {k: float(v) for k, v in law.kwds.items()}

    _mend_pickling()  # This may be a worker, which has checked no priors.
    return {name: plain(law) for name, law in priors.items()}


def restore_priors(stored: Mapping[str, Any]) -> dict[str, Any]:
    from scipy import stats

    return {
        name: getattr(stats, law[0])(*law[1], **law[2]) if isinstance(law, tuple) else law
        for name, law in stored.items()
    }
