"""A shaft, ready for trials."""

import itertools
import math
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.base import Context, Model, Watch
from mcsim.models.shaft.discretise import base_of, ground_of, mesh_of, plan_of
from mcsim.models.shaft.members import checks_of, unchecked_members
from mcsim.models.shaft.pit_base import unchecked_base
from mcsim.models.shaft.spec import Spec
from mcsim.variables.layout import aligned_zeros
from mcsim_kernels.pinned import Pinned
from mcsim_kernels.shaft import stages as kernel
from mcsim_kernels.shaft.ground import EMBEDMENT_CAP
from mcsim_kernels.shaft.members import LEAST_CAPACITY, LEAST_DEPTH, check_members
from mcsim_kernels.shaft.mesh import LEAST_STIFFNESS, STRUT_ROWS, WORK_ROWS, Scratch
from mcsim_kernels.shaft.pit_base import check_base
from mcsim_kernels.shaft.soil import SOIL_ROWS
from mcsim_kernels.simd.narrow_lanes import WIDTH

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SECONDS_PER_NODE_AND_STAGE = 3e-9
_THREAD = threading.local()
_FLOORS = {
    kernel.SOFT_GROUND: (
        "subgrade_floor",
        "a layer's subgrade modulus, after its factor,",
        "kN/m³",
    ),
    kernel.SOFT_STRUT: ("strut_stiffness_floor", "a strut's stiffness", "kN/m for each m"),
    kernel.SOFT_WALL: ("wall_stiffness_floor", "the wall's bending stiffness", "kN·m²/m"),
}


class Shaft(Model):
    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__()
        self.spec, self.layout = spec, context.layout
        self.mesh = mesh_of(spec)
        self._ground = ground_of(spec, self.mesh, self.layout)
        self._plan = plan_of(spec, self.mesh, self.layout)
        self._checks = checks_of(spec, self.layout, self._plan.first_envelope)
        self._base = base_of(spec, self.layout) if spec.base else None
        self._profile_shape = len(self._plan.floors), len(self.mesh.depths)
        self.seconds_per_trial = _SECONDS_PER_NODE_AND_STAGE * math.prod(self._profile_shape)

        def mean(given: float | str) -> float:
            return (
                max(context.joint.marginals[given].mean, 0.0) if isinstance(given, str) else given
            )

        self.warnings = [*unchecked_members(spec), *unchecked_base(spec, mean)]
        self.warnings += _restarted_gradients(spec)
        self.watches = [*self._outcome_watches(), *self._input_watches()]
        self._excavate_kernel, self._check_members = Pinned(kernel.excavate), Pinned(check_members)
        self._check_base = Pinned(check_base)
        self._no_profiles = np.empty((len(self._plan.floors), 0))

    def evaluate(self, table: Floats, count: int) -> None:
        self._excavate(table, count, self._no_profiles, self._no_profiles)
        self._check_members(self._checks, table, count)
        if self._base:
            self._check_base(self._base, self._ground, table, count)

    def profiles(self, table: Floats) -> tuple[Floats, Floats]:
        """Column 0's moments and displacements, as (stages that stand, nodes)."""
        moments, displacements = np.zeros(self._profile_shape), np.full(self._profile_shape, np.nan)
        self._excavate(table.copy(), 1, moments, displacements)
        stands = ~np.isnan(displacements[:, 0])
        return moments[stands], displacements[stands]

    def draw(self, figure: "Figure", table: Floats, count: int) -> bool:
        from mcsim.models.shaft.drawing import draw_shaft

        profiles = self.mesh.depths, *self.profiles(table)
        draw_shaft(figure, self.spec, self.layout, table[:, 0], profiles)
        return True

    def _excavate(self, table: Floats, count: int, moments: Floats, displacements: Floats) -> None:
        scratch = _scratch(len(self.mesh.depths), len(self._ground.kinds), len(self.spec.struts))
        self._excavate_kernel(
            self.mesh, self._ground, self._plan, scratch, table, count, moments, displacements
        )

    def _outcome_watches(self) -> Iterator[Watch]:
        yield Watch(
            "collapsed",
            self.layout.response("collapsed"),
            "the wall found no equilibrium in some stage and collapsed. Every member then counts "
            "as failed, and the responses cover the earlier stages only",
        )
        yield Watch(
            "unsolved",
            self._plan.first_flag + kernel.UNSOLVED,
            "a stage's iteration did not converge, which was counted as a collapse",
        )
        yield Watch(
            "embedment_capped",
            self.layout.response("embedment_factor"),
            f"little pushed on the wall, so embedment_factor took its cap of {EMBEDMENT_CAP:g}",
            high=math.nextafter(EMBEDMENT_CAP, 0.0),
        )
        for flag, (name, subject, unit) in _FLOORS.items():
            reason = f"{subject} was below {LEAST_STIFFNESS:g} {unit} and was raised to that"
            yield Watch(name, self._plan.first_flag + flag, reason)
        reason = f"the wall's capacity was below {LEAST_CAPACITY:g} and was raised to that"
        yield Watch("wall_capacity_floor", self._checks.weak_flag, reason)

    def _input_watches(self) -> Iterator[Watch]:
        """Watches on the inputs whose bounds depend on the wall's size."""
        wall, water = self.spec.wall, self.spec.water
        levels = [layer.water_level for layer in self.spec.layers]
        for name in dict.fromkeys([*levels, *([water.level, water.inside] if water else [])]):
            if isinstance(name, str):
                reason = f"the water level '{name}' was below the toe, and was raised to it"
                yield Watch(f"{name}_below_toe", self.layout.source(name), reason, high=wall.length)
        for name in dict.fromkeys(zone.cover for zone in wall.whole_zones()):
            if isinstance(name, str) and wall.thickness:
                reason = f"the cover '{name}' was clipped, to leave {LEAST_DEPTH:g} m of the wall"
                row, high = self.layout.source(name), wall.thickness - LEAST_DEPTH
                yield Watch(f"{name}_too_thick", row, reason, high=high)


def _scratch(nodes: int, layers: int, levels: int) -> Scratch:
    """This thread's scratch space. It is kept, since a search asks for a few trials at a time."""

    def room(rows: int, items: int) -> Floats:
        # An odd number of cache lines keeps the items out of each other's cache sets.
        return aligned_zeros(items, (rows * WIDTH // 8 | 1) * 8)

    if getattr(_THREAD, "size", None) != (nodes, layers, levels):
        _THREAD.scratch = Scratch(
            work=room(WORK_ROWS, nodes),
            soil=room(SOIL_ROWS, layers),
            struts=room(STRUT_ROWS, levels),
        )
        _THREAD.size = nodes, layers, levels
    return _THREAD.scratch


def _restarted_gradients(spec: Spec) -> Iterator[str]:
    deepest = max(spec.wall.length, spec.excavation.depth + spec.base.reach() if spec.base else 0)
    for index, (upper, lower) in enumerate(itertools.pairwise(spec.layers), 1):
        copied = lower.cohesion_gradient and not upper.differences(lower)
        if copied and upper.bottom < deepest:
            yield (
                f"model.layers.{index}: has the keys of the layer above, but cohesion is given at "
                f"each layer's top, so it drops back to that value at {upper.bottom:g} m. If they "
                "are one soil, join them."
            )
