"""The one way in which CPU kernels are compiled."""

import contextlib
import signal
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where that is possible."""
    # No fastmath: with it, freshly compiled and cached code round differently.
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    # There may be no writable folder or no source file, or Numba may have changed its cache.
    with contextlib.suppress(ImportError, AttributeError, TypeError, OSError, RuntimeError):
        from .kernel_cache import KernelCache

        compiled._cache = KernelCache(function)
    return compiled


def inner(function: Function) -> Function:
    """A part of kernels, which Python never calls, and which neither makes nor returns an array.

    It then needs no wrapper and counts no references. With tuples of arrays as arguments, the
    wrapper is most of the time to compile, and the counting most of the time to run.
    """
    jitable: Any = register_jitable(error_model="numpy", _nrt=False)
    return jitable(function)


def interpreted(compiled: Function) -> Function:
    """The Python source of a kernel, which also runs on arbitrary-precision numbers."""
    return getattr(compiled, "py_func", compiled)


def call_with_generator(compiled: Callable[..., int], *arguments: Any) -> int:
    """Call a brief kernel that takes a random generator, holding back Ctrl-C until it returns.

    Numba runs Python code to unpack a generator, and crashes if that code is interrupted.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    is_compiled = getattr(compiled, "signatures", None)
    if not (in_main_thread and is_compiled and callable(signal.getsignal(signal.SIGINT))):
        return compiled(*arguments)  # No signal arrives here, or compiling would hold it too long.
    held = []
    handler = signal.signal(signal.SIGINT, lambda *details: held.append(details))
    try:
        return compiled(*arguments)
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            signal.raise_signal(signal.SIGINT)
