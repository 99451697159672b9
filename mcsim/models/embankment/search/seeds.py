"""Where a search may go and where it starts. All of it follows from the geometry alone."""

import itertools
import math
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.shapes import edges_of, height, nearest_on
from mcsim.models.embankment.slip.arcs import padded
from mcsim_kernels.embankment.arcs import ARC_ROWS, CRACK, ENTRY, EXIT, SAG, SEGMENT, SHAPE, Bounds
from mcsim_kernels.embankment.records import AT_THE_FACE, CrossSection, Records
from mcsim_kernels.embankment.search import complete_arcs

_SHAPES = (0.0, 0.12, 0.3, 0.6, 1.0)
_EVEN_NODES = 20
_MOST_STATIONS = 40
_MOST_GUIDED = 20_000
_FEW_SHEETS = 8
_PAST_A_FIXED_END = 1e-4  # m. FS jumps where a fixed sheet's end leaves the sliding mass.
_JUST_PAST = _PAST_A_FIXED_END * np.array([-1.0, 0.0, 1.0])


def bounds_of(geometry: Geometry, section: CrossSection, min_depth: float) -> Bounds:
    ground = segments(edges_of(geometry.ground))
    distances = np.append(ground["start"], ground["start"][-1] + ground["length"][-1])

    def along(x: Any) -> Any:
        return np.interp(x, geometry.ground[:, 0], distances)

    def limits(span: tuple[float, float] | None) -> tuple[float, float]:
        low, high = along(span or (-math.inf, math.inf)).tolist()
        return low, high

    boundaries = _soil_boundaries(section)
    sheets = np.array([(s.left, s.y, s.right, s.y) for s in geometry.sheets]).reshape(-1, 4)
    points = np.vstack([boundaries, sheets]).reshape(-1, 2)
    points = np.vstack([points, *(bar.points() for bar in geometry.anchors)])
    depths = height(geometry.ground, points[:, 0]) - points[:, 1]
    buried = np.unique(points[depths > 1e-3].round(7), axis=0)
    stations = [distances, along(points[abs(depths) <= 1e-3, 0])]
    stations += [along(load[:2]) for load in geometry.loads]
    for sheet in geometry.sheets:
        if sheet.material.fixed_at_face:
            stations.append(along(sheet[:2]) + _PAST_A_FIXED_END * np.array([1, -1]))
    # FS also jumps at a line load and at an anchor's head. On a vertical face, x places nothing.
    stations += [along(load.x) + _JUST_PAST for load in geometry.line_loads]
    on_faces = [point for point in points for _, x in geometry.faces if abs(point[0] - x) < 1e-3]
    for point in (*on_faces, *(np.array(bar.head) for bar in geometry.anchors)):
        nearest, distance = nearest_on(geometry.ground, point)
        if math.dist(nearest, point) <= AT_THE_FACE:
            stations.append(distance + _JUST_PAST)
    return Bounds(
        ground=ground,
        base=segments(edges_of(geometry.base)),
        min_depth=min_depth,
        exit_range=limits(geometry.exit),
        entry_range=limits(geometry.entry),
        direction=geometry.direction,
        stations=_apart(np.concatenate(stations), 1e-6),
        guides=segments(np.vstack([boundaries, sheets, np.hstack([buried, buried])])),
        crack=geometry.crack if section.features else None,
    )


def segments(edges: Floats) -> Records:
    x, y, right, _ = edges.T
    across, up = (edges[:, 2:] - edges[:, :2]).T
    length, angle = np.hypot(across, up), np.arctan2(up, across)
    fields = x, y, right, np.cos(angle), np.sin(angle), np.cumsum(length) - length, length
    return np.array(list(zip(*fields, strict=True)), dtype=SEGMENT)


def _soil_boundaries(section: CrossSection) -> Floats:
    """The straight lines between unlike soils, as rows (x0, y0, x1, y1)."""
    lines: list[list[float]] = []
    open_lines: dict[tuple[float, float], list[float]] = {}
    for strip in section.strips:
        previous, open_lines = open_lines, {}
        for upper, cell in itertools.pairwise(
            section.cells[strip["first_cell"] : strip["end_cell"]]
        ):
            if upper["soil"] != cell["soil"]:
                end = cell["top"] + cell["slope"] * (strip["right"] - strip["left"])
                line = previous.get((round(cell["top"], 5), round(cell["sin"], 5)))
                if line is None:
                    line = [strip["left"], cell["top"], 0.0, 0.0]
                    lines.append(line)
                line[2:] = strip["right"], end
                open_lines[round(end, 5), round(cell["sin"], 5)] = line
    return np.array(lines).reshape(-1, 4)


def _apart(values: Floats, gap: float) -> Floats:
    values = np.sort(values)
    return values[np.diff(values, prepend=-math.inf) > gap]


