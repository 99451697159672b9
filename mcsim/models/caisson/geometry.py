"""What a caisson's dimensions alone decide: springs for a unit modulus, reductions and cost."""

import math

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.caisson.spec import Span, Spec
from mcsim_kernels.caisson import Shape

_PLATE = 0.3  # m: the loading plate from which subgrade reactions are scaled.


def downhill_support(span: Span, reach: float) -> tuple[float, float]:
    """The integrals of s and of s z over a span, s being the share of level ground's support.

    s = 0.3 log10(z / reach) + 0.7 within [0, 1], with reach = B tan(slope).
    """
    none_above, full_below = reach * 10 ** (-7 / 3), reach * 10
    rate = 0.3 / math.log(10)

    def antiderivatives(z: float) -> Floats:
        full = max(z, full_below)
        total = np.array([full, full**2 / 2])
        if none_above > 0:
            rising = min(max(z, none_above), full_below)
            s = rate * math.log(rising / none_above)
            total += [rising * (s - rate), rising**2 / 2 * (s - rate / 2)]
        return total

    area, moment = antiderivatives(span.bottom) - antiderivatives(span.top)
    return float(area), float(moment)


def _reaction_per_modulus(spec: Spec) -> float:
    return (math.sqrt(spec.diameter * spec.depth) / _PLATE) ** -0.75 / _PLATE


def layer_geometry(spec: Spec) -> Floats:
    """For each layer along the shaft: its length, and its two springs for a unit modulus."""
    diameter, depth, reaction = spec.diameter, spec.depth, _reaction_per_modulus(spec)
    rows = []
    # The lever arm is that of the whole stratum, however many layers it is written as.
    wholes = [spec.along_shaft(span) for places, span in spec.strata() for _ in places]
    for span, whole in zip(spec.shaft_spans(), wholes, strict=False):
        length, lever = span.bottom - span.top, depth - (whole.top + whole.bottom) / 2
        area, moment = downhill_support(span, diameter * math.tan(math.radians(spec.slope)))
        vertical = math.pi * diameter / 2 * (length + area)
        horizontal = diameter / depth**2 * lever * max(depth * area - moment, 0.0)
        rows.append((length, reaction * vertical, reaction * horizontal))
    return np.array(rows)


def shape_of(spec: Spec) -> Shape:
    area = math.pi * spec.diameter**2 / 4
    uplift = spec.load.direction == "uplift"
    # The paper's regressions, in slenderness and steepness.
    x1, x2 = min(spec.depth / (5 * spec.diameter), 1.0), min(spec.slope / 40, 1.0)
    slope_loss = max(0.0, 0.5476 + 13.32 * x2 + 12.38 * x2**2 - 13.83 * x1 * x2)
    spans = zip(spec.layers, spec.shaft_spans(), strict=False)
    digging = sum(layer.excavation_cost * (span.bottom - span.top) for layer, span in spans)
    cost = spec.cost.fixed + area * (spec.depth * spec.cost.per_volume + digging)
    given = spec.layers[spec.base_index()].bearing_factors
    nc, ngamma, nq = given or (0.0, 0.0, 1.0)
    return Shape(
        uplift=uplift,
        concrete_volume=area * (spec.depth + spec.projection),
        bell_ring_area=math.pi / 4 * (spec.base_diameter**2 - spec.diameter**2),
        bell_diameter=spec.base_diameter,
        base_spring=area * _reaction_per_modulus(spec),
        slope_factor=1 - slope_loss / 100 if uplift else min(1.0, 1 - (spec.slope - 10) / 75),
        tilt_loss=x2 * (43.64 - 79.24 * x1 + 32.94 * x1**2 + 16.91 * x1 * x2),
        cohesion_shape=spec.shape_factors[0],
        weight_shape=spec.shape_factors[1],
        fixed_bearing=given is not None,
        bearing_factors=(nc, ngamma, nq),
        vertical_limit=spec.limit("vertical_limit"),
        horizontal_limit=spec.limit("horizontal_limit"),
        cost=cost,
        damaged_cost=cost * (1 + spec.cost.damage_ratio),
        collapsed_cost=cost * (1 + spec.cost.collapse_ratio),
    )
