"""The one way in which CPU kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where that is possible."""
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        compiled: Any = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # Numba found no writable cache folder.
        compiled = numba.njit(**settings)(function)
    return compiled


def interpreted(compiled: Function) -> Function:
    """The Python source of a kernel, which also runs on arbitrary-precision numbers."""
    return getattr(compiled, "py_func", compiled)