def some(values: Any, most: int) -> Any:
    """At most this many of the last axis, evenly spread."""
    count = values.shape[-1]
    return values[..., np.linspace(0, count - 1, min(count, most)).round().astype(int)]


def _ends(bounds: Bounds, geometry: Geometry, effort: int) -> Floats:
    """(2, n) exits and entries: all pairs of some nodes, and small slips about each station."""
    ground, density = bounds.ground, math.sqrt(effort)
    corners = np.append(ground["start"], ground["start"][-1] + ground["length"][-1])
    relief = np.cumsum([0.0, *abs(ground["sin"]) * ground["length"]])
    even = np.linspace(0, 1, round(_EVEN_NODES * density))
    stations = some(bounds.stations, round(_MOST_STATIONS * density))
    nodes = [stations, some(corners, _MOST_STATIONS), even * corners[-1]]
    nodes.append(np.interp(even * relief[-1], relief + 1e-9 * corners, corners))
    # Level ground may run far; slips end within a few depths of the slopes and loads.
    depth = geometry.ground[:, 1].max() - geometry.base[:, 1].min()
    turns = some(corners[1:-1], 8)
    nodes.append((turns[:, None] + depth * np.array([-1, -0.5, -0.2, 0.2, 0.5, 1])).ravel())
    ranges = bounds.exit_range, bounds.entry_range
    exits, entries = (
        _apart(np.clip(np.concatenate([*nodes, np.linspace(*span, 8)]), *span), 1e-5)
        for span in ranges
    )
    pairs = [np.array(np.meshgrid(exits, entries)).reshape(2, -1)]
    smallest = max(bounds.min_depth, depth / 500)
    sizes = np.geomspace(1.5 * smallest, max(depth, 6 * smallest), round(7 * density))
    centres = some(bounds.stations, 200 * effort)[:, None]
    for sign, share in itertools.product((1, -1), (0.0, 0.25, 0.5, 0.75, 1.0)):
        first = centres - sign * share * sizes
        small = first.ravel(), (first + sign * sizes).ravel()
        pairs.append(np.array([np.clip(s, *span) for s, span in zip(small, ranges, strict=True)]))
    ends = np.hstack(pairs)
    ends = ends[:, (ends[1] - ends[0]) * bounds.direction >= 0]
    # Arcs of like size and place share most of their cells, so they are evaluated together.
    return ends[:, np.lexsort((ends.max(axis=0), ends.min(axis=0) // (corners[-1] / 16)))]


def seed_ends(bounds: Bounds, geometry: Geometry, effort: int) -> Floats:
    """The rows EXIT, ENTRY and CRACK of seeds. Those too shallow for a crack come first."""
    ends = _ends(bounds, geometry, effort)
    cracks = [0.0, geometry.crack] if geometry.crack > bounds.min_depth else [geometry.crack]
    return np.hstack([np.vstack([ends, np.full(ends.shape[1], crack)]) for crack in cracks])


def seed_arcs(bounds: Bounds, geometry: Geometry, effort: int) -> Floats:
    """A padded table of admissible arcs: of several shapes, and touching each soil boundary."""

    def complete(ends: Floats, shape: float, guide: int = -1) -> Floats:
        arcs = np.zeros((ARC_ROWS, ends.shape[1]))
        arcs[[EXIT, ENTRY, CRACK]], arcs[SHAPE] = ends, shape
        arcs = padded(arcs)
        complete_arcs(bounds, arcs, guide)
        return arcs[:, ~np.isnan(arcs[SAG])]

    flattest = complete(seed_ends(bounds, geometry, effort), 0.0)
    if not flattest.size:
        raise InputError(
            f"no arc is admissible: none that is {bounds.min_depth:g} m deep fits between the "
            "ground and the base, with its ends and direction as asked. Lower min_depth, widen "
            "entry and exit, or extend the ground.",
            "model.search",
        )
    ends = flattest[[EXIT, ENTRY, CRACK]]
    shapes = np.interp(np.linspace(0, 4, round(5 * effort**0.5)), range(5), _SHAPES)
    lines = int(np.count_nonzero(bounds.guides["length"]))
    if len(geometry.sheets) > _FEW_SHEETS:  # Among many, any descent starts next to one.
        lines -= len(geometry.sheets)
    guided = [flattest[:, :0], *(complete(ends, 0.0, guide) for guide in range(lines))]
    tips = np.array([bar.tip for bar in geometry.anchors]).reshape(-1, 2)
    for index, guide in enumerate(bounds.guides):
        if not guide["length"] and np.any(np.hypot(*(tips - (guide["x"], guide["y"])).T) < 1e-6):
            guided.append(complete(ends, 0.0, index))
    plain = [complete(ends, shape) for shape in shapes]
    return padded(np.hstack([*plain, some(np.hstack(guided), _MOST_GUIDED * effort)]))
