"""Measures the rounding or noise in a model's output, and chooses the step of its differences.

The scatter about a polynomial along a line is the idea of Moré and Wild, "Estimating computational
noise". Very short steps then tell noise from a function that only bends quickly, or has a kink.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from mcsim.arrays import Floats
from mcsim.variables.streams import Streams

FINE_STEP = 1e-4  # Standard deviations.
USUAL_STEP = 0.1  # For a noisy function whose slope is not known yet.
# Noise over slope, and the step that suits it. A central difference is best near its cube root.
_STEPS = ((1e-5, 0.01), (7e-4, USUAL_STEP), (1.5e-2, 0.3), (np.inf, 1.0))
_HALF_LENGTHS = (0.3, 1.5)  # Of the line. The longer one shows stairs that are very wide.
_POINTS, _SLOW_POINTS = (17, 9), (9, 3)  # On the line; and those that also get a very short step.
_DEGREE = 4
_HARMLESS = 1e-8  # Of the slope. Even over a fine step, such noise spoils no digit that is shown.
_SUSPECT = 1e-5  # Of the slope. A gently bent output keeps closer than this to its curve.
NOTICEABLE_IN_BETA = 0.01  # A standard deviation of beta that gets a warning.


class Noise(NamedTuple):
    std: float  # In the units of the output. 0 for a smooth one.
    slope: float  # The output's change for a standard deviation along the line.
    scatter: float = 0.0  # About the curve, of an output that passed for smooth and may not be.

    def step(self, slope: float) -> float:
        """The step for central differences, given the length of a rough gradient."""
        steepest = np.fmax(slope, self.slope)
        return next((step for most, step in _STEPS if self.std < most * steepest), _STEPS[-1][1])


SMOOTH = Noise(0.0, 0.0)


def noise_note(step: float) -> str:
    return f"g is rounded or noisy, so its slopes were taken over {step:g} standard deviations"


def noise_warning(beta_std: float) -> str:
    return (
        f"g is so coarsely rounded or so noisy that beta is uncertain by about {2 * beta_std:.2g}. "
        "Have the model give more digits, or tighten its solver's tolerance."
    )


def expected_calls() -> int:
    """What one measurement usually costs on a slow model."""
    return sum(_SLOW_POINTS)


@np.errstate(all="ignore")
def measure(
    function: Callable[[Floats], Floats], centre: Floats, names: list[str], slow: bool
) -> list[Noise]:
    """The noise near `centre` in each row of a function from (names, n) points to (rows, n)."""
    count, probes = _SLOW_POINTS if slow else _POINTS
    direction, aside = Streams(0, names, "noise").normals(0, 2).T
    direction = direction + 0.5 * np.sign(direction)  # Every variable must move.
    direction = direction / np.linalg.norm(direction)
    # Kinks and round numbers gather at the medians, and even spacing could match a stair's width.
    centre = centre + 0.02 * aside / np.linalg.norm(aside)
    places = np.linspace(-1, 1, count) + 0.5 / count * np.sin(np.arange(count) ** 2)
    probed = np.linspace(0, count - 1, probes).astype(int)
    found: dict[int, Noise | None] = {}
    for half_length in _HALF_LENGTHS:
        t, is_last = half_length * places, half_length == _HALF_LENGTHS[-1]
        values = function(centre[:, None] + np.outer(direction, [*t, *(t[probed] + FINE_STEP)]))
        for row, own in enumerate(values):
            fine = (own[count:] - own[probed]) / FINE_STEP
            found[row] = found.get(row) or _along_line(t, own[:count], t[probed], fine, is_last)
        if all(found.values()):
            break
    return [each or SMOOTH for each in found.values()]


def _along_line(
    t: Floats, values: Floats, probed: Floats, fine: Floats, is_last: bool
) -> Noise | None:
    """`fine` holds the slopes over very short steps at `probed`. None if the line is too short."""
    t, values = t[np.isfinite(values)], values[np.isfinite(values)]
    probed, fine = probed[np.isfinite(fine)], fine[np.isfinite(fine)]
    if len(t) < _DEGREE + 3 or len(fine) < 2:
        return SMOOTH
    if not np.ptp(values):
        return None
    values, fine = (values - values[0]) / (unit := np.ptp(values)), fine / unit
    curve, slope = Polynomial.fit(t, values, _DEGREE), 1 / np.ptp(t)
    std = np.sqrt(((values - curve(t)) ** 2).sum() / (len(t) - _DEGREE - 1))
    if std < _HARMLESS * slope:
        return SMOOTH
    # A smooth function strays from the curve no faster over a short step than over a long one.
    strays = np.median(abs(fine - curve.deriv()(probed + FINE_STEP / 2)))
    is_rough = strays > 10 * std * len(t) * slope
    # Short steps see only the treads of a stair. One jump alone is the model's own.
    secants, room = np.diff(values) / np.diff(t), np.ptp(fine) + 1e-3 * slope
    jumps = np.count_nonzero((secants < fine.min() - room) | (secants > fine.max() + room))
    if is_rough or jumps > 1:
        return Noise(float(std * unit), float(slope * unit))
    if jumps and not is_last:
        return None
    return Noise(0.0, float(slope * unit), float(std * unit)) if std > _SUSPECT * slope else SMOOTH
