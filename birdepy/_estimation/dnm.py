"""Framework "dnm": direct numerical maximisation of the likelihood."""

from .._core.observations import Observations
from .._core.options import Options
from .._core.parameters import ParameterSpace
from .._transitions.exact import Exact
from .._transitions.methods import configure
from .._transitions.steps import MethodFactory
from .framework import Framework
from .likelihoods import likelihood
from .objective import Objective
from .scipy_methods import Optimiser


def read_likelihood(options: Options, scheme: str) -> tuple[str, MethodFactory]:
    """The label of the likelihood, and the method for its transition probabilities."""
    if scheme == "continuous":
        return "mle", Exact  # Whole paths need no transition probabilities.
    label = options.get("likelihood", "expm")
    return label, configure(label, options)


class DirectMaximisation(Framework):
    """Maximum likelihood, with transition probabilities from any method."""

    def __init__(self, options: Options, space: ParameterSpace, scheme: str) -> None:
        self.method, self._probabilities = read_likelihood(options, scheme)
        self.optimiser = Optimiser.read(options, bool(space.constraints))

    def objective(self, data: Observations, space: ParameterSpace) -> Objective:
        return likelihood(data, space, self._probabilities)
