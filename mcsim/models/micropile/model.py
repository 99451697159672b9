"""A group of micropiles, ready for trials."""

import math
from typing import TYPE_CHECKING

from mcsim.arrays import Floats
from mcsim.models.base import Model, Watch
from mcsim.models.micropile.spec import DISPLACEMENT_CAP, STRESS_CAP, Spec
from mcsim.variables.layout import Layout
from mcsim_kernels.micropile import Group, evaluate_group
from mcsim_kernels.pipeline import MicropileCall

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Micropiles(Model):
    def __init__(self, spec: Spec, layout: Layout) -> None:
        super().__init__()
        self.spec, self.layout = spec, layout
        reactions = spec.for_each_pile(spec.subgrade_reaction)
        stresses = spec.for_each_pile(spec.allowable_stress)
        distinct = 1 if len(set(zip(reactions, stresses, strict=True))) == 1 else spec.count
        self._group = Group(
            pile_count=float(spec.count),
            diameter=spec.diameter,
            steel_area=spec.steel_area,
            steel_inertia=spec.steel_inertia,
            grout_inertia=spec.grout_inertia,
            allowable_displacement=spec.allowable_displacement,
            displacement_cap=DISPLACEMENT_CAP,
            stress_cap=STRESS_CAP,
            steel_modulus=layout.source(spec.steel_modulus),
            grout_modulus=layout.source(spec.grout_modulus),
            group_factor=layout.source(spec.group_factor),
            horizontal_load=layout.source(spec.horizontal_load),
            axial_load=layout.source(spec.axial_load),
            subgrade_reactions=layout.sources(reactions[:distinct]),
            allowable_stresses=layout.sources(stresses[:distinct]),
            first_output=layout.response("head_displacement"),
            first_margin=layout.limit_state("displacement"),
        )
        self.pipeline_call = MicropileCall(tuple(self._group))
        self.seconds_per_trial = 1e-9 * (1 + distinct)
        for name, cap, shown in (
            ("head_displacement", DISPLACEMENT_CAP, "1 m"),
            ("max_stress", STRESS_CAP, "1e7 kPa"),
        ):
            reason = (
                f"the ground gave next to no support, so {name} took its cap of {shown}. "
                "That is a failure, and the cap enters the response's mean and std"
            )
            below_cap = math.nextafter(cap, 0.0)
            self.watches.append(
                Watch(f"{name}_capped", layout.response(name), reason, high=below_cap)
            )

    def evaluate(self, table: Floats, count: int) -> None:
        evaluate_group(tuple(self._group), table, count)

    def draw(self, figure: "Figure", table: Floats, count: int) -> bool:
        from mcsim.models.micropile.drawing import draw_piles

        draw_piles(figure, self.spec, self.layout, table[:, 0])
        return True
