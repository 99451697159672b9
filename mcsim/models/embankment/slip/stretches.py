"""The slips that a given circle or surface makes: its buried stretches, cut off at the crack."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.shapes import LEAST_STEP, height


class Stretch(NamedTuple):
    entry_x: float
    exit_x: float
    crack: float  # 0 if the slip is nowhere as deep as the crack.


def buried_stretches(
    geometry: Geometry,
    elevation: Callable[[Floats], Floats],
    meetings: Callable[[Floats], Floats],
    extent: tuple[float, float],
) -> list[Stretch]:
    """Each stretch in each allowed direction, those that slide to the left first.

    The curve has an `elevation` at each x of its `extent`, and `meetings` gives the sorted x at
    which it meets a line. Beyond a crack it need not come up to the ground.
    """
    ground, crack = geometry.ground, geometry.crack
    crossings = meetings(ground)
    bottoms = meetings(ground - np.array([0.0, crack])) if crack else np.empty(0)
    loose = [x for x in extent if crack and not np.any(abs(crossings - x) <= LEAST_STEP)]
    ends = np.sort([*crossings, *loose])
    middles = (ends[1:] + ends[:-1]) / 2
    buried = elevation(middles) < height(ground, middles)
    # Where the curve only touches a corner from below, a slip may stop or run on.
    pairs = [
        (ends[first], ends[last + 1])
        for first in range(len(buried))
        for last in itertools.takewhile(buried.__getitem__, range(first, len(buried)))
    ]
    found = []
    for way, (left, right) in itertools.product((1, -1), pairs):
        foot, head = (left, right)[::way]
        if way * geometry.direction < 0 or foot in loose:
            continue
        deep = bottoms[(way * (bottoms - foot) > 0) & (way * (head - bottoms) > -LEAST_STEP)]
        if head in loose:
            depth = height(ground, head) - elevation(np.array(head))
            if depth > crack + LEAST_STEP and not np.any(abs(deep - head) <= LEAST_STEP):
                continue
        if len(deep):
            found.append(Stretch(deep[::way][-1], foot, crack))
        elif head not in loose:
            found.append(Stretch(head, foot, 0.0))
    return found
