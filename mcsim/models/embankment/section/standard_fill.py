"""`[model.embankment]` written out as a section."""

import itertools
import math

import numpy as np

from mcsim.errors import InputError
from mcsim.models.embankment.section.geometry import Geometry, Load, Sheet
from mcsim.models.embankment.section.shapes import LEAST_STEP
from mcsim.models.embankment.section.tables import MOST_SHEETS, Berm, Embankment

_SAME_LEVEL = 1e-3  # m


def standard_fill(fill: Embankment) -> Geometry:
    berm, top = _berm(fill), fill.height
    levels = [0.0, berm.height, top] if berm else [0.0, top]
    faces = [
        np.array([(_face(fill, low), low), (_face(fill, low) + fill.slope * (high - low), high)])
        for low, high in itertools.pairwise(levels)
    ]
    shoulder = faces[-1][1, 0]
    width = 2 * shoulder + fill.crest_width
    depths = np.cumsum([0.0, *(stratum.thickness for stratum in fill.foundation)])
    apron = [np.array([(-2 * (top + depths[-1]), 0.0)])] if fill.foundation else []

    def mirror(points: np.ndarray) -> np.ndarray:
        return np.column_stack([width - points[::-1, 0], points[::-1, 1]])

    half = np.vstack([*apron, *faces])
    ground = np.vstack([half, mirror(half)])
    zones = []
    if fill.surface_zone and fill.surface_zone.width:
        bands = [np.vstack([f, f[::-1] + np.array([fill.surface_zone.width, 0])]) for f in faces]
        zones = [(fill.surface_zone.soil, band) for band in (*bands, *map(mirror, bands))]
    loaded = fill.surcharge and fill.crest_width >= LEAST_STEP
    return Geometry(
        ground=ground[np.diff(ground[:, 0], prepend=-math.inf) > LEAST_STEP / 2],
        base=np.array([(0.0, -depths[-1])]),
        first_soil=fill.fill,
        layers=[
            (stratum.soil, np.array([(0.0, -depth)]))
            for stratum, depth in zip(fill.foundation, depths, strict=False)
        ],
        zones=zones,
        loads=[Load(shoulder, width - shoulder, fill.surcharge)] if loaded else [],
        sheets=_sheets(fill, width),
    )


def _berm(fill: Embankment) -> Berm | None:
    return fill.berm if fill.berm and fill.berm.height < fill.height - _SAME_LEVEL else None


def _face(fill: Embankment, y: float) -> float:
    """The x of the left face; at the berm's level, that of the foot of the upper face."""
    berm = _berm(fill)
    return fill.slope * y + (berm.width if berm and y >= berm.height else 0.0)


def _sheets(fill: Embankment, width: float) -> list[Sheet]:
    berm = _berm(fill)
    sheets: list[Sheet] = []
    for key, kind in (("primary", fill.primary), ("secondary", fill.secondary)):
        if kind is None:
            continue
        count = math.ceil((fill.height - _SAME_LEVEL) / kind.spacing) - 1
        if count > MOST_SHEETS:
            message = f"gives {count:,} levels of sheets; the limit is {MOST_SHEETS}. Widen it."
            raise InputError(message, f"embankment.{key}.spacing")
        taken = [sheet.y for sheet in sheets]
        for level in range(1, count + 1):
            y = level * kind.spacing
            if berm and abs(y - berm.height) <= _SAME_LEVEL:
                y = berm.height
            if any(abs(y - other) <= _SAME_LEVEL for other in taken):
                continue
            face = _face(fill, y)
            if kind.length is None or 2 * (face + kind.length) > width - LEAST_STEP:
                sheets.append(Sheet(face, width - face, y, kind))
            else:
                sheets.append(Sheet(face, face + kind.length, y, kind))
                sheets.append(Sheet(width - face - kind.length, width - face, y, kind))
    return sheets
