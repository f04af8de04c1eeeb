"""Kernels as plain Python, under ``NUMBA_DISABLE_JIT=1``, with the arithmetic of compiled code.

There, log(0), exp(1000) and 1/0 quietly give infinities, on which kernels rely. Python would raise.
"""

import math
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

_SAME_NAMES = ("log", "log1p", "exp", "expm1", "sqrt", "hypot", "ldexp", "copysign", "cos", "sin")
_QUIET = {name: getattr(np, name) for name in _SAME_NAMES}
_QUIET |= {"lgamma": special.gammaln, "erfc": special.erfc}
_NAMES = {"math": SimpleNamespace(**vars(math) | _QUIET), "float": np.float64}


def uncompiled(function: Callable[..., Any]) -> Any:
    """`function` with NumPy's floats in place of Python's, and none of their warnings."""

    @cache
    def rebound() -> Callable[..., Any]:  # Not before the first call, when its module is whole.
        names = function.__globals__ | _NAMES
        return FunctionType(
            function.__code__, names, None, function.__defaults__, function.__closure__
        )

    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return rebound()(*(np.float64(one) if type(one) is float else one for one in arguments))

    vars(run)["py_func"] = function
    return run
