"""The table of transition-probability methods and of their options."""

from dataclasses import fields
from functools import partial

from .._optimise.scipy_methods import Optimiser
from .._simulation.methods import SIMULATORS
from .._support import checks
from .._support.options import Check, Options, one_of, unchecked
from .approximate.diffusion import Diffusion, OrnsteinUhlenbeck
from .approximate.galton_watson import ANCHORS, GaltonWatson, Saddlepoint
from .erlang import Erlangization
from .exact.method import Exact
from .exact.window import check_truncation
from .laplace.method import LAPLACE_METHODS, InverseLaplace
from .simulated import Simulated
from .steps import Method, MethodFactory
from .uniform import Uniformization

METHODS: dict[str, type[Method]] = {
    "expm": Exact,
    "uniform": Uniformization,
    "Erlang": Erlangization,
    "ilt": InverseLaplace,
    "da": Diffusion,
    "oua": OrnsteinUhlenbeck,
    "gwa": GaltonWatson,
    "gwasa": Saddlepoint,
    "sim": Simulated,
}

METHOD_OPTIONS: dict[str, Check] = {
    "z_trunc": check_truncation,
    "k": checks.whole,
    "uniform_tol": checks.fraction,
    "lentz_eps": checks.fraction,
    "eps": unchecked,  # See `read_eps`.
    "laplace_method": one_of(LAPLACE_METHODS),
    "precision": checks.whole,
    "h_fun": checks.function,
    "zf_bld": checks.function,
    "anchor": one_of(ANCHORS),
    "seed": unchecked,
    "sim_method": one_of(SIMULATORS),
    "tau": checks.positive,
    "max_events": checks.whole,
    "n_jobs": checks.jobs,
    "display": unchecked,
}


def read_eps(options: Options) -> None:
    """Take ``eps`` as another name for ``lentz_eps``, unless it is a SciPy method's step."""
    given = options.given
    if "eps" in given and "lentz_eps" not in given and not Optimiser.claims(options, "eps"):
        given["lentz_eps"] = checks.fraction("eps", options.get("eps"))
        del given["eps"]


def configure(label: str, options: Options) -> MethodFactory:
    """The method that `label` names, with the options that it uses."""
    method = METHODS[label]
    names = [field.name for field in fields(method) if field.name in METHOD_OPTIONS]
    if "lentz_eps" in names:
        read_eps(options)
    given = options.take(names)
    return partial(method, **given) if given else method
