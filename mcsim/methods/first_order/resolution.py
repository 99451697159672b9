"""How finely a function can be differenced, and how closely its design point can be found."""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.first_order.noise import FINE_STEP

_BENDING_STEP = 0.005


class Resolution(NamedTuple):
    """Lengths are in standard deviations. Tolerances are shares of the distance from the origin."""

    step: float = FINE_STEP
    noise: float = 0.0  # The standard deviation of the function's own error.
    off_surface: float = 1e-7
    off_normal: float = 1e-4
    forward: bool = False  # One-sided differences, at half the cost.
    most_steps: int = 80

    @property
    def is_exact(self) -> bool:
        return self == EXACT

    def turn(self, slope: Floats, size: int) -> Floats:
        """The angle by which noise may turn a gradient of this length."""
        return np.minimum(1.5 * self.noise * np.sqrt(size) / (self.step * slope), 0.3)

    def bending_step(self, slope: float) -> float:
        """The step of second differences, which are best near the fourth root of the noise."""
        if self.is_exact:
            return _BENDING_STEP
        return min(max(3.5 * (self.noise / slope) ** 0.25, self.step, 0.05), 1.0)


EXACT = Resolution()
# For a smooth model that is slow. A design point that is off by 0.005 has beta right to 0.0001.
FRUGAL = Resolution(1e-3, 0.0, 1e-4, 5e-3, forward=True, most_steps=25)


def coarse(step: float, noise: float) -> Resolution:
    """For long steps, whose slopes are a little out even with no noise."""
    return Resolution(step, noise, 1e-4, max(2e-3, 0.02 * step), most_steps=25)
