"""Ponds, piezometric lines, the crack, line loads and anchors, in the form that kernels read."""

import math
from typing import Any

import numpy as np

from mcsim.models.embankment.section.geometry import Bar, Geometry, LineLoad
from mcsim.models.embankment.section.inputs import HUGE, Inputs
from mcsim.models.embankment.section.shapes import FARTHEST, height
from mcsim.models.embankment.spec import Spec
from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.records import AT_THE_FACE, Features, Records

NO_FEATURES = Features(*(np.empty(0, kind) for kind in (records.POND, records.HEAD, records.FORCE)))


def build_features(
    spec: Spec, geometry: Geometry, strips: Records, cells: Records, inputs: Inputs
) -> Features | None:
    """The section's features, or None if it has none."""
    forces = []
    if geometry.crack or spec.method == "spencer":  # His m is tested at the very ends of an arc.
        filled = inputs.row(spec.tension_crack.water if spec.tension_crack else 0.0, 0, 1)
        forces += [_force(records.END, across=way, size=filled) for way in (1, -1)]
    forces += [_line_load(geometry, load, inputs) for load in geometry.line_loads]
    forces += [_anchor(geometry, bar, inputs) for bar in active_first(geometry)]
    active_sheet = any(sheet.material.active for sheet in geometry.sheets)
    if not (forces or active_sheet or geometry.ponds or geometry.piezometric_lines):
        return None
    middles = (strips["left"] + strips["right"]) / 2
    ponds = [
        (
            *pond[:2],
            geometry.origin_y,
            *np.searchsorted(middles, pond[:2]),
            inputs.row(pond.level, -2 * FARTHEST, 2 * FARTHEST),
        )
        for pond in geometry.ponds
    ]
    return Features(
        ponds=np.array(ponds, dtype=records.POND),
        heads=_heads(geometry, strips, cells),
        forces=np.array(forces, dtype=records.FORCE),
    )


def active_first(geometry: Geometry) -> list[Bar]:
    """The anchors in the order that Bishop's iteration needs."""
    return sorted(geometry.anchors, key=lambda bar: not bar.keys.active)


def in_ground(geometry: Geometry, x: float, y: float) -> bool:
    nearby = x + AT_THE_FACE * np.array([-1.0, 0.0, 1.0])
    return bool(height(geometry.ground, nearby).max() > y - AT_THE_FACE)


def buried_from(geometry: Geometry, bar: Bar) -> float:
    """How far from its head an anchor enters the ground: its whole length if it never does."""
    (x0, y0), (x1, y1) = bar.head, bar.tip
    if in_ground(geometry, x0, y0):
        return 0.0
    corners = (geometry.ground[:, 0] - x0) / ((x1 - x0) or math.inf)
    shares = np.unique(np.clip([0.0, *corners, 1.0], 0.0, 1.0))
    depths = height(geometry.ground, x0 + shares * (x1 - x0)) - (y0 + shares * (y1 - y0))
    first = int(np.argmax(depths > 0))
    pair = slice(first - 1, first + 1)
    share = np.interp(0.0, depths[pair], shares[pair]) if first else 1.0
    return float(share * math.dist(bar.head, bar.tip))


def _force(kind: int, **fields: float) -> tuple[Any, ...]:
    """A FORCE record, with 0 in the fields that this kind does not use."""
    fields["kind"] = kind
    return tuple(fields.get(name, 0) for name in records.FORCE.names or ())


def _line_load(geometry: Geometry, load: LineLoad, inputs: Inputs) -> tuple[Any, ...]:
    angle = math.radians(load.angle)
    return _force(
        records.LINE_LOAD,
        x=load.x,
        y=height(geometry.ground, load.x),
        across=math.sin(angle),
        up=-math.cos(angle),
        size=inputs.row(load.force),
    )


def _anchor(geometry: Geometry, bar: Bar, inputs: Inputs) -> tuple[Any, ...]:
    (x, y), keys, length = bar.head, bar.keys, math.dist(bar.head, bar.tip)
    return _force(
        records.ANCHOR,
        x=x,
        y=y,
        across=(bar.tip[0] - x) / length,
        up=(bar.tip[1] - y) / length,
        length=length,
        buried=buried_from(geometry, bar),
        free=max(length - (keys.bond_length or length), 0.0),
        spacing=keys.spacing,
        size=inputs.row(keys.capacity),
        bond=inputs.row(HUGE if keys.bond is None else keys.bond),
        plate=inputs.row(HUGE if keys.plate is None else keys.plate),
        passive=not keys.active,
    )


def _heads(geometry: Geometry, strips: Records, cells: Records) -> Records:
    heads = np.zeros(len(cells) if geometry.piezometric_lines else 0, dtype=records.HEAD)
    for name, line in geometry.piezometric_lines.items():
        own = cells["soil"] == geometry.soils.index(name)
        left, right = (strips[side][cells["strip"][own]] for side in ("left", "right"))
        heads["level"][own] = height(line, left)
        heads["slope"][own] = (height(line, right) - height(line, left)) / (right - left)
    return heads
