"""One entry of the resolvent, f(s) = [(sI - Q)⁻¹]ᵢⱼ, by two sweeps over a window.

Each sweep runs from an edge of the window to j. With `inward` the rate toward j and `outward`
the other, it repeats x = s + outward·a, a ← x/(inward + x), from a = 1. The passage one state
inward has transform inward/(inward + x), and f is the product of the passages from i to j over
s + μⱼ·a + λⱼ·b, where a and b end the lower and the upper sweep.

The kernels keep a as a fraction n/d, so that a state needs no division and the passages
telescope, and reduce it after each block of states. Time is measured in units of t.
"""

import math

from ..._support.arrays import Floats
from ..._support.jit import inner
from ..._support.lanes import WIDTH, load, multiply_add, store

_BLOCK = 8  # Eight factors of rate × time stay within the range of a float.

S_RE, S_IM, F_RE, F_IM = range(4)  # The rows of the work array, whose values are swept together.
WORK_SHAPE = 4, WIDTH


@inner
def _log_derivatives(c1: float, c2: float, c3: float) -> tuple[float, float, float]:
    """The first, minus the second, and the third derivative of log(1 + c₁h + c₂h² + c₃h³)."""
    return c1, c1 * c1 - 2 * c2, 6 * c3 - 6 * c1 * c2 + 2 * c1 * c1 * c1


@inner
def real_shape(
    birth: Floats, death: Floats, floor: int, ceiling: int, i: int, j: int, t: float, s: float
) -> tuple[float, float, float]:
    """-(log f)′, (log f)″ and -(log f)‴ at a real s; NaN unless s is right of every pole."""
    m = v = w = 0.0
    total0, total1, total2, total3 = s, 1.0, 0.0, 0.0
    for step in (1, -1):
        inward, outward, z = (birth, death, floor) if step == 1 else (death, birth, ceiling)
        n0, n1, n2, n3 = 1.0, 0.0, 0.0, 0.0  # Taylor coefficients in s.
        while z != j:
            before_i = (i - z) * step > 0
            block = min(_BLOCK, abs(j - z), abs(i - z) if before_i else _BLOCK)
            d0, d1, d2, d3 = 1.0, 0.0, 0.0, 0.0
            for _ in range(block):
                ahead, behind = inward[z] * t, outward[z] * t
                n0, n1 = s * d0 + behind * n0, s * d1 + d0 + behind * n1
                n2, n3 = s * d2 + d1 + behind * n2, s * d3 + d2 + behind * n3
                d0, d1, d2, d3 = ahead * d0 + n0, ahead * d1 + n1, ahead * d2 + n2, ahead * d3 + n3
                if not d0 > 0:
                    return math.nan, math.nan, math.nan
                z += step
            scale = 1 / d0
            d1, d2, d3 = d1 * scale, d2 * scale, d3 * scale
            n0 = n0 * scale
            n1 = n1 * scale - d1 * n0
            n2 = n2 * scale - d1 * n1 - d2 * n0
            n3 = n3 * scale - d1 * n2 - d2 * n1 - d3 * n0
            if not before_i:
                first, second, third = _log_derivatives(d1, d2, d3)
                m, v, w = m + first, v + second, w + third
        behind = outward[j] * t
        total0, total1 = total0 + behind * n0, total1 + behind * n1
        total2, total3 = total2 + behind * n2, total3 + behind * n3
    if not total0 > 0:
        return math.nan, math.nan, math.nan
    first, second, third = _log_derivatives(total1 / total0, total2 / total0, total3 / total0)
    return m + first, v + second, w + third


@inner
def complex_values(
    birth: Floats, death: Floats, floor: int, ceiling: int, i: int, j: int, t: float, work: Floats
) -> float:
    """Fill the F rows of `work` with f at its S rows, up to a factor whose log is returned."""
    log_scale, scale = 0.0, 1.0
    total_re, total_im = s_re, s_im = load(work, S_RE), load(work, S_IM)
    f_im = zero = 0.0 * s_im
    f_re = one = 1.0 + zero
    for step in (1, -1):
        inward, outward, z = (birth, death, floor) if step == 1 else (death, birth, ceiling)
        n_re, n_im = one, zero
        while z != j:
            before_i = (i - z) * step > 0
            block = min(_BLOCK, abs(j - z), abs(i - z) if before_i else _BLOCK)
            for k in range(0 if before_i else block):
                if inward[z + k * step] * t < 1e-20:
                    log_scale += math.log(inward[z + k * step]) + math.log(t)
                else:
                    scale *= inward[z + k * step] * t
            d_re, d_im = one, zero
            for _ in range(block):
                ahead, behind = inward[z] * t, outward[z] * t
                n_re = multiply_add(s_re, d_re, multiply_add(s_im, -1.0 * d_im, behind * n_re))
                n_im = multiply_add(s_re, d_im, multiply_add(s_im, d_re, behind * n_im))
                d_re, d_im = multiply_add(ahead, d_re, n_re), multiply_add(ahead, d_im, n_im)
                z += step
            square = d_re * d_re + d_im * d_im
            norm = 1.0 / square
            d_re, d_im = d_re * norm, d_im * norm
            n_re, n_im = n_re * d_re + n_im * d_im, n_im * d_re - n_re * d_im
            if not before_i:
                store(work, F_RE, square)
                size = math.sqrt(work[F_RE, 0])
                f_re, f_im = (f_re * d_re + f_im * d_im) * size, (f_im * d_re - f_re * d_im) * size
                scale /= size
                if not 1e-50 < scale < 1e50:
                    log_scale, scale = log_scale + math.log(scale), 1.0
        behind = outward[j] * t
        total_re, total_im = total_re + behind * n_re, total_im + behind * n_im
    norm = 1.0 / (total_re * total_re + total_im * total_im)
    store(work, F_RE, (f_re * total_re + f_im * total_im) * norm)
    store(work, F_IM, (f_im * total_re - f_re * total_im) * norm)
    return log_scale + math.log(scale)
