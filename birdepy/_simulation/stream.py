"""NumPy's default generator inside a kernel, with the very same draws.

Numba reaches a generator through a pointer to a function, once for each number, and that is a third
of an exact simulation's time. So the state of a PCG64 (O'Neill 2014) is lent to the kernel, which
steps it in line. Any other generator is passed as it is.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from .._support.compilation import COMPILES
from .._support.jit import inner

_CAN_LEND = False
with suppress(ImportError):  # The ziggurat's tables, which Numba keeps equal to NumPy's.
    from numba.np.random._constants import fe_double, ke_double, we_double, ziggurat_exp_r

    _CAN_LEND = COMPILES

Stream = Any  # A generator, or a lent state and increment, each as a high and a low word.
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_WORDS = 32  # Far more than is used, so that no two threads write to one line of the cache.
_intrinsic: Callable[..., Any] = intrinsic  # Their annotations leave out what is used here.
_overload: Callable[..., Any] = overload


@contextmanager
def lent(rng: np.random.Generator) -> Iterator[Stream]:
    """`rng` as a stream. Afterwards it goes on from where the stream stopped."""
    bits = rng.bit_generator
    if not _CAN_LEND or type(bits) is not np.random.PCG64:
        yield rng
        return
    with bits.lock:
        saved: Any = bits.state
        words = np.zeros(_WORDS, dtype=np.uint64)
        words[:4] = [
            part for key in ("state", "inc") for part in divmod(saved["state"][key], 2**64)
        ]
        try:
            yield words
        finally:
            saved["state"]["state"] = int(words[0]) << 64 | int(words[1])
            bits.state = saved


@_intrinsic
def _step(typing: Any, high: Any, low: Any, increment_high: Any, increment_low: Any) -> Any:
    """The next state's two words, and its output: their exclusive or, rotated by the top bits."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, wide = ir.IntType(64), ir.IntType(128)
        state, increment = (
            builder.or_(builder.shl(builder.zext(a, wide), wide(64)), builder.zext(b, wide))
            for a, b in (arguments[:2], arguments[2:])
        )
        state = builder.add(builder.mul(state, wide(_MULTIPLIER)), increment)
        high, low = builder.trunc(builder.lshr(state, wide(64)), word), builder.trunc(state, word)
        mixed, right = builder.xor(high, low), builder.lshr(high, word(58))
        left = builder.and_(builder.neg(right), word(63))
        output = builder.or_(builder.lshr(mixed, right), builder.shl(mixed, left))
        return context.make_tuple(builder, signature.return_type, [high, low, output])

    return types.UniTuple(types.uint64, 3)(*[types.uint64] * 4), lower


@inner
def _bits(words: Stream, dropped: int) -> int:
    words[0], words[1], output = _step(words[0], words[1], words[2], words[3])
    return np.int64(output >> np.uint64(dropped))  # type: ignore[return-value]


@inner
def _lent_uniform(stream: Stream) -> float:
    return _bits(stream, 11) * 2.0**-53


@inner
def _beyond_layer(words: Stream, layer: int, x: float) -> float:
    """The one case in a hundred that falls in the tail or a wedge."""
    while layer:
        height = (fe_double[layer - 1] - fe_double[layer]) * _lent_uniform(words) + fe_double[layer]
        if height < math.exp(-x):
            return x
        bits = _bits(words, 3)
        layer, x = bits & 255, (bits >> 8) * we_double[bits & 255]
        if bits >> 8 < np.int64(ke_double[layer]):
            return x
    return ziggurat_exp_r - math.log1p(-_lent_uniform(words))


@inner
def _lent_exponential(stream: Stream) -> float:
    """By Marsaglia and Tsang's ziggurat."""
    bits = _bits(stream, 3)
    layer, x = bits & 255, (bits >> 8) * we_double[bits & 255]
    return x if bits >> 8 < np.int64(ke_double[layer]) else _beyond_layer(stream, layer, x)


def uniform(stream: Stream) -> float:
    return stream.random()


def exponential(stream: Stream) -> float:
    return stream.standard_exponential()


def _choose(plain: Callable[..., float], on_words: Callable[..., float]) -> None:
    _overload(plain, jit_options={"_nrt": False}, strict=False)(
        lambda stream: on_words if isinstance(stream, types.Array) else plain
    )


_choose(uniform, _lent_uniform)
_choose(exponential, _lent_exponential)
