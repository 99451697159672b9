"""The shape of the limit surface at a design point: its corners and curvatures."""

import functools

import numpy as np
from scipy import linalg

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.methods.first_order.descent import Point
from mcsim.methods.first_order.one_slip import held
from mcsim.methods.margin import Margin

_KINK = 0.05  # An excess of curvature, times beta, that spoils SORM.
_CORNER = 0.05  # Radians. A lesser kink costs FORM no more than ordinary curvature does.
_MOST_BLUR = 0.3  # Of beta times the sum of the curvatures. More would put SORM's pf out by 15%.


class Surface:
    """Measured on the point's own mode, if it has one: another's units could swamp a step."""

    def __init__(self, margin: Margin, sign: float, point: Point) -> None:
        self._margin: Margin = point.owner or margin
        self._sign = 1.0 if point.owner else sign
        self._point, self._flat_axes = point, margin.size - self._margin.size
        self._u, self._normal = margin.embed(np.column_stack([point.u, point.normal]))[
            self._margin.axes
        ].T
        self._margin = held(self._margin, self._u)
        self._step = point.resolution.bending_step(point.slope)
        self._blur = 2.5 * point.blur / self._step**2  # The noise in a second difference.

    @functools.cached_property
    def _tangents(self) -> Floats:
        return linalg.null_space(self._normal[None, :])

    @property
    def has_too_many_axes(self) -> bool:
        """Whether random fields have more than its curvatures can be measured along."""
        margin = self._margin
        return margin.reads_fields and margin.problem.fields.size > limits.SORM_FIELD_AXES

    @functools.cached_property
    def _centre(self) -> float:
        return self._sign * self._margin.searchable(self._u[:, None])[0]

    def _bending(self, directions: Floats, steps: int = 1) -> Floats:
        """Second differences along (size, n) directions, over the slope."""
        step = steps * self._step
        ends = self._u[:, None] + step * np.hstack([directions, -directions])
        with np.errstate(all="ignore"):
            values = self._sign * self._margin.searchable(ends).reshape(2, -1)
            return (values.sum(axis=0) - 2 * self._centre) / (step**2 * self._point.slope)

    @functools.cached_property
    def _diagonal(self) -> Floats:
        return self._bending(self._tangents)

    @functools.cached_property
    def _one_tangent(self) -> Floats:
        mix = np.sqrt(np.arange(1, self._tangents.shape[1] + 1))[:, None]
        return self._tangents @ mix / np.linalg.norm(mix)

    def way_nearer(self) -> Floats | None:
        """The one tangent that a slow model can afford, if it shows the point to be a saddle."""
        if not self._tangents.size:
            return None
        curvature = self._bending(self._one_tangent)[0] + 2 * self._blur
        return self._one_tangent[:, 0] if self._point.distance * curvature < -1 else None

    @functools.cached_property
    def _excess(self) -> float:
        """Across a kink of angle a, a second difference is a / step, so this is a / (4 step)."""
        if self.has_too_many_axes or not self._tangents.size:
            return 0.0
        if self._margin.problem.model.is_slow:  # A kink shows along nearly any one tangent.
            tangents, near = self._one_tangent, self._bending(self._one_tangent)
        else:
            tangents, near = self._tangents, self._diagonal
        with np.errstate(all="ignore"):
            excess = (abs(near) - 1.5 * abs(self._bending(tangents, 2))).max()
        return float(excess) - 4 * self._blur

    @property
    def is_too_noisy(self) -> bool:
        """Whether noise hides the curvatures."""
        return self._blur * self._point.distance * (len(self._u) - 1) ** 0.5 > _MOST_BLUR

    @property
    def has_corner(self) -> bool:
        return self._point.corner or 4 * self._step * self._excess > _CORNER

    def curvatures(self) -> list[float] | None:
        """The principal curvatures, positive away from the origin. None at a kink."""
        if self._point.corner or self._excess * max(self._point.distance, 1.0) > _KINK:
            return None
        if not self._tangents.size:
            return [0.0] * self._flat_axes
        diagonal, tangents = self._diagonal, self._tangents
        hessian = np.diag(diagonal)
        for k in range(1, len(diagonal)):
            pairs = self._bending(tangents[:, :k] + tangents[:, [k]])
            with np.errstate(all="ignore"):
                hessian[k, :k] = (pairs - diagonal[:k] - diagonal[k]) / 2
        if not np.isfinite(hessian).all():
            return None
        return sorted([*np.linalg.eigvalsh(hessian).tolist(), *[0.0] * self._flat_axes])
