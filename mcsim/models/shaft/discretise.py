"""A shaft's mesh, ground and stages, as the kernel takes them."""

import itertools
import math

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.models.shaft import pit_base
from mcsim.models.shaft.ground import CONSISTENCIES, Layer, snap
from mcsim.models.shaft.spec import Spec
from mcsim.models.shaft.structure import Strut
from mcsim.variables.layout import Layout
from mcsim_kernels.shaft import soil
from mcsim_kernels.shaft.mesh import ABSENT, Mesh
from mcsim_kernels.shaft.pit_base import PitBase
from mcsim_kernels.shaft.stages import Plan

LONGEST_ELEMENT = 0.25  # m
_FEWEST_ELEMENTS = 40


def source_of(layout: Layout, given: float | str | None) -> int:
    return ABSENT if given is None else layout.source(given)


def _boundaries(spec: Spec, bottoms: list[float]) -> list[float]:
    """0, the bottoms that lie along the wall, and the toe."""
    toe = snap(spec.wall.length)
    return [0.0, *(snap(depth) for depth in bottoms[:-1] if snap(depth) < toe), toe]


def layer_boundaries(spec: Spec) -> list[float]:
    return _boundaries(spec, [layer.bottom for layer in spec.strata()])


def zone_boundaries(spec: Spec) -> list[float]:
    return _boundaries(spec, [zone.bottom for zone in spec.wall.zones])


def _nodes_at(depths: Floats, wanted: list[float]) -> Integers:
    return np.searchsorted(depths, wanted).astype(np.int64)


def mesh_of(spec: Spec) -> Mesh:
    struts = [snap(strut.depth) for strut in spec.struts]
    marks = sorted({*struts, *spec.floors(), *layer_boundaries(spec), *zone_boundaries(spec)})
    longest = min(LONGEST_ELEMENT, marks[-1] / _FEWEST_ELEMENTS)
    pieces = [
        np.linspace(top, bottom, math.ceil((bottom - top) / longest - 1e-9), endpoint=False)
        for top, bottom in itertools.pairwise(marks)
    ]
    depths = np.concatenate([*pieces, marks[-1:]])
    strut_nodes, level_at = _nodes_at(depths, struts), np.full(len(depths), ABSENT, dtype=np.int64)
    level_at[strut_nodes] = np.arange(len(struts))
    gaps = np.diff(depths, prepend=0.0, append=depths[-1])
    return Mesh(depths, gaps, (gaps[:-1] + gaps[1:]) / 2, strut_nodes, level_at)


def _kind(layer: Layer) -> int:
    if layer.soil == "sand":
        return soil.SAND
    if layer.ka is not None:
        return soil.CLAY_WITH_KA
    return soil.CLAY_BY_CONSISTENCY if layer.consistency else soil.OTHER_CLAY


def _first_given(*choices: float | str | None) -> float | str | None:
    return next((choice for choice in choices if choice is not None), None)


def _layer_inputs(spec: Spec, layer: Layer) -> list[float | str | None]:
    clay = layer.soil == "clay"
    return [
        layer.unit_weight,
        layer.n_value,
        _first_given(layer.friction_angle, 0.0 if clay else None),
        _first_given(layer.cohesion, None if clay else 0.0),
        layer.cohesion_gradient,
        layer.subgrade_modulus,
        layer.ka,
        _first_given(layer.k0, layer.clay_at_rest() if clay else None),
        layer.kp,
        _first_given(layer.active_factor, spec.factors.active),
        _first_given(layer.water_level, spec.water.level if spec.water else 0.0),
    ]


def _layer_sources(spec: Spec, layers: list[Layer], layout: Layout) -> Integers:
    sources = [[source_of(layout, each) for each in _layer_inputs(spec, one)] for one in layers]
    return np.array(sources, dtype=np.int64)


