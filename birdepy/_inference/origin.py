"""What a result remembers of its fit, and how that is stored.

Stored, it is lists and labels, which every release can read. Functions (custom rates and
constraints) go in a separate string of bytes that is opened only when they are needed, so the
numbers load even where the functions cannot.
"""

import pickle
import sys
from typing import Any

import numpy as np

from .._models.kinds import Kind
from .._optimise.newton import Point
from .._support.arrays import Flags, Floats
from .._support.diagnostics import UsageWarning, warn
from .fingerprint import Fingerprint, changed_part, take_fingerprint
from .problem import Problem
from .stored_problem import from_plain, to_plain

_PYTHON = "{}.{}".format(*sys.version_info)
_CHANGED = (
    "The {} of this fit no longer give the values that they gave when it was made{}. A function, "
    "or a variable that it reads, such as that of a loop, has changed since. The fit's numbers are "
    "intact. To analyse it, restore the variable, or fit again with its value bound, as in "
    "lambda z, p, K=K: ..."
)
_SAME_LIKELIHOOD = 1e-3  # A smaller change in log-likelihood may be a numerical method's.


def _unusable(reason: str) -> ValueError:
    return ValueError(
        f"The functions that this fit used (rates or constraints) {reason}. "
        "Its numbers are intact; fit again to analyse it further."
    )


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


class Origin:
    """The problem that was posed and the estimate, safe from edits to the result's lists."""

    def __init__(
        self,
        point: Point,
        inseparable: Flags,
        problem: Problem | None,
        stored: dict[str, Any] | None = None,
        centred: dict[str, Floats] | None = None,
        account: dict[str, Any] | None = None,
    ) -> None:
        self.point, self.inseparable = point, inseparable
        # The covariance and the draws in the fit's own unknowns, if not in the reported ones.
        self.centred = centred or {}
        self.account: dict[str, Any] = account or (stored or {}).get("account", {})
        self.kept: dict[Any, Any] = {}  # The analyses' dear work. It is never stored.
        self._problem = problem
        self._stored = stored
        self._fingerprint: Fingerprint | None = (stored or {}).get("fingerprint")
        if problem is not None:
            self._fingerprint = take_fingerprint(problem, point)

    @property
    def problem(self) -> Problem:
        """The problem, provided that its functions still do what they did in the fit."""
        if self._problem is None:
            self._problem = self._reopen()
        if complaint := self._change(self._problem):
            raise ValueError(complaint)
        return self._problem

    def _reopen(self) -> Problem:
        assert self._stored is not None
        blob, python = self._stored["extras"], self._stored["python"]
        if blob is None:
            cause = self._stored.get("failure")
            raise _unusable("could not be pickled" + (f" ({cause})" if cause else ""))
        if python not in (None, _PYTHON):
            raise _unusable(f"need Python {python}")
        try:
            extras = pickle.loads(blob)
        except Exception as error:  # Loading imports the user's modules, which may raise anything.
            raise _unusable(
                f"cannot be loaded ({_described(error)}). They must be importable under the names "
                "that they had when it was saved"
            ) from error
        return from_plain(self._stored["arguments"], extras)

    def _change(self, problem: Problem) -> str | None:
        """What to tell the user, if the functions have changed."""
        try:
            if self._fingerprint is None:
                part = None if self._has_same_likelihood(problem) else "rates"
            else:
                part = changed_part(self._fingerprint, take_fingerprint(problem, self.point))
        except Exception as error:
            return _CHANGED.format("functions", f" ({_described(error)})")
        return part and _CHANGED.format(part, "")

    def _has_same_likelihood(self, problem: Problem) -> bool:
        """The only check for a pickle that holds no fingerprint."""
        framework, x = problem.framework, self.point.x
        is_exact = framework.is_likelihood and framework.is_direct and not framework.approximation
        if not (problem.space.model.has_functions and is_exact):
            return True
        objective = problem.objective().sharpened(x)
        return abs(objective(x) - self.point.value) < _SAME_LIKELIHOOD

    def store(self) -> dict[str, Any]:
        if self._stored is not None:
            return self._stored
        import cloudpickle

        assert self._problem is not None
        if complaint := self._change(self._problem):  # An error would cost the numbers too.
            warn(UsageWarning, f"Saving a fit that cannot be analysed. {complaint}")
        arguments, extras = to_plain(self._problem)
        model = self._problem.space.model
        own = [name for name in model.names if model.parameters[name] is Kind.UNKNOWN]
        if model.has_functions:  # The stored lists would not tell the names that dicts gave.
            extras["options"] = extras["options"] | {"param_names": own}
        blob = failure = None
        try:
            blob = cloudpickle.dumps(extras)
        except Exception as error:  # An object's own reduction may raise anything.
            failure = _described(error)
        holds_bytecode = blob is not None and b"cloudpickle" in blob
        return {
            "arguments": arguments,
            "extras": blob,
            "failure": failure,
            "account": self.account,
            "fingerprint": self._fingerprint,
            "python": _PYTHON if holds_bytecode else None,
            "x": self.point.x.tolist(),
            "inseparable": self.inseparable.tolist(),
            "value": self.point.value,
            "typical": self.point.typical.tolist(),
            "centred": {
                name: (one.shape, one.ravel().tolist()) for name, one in self.centred.items()
            },
        }

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> "Origin":
        point = Point(np.array(stored["x"]), stored["value"], np.array(stored["typical"]))
        arrays = stored.get("centred", {}).items()
        centred = {name: np.reshape(values, shape) for name, (shape, values) in arrays}
        return cls(point, np.array(stored["inseparable"]), None, stored, centred)
