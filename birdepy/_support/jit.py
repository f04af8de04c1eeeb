"""The one way in which CPU kernels are compiled."""

import gc
import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cache
from typing import Any, TypeVar

import numba
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from .compilation import COMPILES, LINKS

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: with it, freshly compiled and cached code round differently.
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_NOTICE = "birdepy is compiling for this machine. It takes a moment, and is kept for later runs."

if LINKS:
    from . import linking
if not COMPILES:
    from .uncompiled import uncompiled


@cache
def _announce() -> None:
    """Once, and only to a person at a terminal."""
    with suppress(AttributeError, OSError, ValueError):  # There may be no stream.
        if sys.stderr.isatty() and multiprocessing.parent_process() is None:
            print(_NOTICE, file=sys.stderr, flush=True)


class _Pipeline(Compiler):
    def compile_extra(self, func: Any) -> Any:
        """The compiler makes many objects, and collecting them meanwhile is a tenth of its time."""
        _announce()
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            with linking.parts_unfinished(self.state.targetctx) if LINKS else nullcontext():
                return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where that is possible."""
    if not COMPILES:
        return uncompiled(function)
    options: dict[str, Any] = _OPTIONS | {"nogil": True, "_nrt": True}
    compiled: Any = (
        linking.Kernel(function, {}, options, _Pipeline)
        if LINKS
        else numba.jit(function, pipeline_class=_Pipeline, **options)
    )
    # There may be no writable folder or no source file, or Numba may have changed its cache.
    with suppress(ImportError, AttributeError, TypeError, OSError, RuntimeError):
        from .kernel_cache import KernelCache

        compiled._cache = KernelCache(function)
    return compiled


def inner(function: Function, **options: bool) -> Function:
    """A part of kernels, which Python never calls, and which neither makes nor returns an array.

    It then counts no references, which with tuples of arrays would be most of its time.
    """
    if not COMPILES:
        return uncompiled(function)
    if not LINKS:
        jitable: Any = register_jitable(error_model="numpy", _nrt=False, **options)
        return jitable(function)
    part = linking.part_of(function, _OPTIONS | {"_nrt": False} | options)
    vars(function).update(_part=part, _numba_type_=part._numba_type_)  # The type is a weak link.
    return function


def inlined(function: Function) -> Function:
    """A brief `inner` part, for which passing its tuples of arrays would take most of the time."""
    return inner(function, forceinline=True)


def interpreted(compiled: Function) -> Function:
    """The Python source of a kernel, which also runs on arbitrary-precision numbers."""
    return getattr(compiled, "py_func", compiled)


def call_with_generator(compiled: Callable[..., Any], *arguments: Any) -> Any:
    """Call a brief kernel that takes a random generator, holding back Ctrl-C until it returns.

    Numba runs Python code to unpack a generator, and crashes if that code is interrupted.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    is_compiled = getattr(compiled, "overloads", None)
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
