"""exp, log and trigonometry on Lanes, within a few ulp. Numba's own are scalar library calls."""

import math

from mcsim_kernels.jit import inline
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Bits, Lanes, as_bits, fma, from_bits, lane, polynomial, where

# Chebyshev fits, made in 50 digits, of what follows the leading terms of each series:
#   exp r = 1 + r + r^2 P(r), |r| <= ln(2)/2      2 atanh s = 2 s + s^3 P(s^2), |s| <= 3 - sqrt(8)
#   sin r = r + r^3 P(r^2), cos r = 1 + r^2 P(r^2), |r| <= pi/4
#   atan r = r + r^3 P(r^2), |r| <= tan(pi/8)
_EXP = (
    0.5000000000000001,
    0.16666666666666669,
    0.04166666666662413,
    0.008333333333330062,
    0.0013888888917213717,
    0.00019841269863053618,
    2.4801521295954376e-05,
    2.7557268459997064e-06,
    2.7620088445409746e-07,
    2.510038549551032e-08,
)
_EXP2 = tuple(term * math.log(2) ** k for k, term in enumerate((1.0, 1.0, *_EXP)))
_LOG = (
    0.666666666666667,
    0.3999999999989889,
    0.28571428626253836,
    0.22222211089379496,
    0.1818289243253687,
    0.15331611722055008,
    0.14617807153417325,
)
_SIN = (
    -0.16666666666666666,
    0.008333333333330936,
    -0.00019841269836740532,
    2.7557316093198404e-06,
    -2.5051129896450185e-08,
    1.5917988979397435e-10,
)
_COS = (
    -0.5,
    0.04166666666666664,
    -0.0013888888888880734,
    2.480158729366189e-05,
    -2.7557315555381283e-07,
    2.0875885001628906e-09,
    -1.136789634714201e-11,
)
_ATAN = (
    -0.3333333333333333,
    0.1999999999999548,
    -0.14285714284657894,
    0.11111111014561013,
    -0.09090904549884611,
    0.07692182535116648,
    -0.06664502215671447,
    0.058580687568615106,
    -0.05085030492810941,
    0.03921955253255129,
    -0.019162068915902577,
)
_BINOMIAL = (1 / 8, 9 / 128, 51 / 1024, 1275 / 32768)  # ((1 - e)^(-1/8) - 1) / e
# Constants as sums of doubles, so that subtracting a multiple loses nothing.
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
_LN2 = (0.6931471805599453, 2.3190468138462996e-17)

_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to a whole number, which lands in the low bits.
_ROUNDER_BITS = 0x4338000000000000
_SIGN_BIT = -(2**63)
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_EIGHTH_ROOT_BITS = _ONE_BITS * 9 // 8 - (1 << 48)
_LARGEST_REDUCED_ANGLE = 1e9


