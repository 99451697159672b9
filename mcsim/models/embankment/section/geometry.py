"""A section as lines and polygons, and the frame of coordinates in which it is analysed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.section.shapes import encloses, height
from mcsim.models.embankment.section.tables import Anchor, Material

_DECIMALS = 8  # Coordinates are rounded, so that a shift leaves no trace in the last bits.


class Load(NamedTuple):
    left: float
    right: float
    pressure: float | str


class Sheet(NamedTuple):
    left: float
    right: float
    y: float
    material: Material


class Pond(NamedTuple):
    left: float
    right: float
    level: float | str  # In the study's own frame, whatever that of the geometry.


class LineLoad(NamedTuple):
    x: float
    angle: float  # Degrees from straight down, positive to +x.
    force: float | str


class Bar(NamedTuple):
    """A row of anchors or nails."""

    head: tuple[float, float]
    tip: tuple[float, float]
    keys: Anchor

    def points(self) -> Floats:
        """Its head, its tip and the start of its bond."""
        head, tip = np.array(self.head), np.array(self.tip)
        bonded = min((self.keys.bond_length or math.inf) / math.dist(head, tip), 1.0)
        return np.array([head, tip, tip + bonded * (head - tip)])


class Frame(NamedTuple):
    """A frame of coordinates, in which a study's (x, y) is (sign (x - x0), y - y0)."""

    sign: float
    x0: float
    y0: float

    def study_x(self, x: Any) -> Any:
        return self.x0 + self.sign * x


