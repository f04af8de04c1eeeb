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
from ..._support.jit import kernel

LANES = 32  # Values of s swept together, which lets the compiler use vector instructions.
_BLOCK = 8  # Eight factors of rate × time stay within the range of a float.

# Offsets in the work array. Constants tell the compiler that the parts do not overlap.
S_RE, S_IM, F_RE, F_IM = 0, LANES, 2 * LANES, 3 * LANES
_N_RE, _N_IM, _D_RE, _D_IM = 4 * LANES, 5 * LANES, 6 * LANES, 7 * LANES
_TOTAL_RE, _TOTAL_IM = 8 * LANES, 9 * LANES
WORK_SIZE = 10 * LANES

_Fraction = tuple[float, float, float, float]  # Real and imaginary parts of n, then of d.


@kernel
def _log_derivatives(c1: float, c2: float, c3: float) -> tuple[float, float, float]:
    """The first, minus the second, and the third derivative of log(1 + c₁h + c₂h² + c₃h³)."""
    return c1, c1 * c1 - 2 * c2, 6 * c3 - 6 * c1 * c2 + 2 * c1 * c1 * c1


@kernel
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


@kernel
def _cross(a: _Fraction, s: tuple[float, float], inward: float, outward: float) -> _Fraction:
    """The fraction after one more state."""
    n_re = s[0] * a[2] + (outward * a[0] - s[1] * a[3])
    n_im = s[0] * a[3] + (outward * a[1] + s[1] * a[2])
    return n_re, n_im, inward * a[2] + n_re, inward * a[3] + n_im


@kernel
def complex_values(
    birth: Floats, death: Floats, floor: int, ceiling: int, i: int, j: int, t: float, work: Floats
) -> float:
    """Fill the F part of `work` with f at its S part, up to a factor whose log is returned."""
    log_scale, scale = 0.0, 1.0
    lanes = work.size // 10  # Were this a constant, the loops would be unrolled at length.
    for k in range(lanes):
        work[F_RE + k], work[F_IM + k] = 1.0, 0.0
        work[_TOTAL_RE + k], work[_TOTAL_IM + k] = work[S_RE + k], work[S_IM + k]
    for step in (1, -1):
        inward, outward, z = (birth, death, floor) if step == 1 else (death, birth, ceiling)
        for k in range(lanes):
            work[_N_RE + k], work[_N_IM + k], work[_D_RE + k], work[_D_IM + k] = 1.0, 0.0, 1.0, 0.0
        while z != j:
            before_i = (i - z) * step > 0
            block = min(_BLOCK, abs(j - z), abs(i - z) if before_i else _BLOCK)
            end = z + step * block
            if not before_i:
                for y in range(z, end, step):
                    if inward[y] * t < 1e-20:
                        log_scale += math.log(inward[y]) + math.log(t)
                    else:
                        scale *= inward[y] * t
            while abs(end - z) >= 4:  # Four states at a time keep the fraction in registers.
                in0, out0 = inward[z] * t, outward[z] * t
                in1, out1 = inward[z + step] * t, outward[z + step] * t
                in2, out2 = inward[z + 2 * step] * t, outward[z + 2 * step] * t
                in3, out3 = inward[z + 3 * step] * t, outward[z + 3 * step] * t
                for k in range(lanes):
                    s = work[S_RE + k], work[S_IM + k]
                    a = work[_N_RE + k], work[_N_IM + k], work[_D_RE + k], work[_D_IM + k]
                    a = _cross(_cross(a, s, in0, out0), s, in1, out1)
                    a = _cross(_cross(a, s, in2, out2), s, in3, out3)
                    work[_N_RE + k], work[_N_IM + k], work[_D_RE + k], work[_D_IM + k] = a
                z += 4 * step
            while z != end:
                in0, out0 = inward[z] * t, outward[z] * t
                for k in range(lanes):
                    a = work[_N_RE + k], work[_N_IM + k], work[_D_RE + k], work[_D_IM + k]
                    a = _cross(a, (work[S_RE + k], work[S_IM + k]), in0, out0)
                    work[_N_RE + k], work[_N_IM + k], work[_D_RE + k], work[_D_IM + k] = a
                z += step
            size = math.sqrt(work[_D_RE] ** 2 + work[_D_IM] ** 2)
            for k in range(lanes):
                norm = 1 / (work[_D_RE + k] ** 2 + work[_D_IM + k] ** 2)
                r_re, r_im = work[_D_RE + k] * norm, -work[_D_IM + k] * norm
                n_re, n_im = work[_N_RE + k], work[_N_IM + k]
                work[_N_RE + k] = n_re * r_re - n_im * r_im
                work[_N_IM + k] = n_re * r_im + n_im * r_re
                work[_D_RE + k], work[_D_IM + k] = 1.0, 0.0
                if not before_i:
                    f_re, f_im = work[F_RE + k] * size, work[F_IM + k] * size
                    work[F_RE + k] = f_re * r_re - f_im * r_im
                    work[F_IM + k] = f_re * r_im + f_im * r_re
            if not before_i:
                scale /= size
                if not 1e-50 < scale < 1e50:
                    log_scale, scale = log_scale + math.log(scale), 1.0
        behind = outward[j] * t
        for k in range(lanes):
            work[_TOTAL_RE + k] += behind * work[_N_RE + k]
            work[_TOTAL_IM + k] += behind * work[_N_IM + k]
    for k in range(lanes):
        d_re, d_im = work[_TOTAL_RE + k], work[_TOTAL_IM + k]
        norm = 1 / (d_re * d_re + d_im * d_im)
        f_re, f_im = work[F_RE + k], work[F_IM + k]
        work[F_RE + k] = (f_re * d_re + f_im * d_im) * norm
        work[F_IM + k] = (f_im * d_re - f_re * d_im) * norm
    return log_scale + math.log(scale)