@inline
def _split_exp(x: Lanes) -> tuple[Lanes, Bits]:
    """(q, n) with exp x = (1 + q) 2^n; n is in the low bits, in two's complement."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    r = fma(n, -_LN2[1], fma(n, -_LN2[0], x))
    return r + r * r * polynomial(r, _EXP), as_bits(rounded)


@inline
def _power_of_two(n: Bits) -> Lanes:
    return from_bits((n << 52) + _ONE_BITS)


@inline
def exp(x: Lanes) -> Lanes:
    if lanes.all_lanes(abs(x) < 700.0):
        q, n = _split_exp(x)
        return (1.0 + q) * _power_of_two(n)
    # Two factors, because 2^n alone can overflow or be subnormal.
    q, n = _split_exp(lanes.clip(x, -750.0, 750.0))
    return (1.0 + q) * _power_of_two(n >> 1) * _power_of_two(n - (n >> 1))


@inline
def exp2(x: Lanes) -> Lanes:
    """2^x, in two thirds of the time of `exp`. Results under 1.6e-308 are 0, over 1.2e308 inf."""
    x = lanes.clip(x, -1023.0, 1024.0)
    biased = x + (_ROUNDER + 1023.0)
    return polynomial(x - (biased - (_ROUNDER + 1023.0)), _EXP2) * from_bits(as_bits(biased) << 52)


@inline
def expm1_moderate(x: Lanes) -> Lanes:
    """exp(x) - 1 for |x| < 700, accurate near 0."""
    q, n = _split_exp(x)
    scale = _power_of_two(n)
    return scale * q + (scale - 1.0)


@inline
def _split_log(x: Lanes, exponent_offset: Lanes) -> tuple[Lanes, Lanes]:
    """(m, n + exponent_offset) with x = 2^n m, and m between sqrt(1/2) and sqrt(2)."""
    shifted = as_bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    n = from_bits((shifted >> 52) | _ROUNDER_BITS) - (_ROUNDER + 1023.0 - exponent_offset)
    return from_bits((shifted & (2**52 - 1)) + _ROOT_HALF_BITS), n


@inline
def begin_log(x: Lanes) -> Lanes:
    """The slow division in ln x, for a caller that has other work to overlap with it."""
    m, _ = _split_log(x, 0.0)
    return (m - 1.0) / (m + 1.0)


@inline
def finish_log(x: Lanes, s: Lanes, exponent_offset: Lanes) -> Lanes:
    """ln x + exponent_offset ln 2, given s = begin_log(x)."""
    m, n = _split_log(x, exponent_offset)
    f, z = m - 1.0, s * s
    return n * _LN2[0] + (f - s * (f - z * polynomial(z, _LOG)))


@inline
def log_positive(x: Lanes) -> Lanes:
    """ln x for finite x > 1e-307."""
    return finish_log(x, begin_log(x), 0.0)


@inline
def log(x: Lanes) -> Lanes:
    tiny = x < 1e-300
    raised = where(tiny, x * 2.0**100, x)
    value = finish_log(raised, begin_log(raised), where(tiny, -100.0, 0.0))
    edge = where(x == 0.0, -math.inf, where(x > 0.0, x, math.nan))
    return where((x > 0.0) & (x < math.inf), value, edge)


@inline
def inverse_eighth_root(x: Lanes) -> Lanes:
    """x^(-1/8) to 1e-14, for x from 1e-300 to 1e300, and finite below. It never divides.

    A double's bits are nearly its logarithm, which gives y to 4%. Then the root is
    y (1 - e)^(-1/8), with e = 1 - x y^8.
    """
    y = from_bits(_EIGHTH_ROOT_BITS - (as_bits(x) >> 3))
    for _ in range(2):
        fourth = (y * y) * (y * y)
        e = 1.0 - x * fourth * fourth
        y += y * e * polynomial(e, _BINOMIAL)
    return y


@inline
def sincos_turned(r: Lanes, quarters: Bits) -> tuple[Lanes, Lanes, Bits]:
    """Sine and cosine of r + q pi/2, and the sign bit by which both are still to be flipped.

    |r| <= pi/4, and q is the top 2 bits of `quarters`.
    """
    z = r * r
    sine = r + r * z * polynomial(z, _SIN)
    cosine = 1.0 + z * polynomial(z, _COS)
    odd = (quarters << 1) >= _SIGN_BIT
    return where(odd, cosine, sine), where(odd, -sine, cosine), quarters & _SIGN_BIT


@inline
def angle_of_bits(bits: Bits) -> Lanes:
    """(f - 1/2) pi/2, where f is the fraction in the 52 bits that follow the top 2."""
    return (from_bits((bits << 2 >> 12) | _ONE_BITS) - 1.5) * _HALF_PI[0]


@inline
def sincos(x: Lanes) -> tuple[Lanes, Lanes]:
    """Sine and cosine of x in radians."""
    rounded = x * (2 / math.pi) + _ROUNDER
    n = rounded - _ROUNDER
    r = fma(n, -_HALF_PI[2], fma(n, -_HALF_PI[1], fma(n, -_HALF_PI[0], x)))
    sine, cosine, flip = sincos_turned(r, as_bits(rounded) << 62)
    sine, cosine = from_bits(as_bits(sine) ^ flip), from_bits(as_bits(cosine) ^ flip)
    if lanes.any_lane(abs(x) > _LARGEST_REDUCED_ANGLE):
        for index in range(len(x)):
            angle = lane(x, index)
            if abs(angle) > _LARGEST_REDUCED_ANGLE:
                sine = lanes.with_lane(sine, index, math.sin(angle))
                cosine = lanes.with_lane(cosine, index, math.cos(angle))
    return sine, cosine


@inline
def tan(x: Lanes) -> Lanes:
    sine, cosine = sincos(x)
    return sine / cosine


@inline
def atan(x: Lanes) -> Lanes:
    """By atan a = pi/4 + atan((a - 1)/(a + 1)) = pi/2 + atan(-1/a)."""
    a = abs(x)
    middle, high = a > math.sqrt(2) - 1, a > math.sqrt(2) + 1
    r = where(high, -1.0, where(middle, a - 1.0, a)) / where(high, a, where(middle, a + 1.0, 1.0))
    share = where(high, 1.0, where(middle, 0.5, 0.0))
    z = r * r
    return lanes.copysign(
        share * _HALF_PI[0] + (r + (r * z * polynomial(z, _ATAN) + share * _HALF_PI[1])), x
    )


@inline
def power(base: Lanes, exponent: Lanes) -> Lanes:
    """base^exponent to about 2 |ln result| ulp. Unlike C's pow, NaN in gives NaN out."""
    value = exp(exponent * log_positive(base))
    ordinary = (base > 1e-300) & (base < math.inf) & (abs(exponent) < math.inf)
    if not lanes.all_lanes(ordinary):
        for index in range(len(value)):
            if not lane(ordinary, index):
                value = lanes.with_lane(value, index, lane(base, index) ** lane(exponent, index))
        value = where((base != base) | (exponent != exponent), math.nan, value)
    return value
