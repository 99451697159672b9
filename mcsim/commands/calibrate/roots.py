"""Solves for one key where some of its values make no valid study, or have no answer."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy import optimize

from mcsim.inputs.ranges import Interval

_FIRST_STEP = 0.1  # Of the logarithm.
_STEP_GROWTH = 1.8
_RETREATS = 8
_WIDEST_RATIO = 1e4


class NoRoot(Exception):
    """`seen` holds the function's value at each point where it had one."""

    def __init__(self, seen: dict[float, float], gap: float | None = None) -> None:
        super().__init__()
        self.seen, self.gap = seen, gap  # `gap`: where the sign changes without passing through 0.


@dataclass
class _Side:
    """A walk from the start towards one bound."""

    at: float
    value: float | None
    bound: float
    step: float
    refused: float | None = None  # The nearest point beyond `at` that had no value.
    retreats: int = 0

    @property
    def open(self) -> bool:
        return self.at != self.bound and self.retreats < _RETREATS


def wide_range(start: float) -> Interval:
    """Where to look when nobody says: on the start's own side of 0."""
    ends = (start / _WIDEST_RATIO, start * _WIDEST_RATIO) if start else (-1e6, 1e6)
    return Interval(*sorted(ends))


def find_root(function: Callable[[float], float | None], start: float, bounds: Interval) -> float:
    """A root near `start`. The function gives None where it has no value."""
    seen: dict[float, float] = {}

    @functools.cache
    def value_at(x: float) -> float | None:
        value = function(x)
        if value is None or not math.isfinite(value):
            return None
        seen[x] = value
        return value

    def strict(x: float) -> float:
        if (value := value_at(x)) is None:
            raise NoRoot(seen, x)
        return value

    bracket = _bracket(value_at, min(max(start, bounds.low), bounds.high), bounds)
    if bracket is None:
        raise NoRoot(seen)
    low, high = sorted(bracket)
    root = float(optimize.brentq(strict, low, high, xtol=1e-7 * (high - low), disp=False))
    if abs(strict(root)) > 1e-3 * abs(strict(high) - strict(low)):
        raise NoRoot(seen, root)
    return root


def _bracket(
    value_at: Callable[[float], float | None], start: float, bounds: Interval
) -> tuple[float, float] | None:
    """Walk outwards, always on the side that is nearer to 0, until the sign changes."""
    sides = [_Side(start, value_at(start), bound, _FIRST_STEP) for bound in reversed(bounds)]
    while walking := [side for side in sides if side.open]:
        side = min(walking, key=lambda s: (math.inf if s.value is None else abs(s.value), s.step))
        x = _next_point(side, bounds)
        value = value_at(x)
        if value is None and side.value is not None:
            side.refused = x
        elif value is not None and side.value is None:
            # The root may lie in the stretch that was just crossed blindly.
            sides.append(_Side(x, value, side.at, side.step, refused=side.at))
            side.at, side.value = x, value
        elif value is not None and side.value is not None and value * side.value <= 0:
            return side.at, x
        else:
            side.at, side.value = x, value
        if side.refused is not None:
            side.retreats += 1
        side.step *= _STEP_GROWTH
    return None


def _next_point(side: _Side, bounds: Interval) -> float:
    if side.refused is not None:
        return (side.at + side.refused) / 2
    direction = math.copysign(1.0, side.bound - side.at)
    if bounds.low * bounds.high > 0:
        x = side.at * math.exp(direction * math.copysign(min(side.step, 50.0), side.at))
    else:
        x = side.at + direction * side.step * max(
            abs(side.at), 1e-3 * min(bounds.high - bounds.low, 1e3)
        )
    return min(x, side.bound) if direction > 0 else max(x, side.bound)