def ground_of(spec: Spec, mesh: Mesh, layout: Layout) -> soil.Ground:
    ends, water = _nodes_at(mesh.depths, layer_boundaries(spec)), spec.water
    layers = spec.strata()[: len(ends) - 1]
    raised = spec.raises_rest()
    below_top = mesh.depths[:-1] - np.repeat(mesh.depths[ends[:-1]], np.diff(ends))
    return soil.Ground(
        ends=ends,
        middles=(below_top[:, None] + np.outer(mesh.gaps[1:-1], [0.25, 0.75])).ravel(),
        sources=_layer_sources(spec, layers, layout),
        kinds=np.array([_kind(layer) for layer in layers], dtype=np.int64),
        rest_raised=np.array([raised and x.raises_rest() for x in layers], dtype=np.int64),
        consistencies=np.array(
            [CONSISTENCIES.get(x.consistency or "", (0.0,) * 3) for x in layers]
        ),
        wall_friction_ratio=spec.wall_friction_ratio,
        water_weight=water.unit_weight if water else 0.0,
        seepage=bool(water and water.seepage),
        surcharge=layout.source(spec.surcharge),
        drawdown=layout.source(water.drawdown if water else 0.0),
        inside=source_of(layout, water.inside if water else None),
        passive=layout.source(spec.factors.passive),
        subgrade=layout.source(spec.factors.subgrade),
    )


def base_of(spec: Spec, layout: Layout) -> PitBase:
    assert spec.base
    profile, floors, toe = spec.profile(), spec.floors(), snap(spec.wall.length)
    layers = [stratum.layer for stratum in profile]
    boiling = [pit_base.boiling_layer(profile, dug, toe) for dug in floors]
    return PitBase(
        bounds=np.array([*(stratum.top for stratum in profile), math.inf]),
        sources=_layer_sources(spec, layers, layout),
        kinds=np.array([_kind(layer) for layer in layers], dtype=np.int64),
        toe=toe,
        reach=spec.base.reach(),
        floors=np.array(floors),
        bearing_factors=np.array([pit_base.bearing_factor(spec.base, profile, x) for x in floors]),
        boiling_layers=np.array([ABSENT if x is None else x for x in boiling], dtype=np.int64),
        first_response=layout.response("heave_factor"),
        first_limit_state=layout.limit_state("heave"),
        system=layout.limit_state("system"),
    )


def _strut_stiffness(spec: Spec, level: Strut) -> tuple[float, float | str, float | str]:
    """A level's stiffness, as a scale and two inputs. Each wall has half of a strut's length."""
    if level.stiffness is not None:
        return 1.0, level.stiffness, 1.0
    assert level.strut is not None and level.length and level.spacing
    scale = 2 * spec.sections[level.strut].area / (level.length * level.spacing)
    return scale, level.tightness, level.young_modulus


def plan_of(spec: Spec, mesh: Mesh, layout: Layout) -> Plan:
    wall, zone_ends = spec.wall, _nodes_at(mesh.depths, zone_boundaries(spec))
    if wall.bending_stiffness is None:
        assert wall.thickness
        scale, first, second = wall.thickness**3 / 12, wall.stiffness_ratio, wall.young_modulus
    else:
        scale, first, second = 1.0, wall.bending_stiffness, 1.0
    scales, sources = [], []
    for level in spec.levels():
        assert level.spacing
        strut_scale, *inputs = _strut_stiffness(spec, level)
        scales.append((strut_scale, 1 / level.spacing))
        sources.append(layout.sources([*inputs, level.preload]))
    envelopes = [layout.hidden_row() for _ in range(3 * (len(zone_ends) - 1))]
    flags = [layout.hidden_row() for _ in range(4)]
    return Plan(
        floors=_nodes_at(mesh.depths, spec.floors()),
        acting=np.array(spec.acting_levels(), dtype=np.int64),
        zone_ends=zone_ends,
        wall_scale=scale,
        wall_sources=(layout.source(first), layout.source(second)),
        strut_scales=np.array(scales).reshape(-1, 2),
        strut_sources=np.array(sources, dtype=np.int64).reshape(-1, 3),
        first_response=layout.response("max_moment_inner"),
        first_envelope=envelopes[0],
        first_flag=flags[0],
    )
