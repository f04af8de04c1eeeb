"""What a result remembers of its fit, and how that is stored.

Stored, it is lists and labels, which every release can read. Functions (custom rates and
constraints) go in a separate string of bytes that is opened only when they are needed, so the
numbers load even where the functions cannot.
"""

import contextlib
import pickle
import sys
from typing import Any

import numpy as np

from .._optimise.newton import Point
from .._support.arrays import Flags
from .problem import Problem, from_plain, to_plain

_PYTHON = "{}.{}".format(*sys.version_info)


class Origin:
    """The problem that was posed and the estimate, safe from edits to the result's lists."""

    def __init__(
        self,
        point: Point,
        inseparable: Flags,
        problem: Problem | None,
        stored: dict[str, Any] | None = None,
    ) -> None:
        self.point, self.inseparable = point, inseparable
        self._problem = problem
        self._stored = stored

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            assert self._stored is not None
            extras, python = self._stored["extras"], self._stored["python"]
            if extras is None or python not in (None, _PYTHON):
                reason = "could not be pickled" if extras is None else f"need Python {python}"
                raise ValueError(
                    f"The functions that this fit used (rates or constraints) {reason}. "
                    "Its numbers are intact; fit again to analyse it further."
                )
            self._problem = from_plain(self._stored["arguments"], pickle.loads(extras))
        return self._problem

    def store(self) -> dict[str, Any]:
        if self._stored is not None:
            return self._stored
        import cloudpickle

        arguments, extras = to_plain(self.problem)
        model = self.problem.space.model
        if model.is_custom:  # The stored lists would not tell the names that dicts gave.
            extras["options"] = extras["options"] | {"param_names": model.names}
        blob = None
        with contextlib.suppress(pickle.PicklingError, TypeError, AttributeError):
            blob = cloudpickle.dumps(extras)
        holds_bytecode = blob is not None and b"cloudpickle" in blob
        return {
            "arguments": arguments,
            "extras": blob,
            "python": _PYTHON if holds_bytecode else None,
            "x": self.point.x.tolist(),
            "inseparable": self.inseparable.tolist(),
            "value": self.point.value,
            "typical": self.point.typical.tolist(),
        }

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> "Origin":
        point = Point(np.array(stored["x"]), stored["value"], np.array(stored["typical"]))
        return cls(point, np.array(stored["inseparable"]), None, stored)
