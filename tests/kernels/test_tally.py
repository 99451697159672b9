import numpy as np
import pytest

from mcsim.variables.layout import padded_zeros
from mcsim_kernels import tally

SHIFT, ORIGIN, UNIT = 0.25, -0.5, 2.0
FIRST_TRIAL = 1000
COUNTS = [1, 16, 37, tally.SCRATCH, 2 * tally.SCRATCH + 21]


def tallied(values):
    """The sums of one row that is a response, a limit state and a watch on -1 to 2 at once."""
    table = padded_zeros(2, len(values))
    table[:] = -7.0  # Padding must not be counted.
    table[:, : len(values)] = values
    scales, bounds = np.array([[SHIFT, ORIGIN, 1 / UNIT]]), np.array([[-1.0, 2.0]])

    def counts(*shape):
        return np.zeros(shape, dtype=np.int64)

    moments = np.array([[0.0, 0.0, np.inf, -np.inf]])
    histograms = np.zeros((1, 2 * tally.BINS_PER_SIGN), dtype=np.uint32)
    sums = tally.Sums(counts(1), counts(2), counts(2), moments, histograms, counts(1), counts(1, 1))
    scratch = np.zeros((1, tally.SCRATCH))
    no_room = np.zeros((1, 0), dtype=np.uint32)  # So that outliers stay in the histogram.
    catch = tally.FailureBuffer(
        counts(1), counts(1), counts(1), np.zeros((1, 2)), scratch, counts(1), no_room
    )
    plan = tally.Plan(0, scales, counts(1), bounds)
    tally.add_block(plan, table, FIRST_TRIAL, len(values), sums, catch)
    return sums


def plain_histogram(values):
    scaled, per_octave = (values - ORIGIN) / UNIT, 2**tally.MANTISSA_BITS
    fraction, exponent = np.frexp(np.maximum(abs(scaled), 2.0**tally.LOWEST_EXPONENT))
    steps = (exponent - 1 - tally.LOWEST_EXPONENT + 2 * fraction - 1) * per_octave
    steps = np.minimum(steps.astype(int), tally.BINS_PER_SIGN - 1)
    bins = tally.BINS_PER_SIGN + np.where(scaled < 0, -1 - steps, steps)
    return np.bincount(bins, minlength=2 * tally.BINS_PER_SIGN)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("oddities", [[], [0.0, ORIGIN, 1e9], [np.nan], [np.inf, -np.inf]])
def test_sums_match_numpy(count, oddities):
    random = np.random.default_rng(count)
    values = random.normal(0.5, 2, count)
    values[count // 3 : count // 2] = 1.5  # Whole vectors in one bin take a path of their own.
    values[random.integers(count, size=3 * len(oddities))] = 3 * oddities
    sums, finite = tallied(values), values[np.isfinite(values)]
    assert sums.failures[0] == count - (values > 0).sum()
    assert sums.outside[0] == ((values < -1) | (values > 2)).sum()
    assert sums.failures_outside[0, 0] == (values < -1).sum()
    for output, undefined in enumerate((~np.isfinite(values), np.isnan(values))):
        assert sums.undefined[output] == undefined.sum()
        if undefined.any():
            assert sums.first_undefined[output] == FIRST_TRIAL + undefined.argmax()
    deviations = (finite - SHIFT) / UNIT
    extremes = finite.min(initial=np.inf), finite.max(initial=-np.inf)
    expected = [deviations.sum(), (deviations**2).sum(), *extremes]
    np.testing.assert_allclose(sums.moments[0], expected, rtol=1e-12)
    np.testing.assert_array_equal(sums.histograms[0], plain_histogram(finite))