class Geometry(NamedTuple):
    """A section's shape, loads and sheets. Lines and polygons are (n, 2) arrays."""

    ground: Floats
    base: Floats
    first_soil: str
    layers: Sequence[tuple[str, Floats]] = ()
    zones: Sequence[tuple[str, Floats]] = ()
    table: Floats | None = None
    loads: Sequence[Load] = ()
    sheets: Sequence[Sheet] = ()
    datums: Mapping[str, float] = {}
    entry: tuple[float, float] | None = None
    exit: tuple[float, float] | None = None
    direction: float = 0.0  # 1 to the left, -1 to the right, 0 both
    circle: tuple[float, float, float] | None = None
    surface: Floats | None = None
    ponds: Sequence[Pond] = ()
    piezometric_lines: Mapping[str, Floats] = {}
    crack: float = 0.0  # The depth of the tension crack.
    line_loads: Sequence[LineLoad] = ()
    anchors: Sequence[Bar] = ()
    # The x of the foot and the top of each vertical face of the ground: see `lines.battered`.
    faces: Sequence[tuple[float, float]] = ()
    roughness: float = 0.0  # See `lines.Thinned.shortfall`.
    origin_y: float = 0.0  # The study's elevation of y = 0.

    @property
    def soils(self) -> list[str]:
        """The soils that the section names, in order."""
        names = [self.first_soil, *(name for name, _ in (*self.layers, *self.zones))]
        return list(dict.fromkeys(names))

    def soil_at(self, x: Floats, y: Floats) -> Any:
        """For each point under the ground, its soil's place in `soils`."""
        number = {name: index for index, name in enumerate(self.soils)}
        found = np.zeros(np.shape(y), dtype=np.int64)
        for name, top in self.layers:
            found[height(top, x) > y] = number[name]
        for name, polygon in self.zones:
            found[encloses(polygon, x, y)] = number[name]
        return found

    def trimmed(self) -> "Geometry":
        """The section with every line running from one end of the ground to the other."""
        left, right = self.ground[0, 0], self.ground[-1, 0]

        def trim(line: Floats) -> Floats:
            inner = line[(line[:, 0] > left + 1e-7) & (line[:, 0] < right - 1e-7), 0]
            x = np.array([left, *(inner if len(line) > 1 else ()), right])
            return np.column_stack([x, height(line, x)])

        return self._replace(
            base=trim(self.base),
            layers=[(name, trim(top)) for name, top in self.layers],
            table=None if self.table is None else trim(self.table),
            piezometric_lines={name: trim(line) for name, line in self.piezometric_lines.items()},
        )

    def upright(self, x: Floats) -> Floats:
        """x as it is reported: that of any point on a vertical face is the face's own."""
        for foot, top in self.faces:
            x = np.where(abs(x - (foot + top) / 2) < abs(top - foot), foot, x)
        return x

    def in_frame(self, frame: Frame) -> "Geometry":
        def across(x: Any) -> Any:
            return np.round(frame.sign * (np.asarray(x) - frame.x0), _DECIMALS) + 0.0

        def up(y: Any) -> Any:
            return np.round(y - frame.y0, _DECIMALS) + 0.0

        def points(line: Floats) -> Floats:
            return np.column_stack([across(line[:, 0]), up(line[:, 1])])[:: int(frame.sign)]

        def span(ends: Sequence[Any]) -> tuple[float, float]:
            low, high = sorted(across(ends[:2]).tolist())
            return low, high

        def point(given: Sequence[float]) -> tuple[float, float]:
            return float(across(given[0])), float(up(given[1]))

        circle = self.circle
        return self._replace(
            ground=points(self.ground),
            base=points(self.base),
            layers=[(name, points(top)) for name, top in self.layers],
            zones=[(name, points(polygon)) for name, polygon in self.zones],
            table=None if self.table is None else points(self.table),
            loads=[Load(*span(each), each.pressure) for each in self.loads],
            sheets=[Sheet(*span(each), up(each.y), each.material) for each in self.sheets],
            datums={name: up(datum) for name, datum in self.datums.items()},
            entry=self.entry and span(self.entry),
            exit=self.exit and span(self.exit),
            direction=self.direction * frame.sign,
            circle=circle and (across(circle[0]), up(circle[1]), circle[2]),
            surface=None if self.surface is None else points(self.surface),
            ponds=[Pond(*span(each), each.level) for each in self.ponds],
            piezometric_lines={name: points(line) for name, line in self.piezometric_lines.items()},
            line_loads=[
                LineLoad(float(across(x)), frame.sign * angle + 0.0, force)
                for x, angle, force in self.line_loads
            ],
            anchors=[Bar(point(head), point(tip), keys) for head, tip, keys in self.anchors],
            faces=[(float(across(foot)), float(across(top))) for foot, top in self.faces],
            origin_y=self.origin_y + frame.y0,
        )

    def normalised(self) -> tuple["Geometry", Frame]:
        """The section in a frame that it shares with its mirror image and its shifted copies.

        They then get the same digits. A symmetric section is searched in one direction only.
        """
        lowest = float(self.ground[:, 1].min())
        frames = Frame(1.0, self.ground[0, 0], lowest), Frame(-1.0, self.ground[-1, 0], lowest)
        plain, mirrored = (self.in_frame(frame) for frame in frames)
        if mirrored._fingerprint() < plain._fingerprint():
            return mirrored, frames[1]
        if mirrored._fingerprint() == plain._fingerprint():
            plain = plain._replace(direction=1.0)
        return plain, frames[0]

    def _fingerprint(self) -> list[Any]:
        lines = [self.ground, self.base, *(top for _, top in self.layers)]
        zones = [(name, sorted(polygon.tolist())) for name, polygon in self.zones]
        # Zones of different soils override one another, so only then does their order count.
        one_soil = len({name for name, _ in zones}) == 1
        return [
            [line.tolist() for line in lines],
            sorted(zones) if one_soil else zones,
            [] if self.table is None else self.table.tolist(),
            sorted((*load[:2], str(load.pressure)) for load in self.loads),
            sorted((*sheet[:3], _describe(sheet.material)) for sheet in self.sheets),
            (self.entry or (), self.exit or (), self.circle or (), -self.direction),
            [] if self.surface is None else self.surface.tolist(),
            sorted((*pond[:2], str(pond.level)) for pond in self.ponds),
            [line.tolist() for line in self.piezometric_lines.values()],
            sorted((*load[:2], str(load.force)) for load in self.line_loads),
            sorted(
                (*bar[:2], str(bar.keys.model_dump(exclude={"head", "tip"})))
                for bar in self.anchors
            ),
        ]


def _describe(material: Material) -> str:
    return str([getattr(material, key) for key in Material.model_fields])
