import numba
import numpy as np
import pytest

from mcsim.variables.layout import padded_zeros
from mcsim_kernels.interpreter import run_program
from mcsim_kernels.opcodes import Op
from mcsim_kernels.simd import single
from mcsim_kernels.simd.elementary import exp2, inverse_eighth_root
from mcsim_kernels.simd.lanes import WIDTH, load, store, to_double, to_single

RANDOM = np.random.default_rng(1)
EDGES = [0.0, -0.0, 1.0, -1.0, 5e-324, 2e-308, 1e-300, 1.7e308, -1.7e308, np.inf, -np.inf, np.nan]
ORDINARY = RANDOM.uniform(-10, 10, 20_000)
ANY_SIZE = RANDOM.choice([-1, 1], 20_000) * 10.0 ** RANDOM.uniform(-320, 308, 20_000)
NEAR_ONE = 1 + RANDOM.normal(size=2000) * 10.0 ** RANDOM.uniform(-16, 0, 2000)
OVERFLOWING = RANDOM.uniform(-760, 720, 20_000)
RIGHT_ANGLES = np.pi / 2 * RANDOM.integers(-(10**6), 10**6, 2000)


def apply(op, a, b=0.0):
    table = padded_zeros(3, len(a))
    table[0, : len(a)], table[1, : len(a)] = a, b
    run_program(np.array([[op, 2, 0, 1, 1]], dtype=np.int64), table, len(a))
    return table[2, : len(a)]


def assert_within_ulps(got, expected, ulps):
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(got[~finite], expected[~finite])
    assert (
        abs(got[finite] - expected[finite]) <= ulps * np.spacing(abs(expected[finite]) / 2) * 2
    ).all()


@pytest.mark.parametrize(
    ("op", "reference"),
    [
        (Op.EXP, np.exp), (Op.LOG, np.log), (Op.LOG10, np.log10), (Op.SQRT, np.sqrt),
        (Op.SIN, np.sin), (Op.COS, np.cos), (Op.TAN, np.tan), (Op.ATAN, np.arctan),
    ],
)  # fmt: skip
def test_functions_are_within_four_ulps_edges_included(op, reference):
    x = np.concatenate([EDGES, ORDINARY, ANY_SIZE, NEAR_ONE, OVERFLOWING, RIGHT_ANGLES])
    with np.errstate(all="ignore"):
        assert_within_ulps(apply(op, x), reference(x), 4)


def apply_directly(function, x):
    """For a function that is no instruction. x holds whole vectors."""

    @numba.njit(fastmath={"contract"})
    def in_place(table):
        for at in range(0, table.shape[1], WIDTH):
            store(table, 0, at, function(load(table, 0, at)))

    table = x[None].copy()
    in_place(table)
    return table[0]


def test_inverse_eighth_root():
    x = np.geomspace(1e-300, 1e300, 160_000)
    np.testing.assert_allclose(apply_directly(inverse_eighth_root, x), x**-0.125, rtol=1e-14)


@pytest.mark.parametrize(
    ("function", "reference", "x"),
    [
        (single.inverse_eighth_root, lambda x: x**-0.125, np.geomspace(1e-30, 1e30, 16_000)),
        (single.expm1_moderate, np.expm1, -np.geomspace(1e-20, 80, 16_000)),
        (single.expm1_moderate, np.expm1, np.geomspace(1e-20, 10, 16_000)),
    ],
)
def test_single_precision_gives_six_digits(function, reference, x):
    x = x.astype(np.float32).astype(float)
    found = apply_directly(numba.njit(lambda x: to_double(function(to_single(x)))), x)
    np.testing.assert_allclose(found, reference(x), rtol=1e-6)


def test_exp2_is_within_four_ulps_and_keeps_nan():
    x = np.concatenate([EDGES, [-1100, 1100, -1021, 1023], ORDINARY, 100 * ORDINARY, ANY_SIZE])
    with np.errstate(over="ignore"):
        assert_within_ulps(apply_directly(exp2, x), np.exp2(x), 4)


def test_power_of_ordinary_and_awkward_bases():
    base, exponent = abs(ORDINARY), ORDINARY[::-1]
    np.testing.assert_allclose(apply(Op.POWER, base, exponent), base**exponent, rtol=1e-13)
    base = np.array([-2.0, -2.0, 0.0, 0.0, 0.0, np.inf, np.nan, 1.0])
    exponent = np.array([3.0, 0.5, 2.0, 0.0, -1.0, -1.0, 0.0, np.nan])
    expected = [-8.0, np.nan, 0.0, 1.0, np.inf, 0.0, np.nan, np.nan]
    np.testing.assert_array_equal(apply(Op.POWER, base, exponent), expected)


@pytest.mark.parametrize("op", [Op.EXP, Op.LOG, Op.TAN, Op.POWER])
def test_a_lane_on_the_slow_path_does_not_change_its_neighbours(op):
    x = abs(ORDINARY[:1600])
    mixed = np.where(np.arange(1600) % 16 == 5, -1e12, x)
    assert (apply(op, mixed, 1.3) == apply(op, x, 1.3))[mixed > 0].all()
