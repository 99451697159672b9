"""Completes the arcs that a descent proposes."""

from mcsim_kernels.embankment.arcs import CRACK, ENTRY, EXIT, SHAPE, Bounds
from mcsim_kernels.embankment.chords import admissible, guide_of, guided_bulge
from mcsim_kernels.jit import kernel
from mcsim_kernels.simd.lanes import WIDTH, Floats, load, splat, store, where

REACH, LEVEL = range(2)


@kernel
def follow_valleys(bounds: Bounds, arcs: Floats, aims: Floats) -> None:
    """Change each arc's SHAPE so that it stays in a narrow valley of FS.

    The arc first touches the elevation LEVEL (m), unless that is NaN. It then meets the nearest
    guide within REACH, in units of SHAPE. `arcs` is (ARC_ROWS, n), and `aims` is (2, n).
    """
    left, right = splat(bounds.ground[0].x), splat(bounds.ground[-1].right)
    for at in range(0, arcs.shape[1], WIDTH):
        exit_, entry, shape = load(arcs, EXIT, at), load(arcs, ENTRY, at), load(arcs, SHAPE, at)
        chord, least, most = admissible(bounds, exit_, entry, load(arcs, CRACK, at))
        level = left, load(aims, LEVEL, at), right, splat(1.0), splat(0.0)
        guided = (guided_bulge(chord, level) - least) / (most - least)
        nearest = shape = where((guided > 0.0) & (guided < 1.0), guided, shape)
        gap = load(aims, REACH, at)
        for segment in bounds.guides:
            guided = (guided_bulge(chord, guide_of(segment)) - least) / (most - least)
            nearer = (abs(guided - shape) < gap) & (guided > 0.0) & (guided < 1.0)
            gap, nearest = where(nearer, abs(guided - shape), gap), where(nearer, guided, nearest)
        store(arcs, SHAPE, at, nearest)
