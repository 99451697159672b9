"""A caisson under one load case, ready for trials."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.base import Context, Model, Watch
from mcsim.models.caisson.geometry import layer_geometry, shape_of
from mcsim.models.caisson.ground import STEEPEST_FRICTION, Layer
from mcsim.models.caisson.spec import Spec
from mcsim.variables.layout import Layout
from mcsim_kernels import caisson as kernel
from mcsim_kernels.pipeline import CaissonCall

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEEPEST_BLOW_COUNT = (STEEPEST_FRICTION - 15) ** 2 / 20


class Caisson(Model):
    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__()
        layout, load, factors = context.layout, spec.load, spec.factors
        self.spec, self.layout, self.logs = spec, layout, spec.logs(context.files, [])
        self.shape, self._layers = shape_of(spec), layer_geometry(spec)
        places = [(layer, False) for layer in spec.layers[: len(self._layers)]]
        uplift = self.shape.uplift
        # The base carries nothing in uplift: a stand-in keeps its soil from being watched.
        places.append(places[-1] if uplift else (spec.layers[spec.base_index()], True))
        self._soils = np.array([_soil_sources(*place, layout) for place in places], dtype=np.int64)
        self.search_rows = {
            name: layout.hidden_row() for name in ("vertical", "horizontal", "damage")
        }
        capped = layout.hidden_row()
        rows = kernel.Rows(
            surcharge=layout.source(spec.surcharge),
            concrete_unit_weight=layout.source(spec.concrete_unit_weight),
            earth_pressure=layout.source(spec.earth_pressure),
            load=layout.source(load.vertical),
            horizontal_ratio=layout.source(load.horizontal_ratio),
            has_horizontal_capacity=load.horizontal_capacity is not None,
            horizontal_capacity=layout.source(load.horizontal_capacity or 0.0),
            model_error=layout.source(factors.uplift if uplift else factors.compression),
            vertical_spring_factor=layout.source(
                factors.spring_uplift if uplift else factors.spring_compression
            ),
            horizontal_spring_factor=layout.source(factors.spring_horizontal),
            first_response=layout.response("capacity"),
            first_margin=layout.limit_state("collapse"),
            first_hidden=self.search_rows["vertical"],
        )
        self._call = self.pipeline_call = CaissonCall(
            tuple(self.shape), tuple(rows), self._layers, self._soils
        )
        self.combined = ("damage",)
        if len(spec.loads) > 1:
            self.warnings.append(
                f"model.load_case: only '{load.name}' ({load.direction}) was analysed, of the "
                f"study's {len(spec.loads)} load cases. Set this key to check another."
            )
        self.seconds_per_trial = 1e-9 * (8 + 2 * len(places))
        clips = [w for place in places for w in _clips(*place, context)]
        self.watches = [
            *{watch.name: watch for watch in clips}.values(),
            *_ratio_clips(load.horizontal_ratio, context),
            Watch(
                "collapsed",
                layout.limit_state("collapse"),
                "the load reached the capacity, so both displacements were set to 1 m",
                low=math.ulp(0.0),
                high=math.inf,
            ),
            Watch(
                "displacement_capped",
                capped,
                "a spring had next to no stiffness, so a displacement took its cap of 1 m. "
                "That is damage, and the cap enters the response's mean and std",
            ),
        ]

    def evaluate(self, table: Floats, count: int, for_search: bool = True) -> None:
        kernel.evaluate_caisson(*self._call, table, count, for_search)

    def evaluate_for_counting(self, table: Floats, count: int) -> None:
        self.evaluate(table, count, for_search=False)

    def combine(self, name: str, pf: Mapping[str, float]) -> float:
        """Damage: either displacement, taken as independent, and never less than collapse."""
        vertical, horizontal = pf["vertical"], pf["horizontal"]
        return float(np.maximum(vertical + horizontal - vertical * horizontal, pf["collapse"]))

    def expected_responses(self, pf: Mapping[str, float]) -> dict[str, float]:
        collapse, damage = pf.get("collapse", math.nan), pf.get("damage", math.nan)
        ratios = self.spec.cost
        loss = ratios.damage_ratio * (damage - collapse) + ratios.collapse_ratio * collapse
        return {"construction_cost": self.shape.cost, "total_cost": self.shape.cost * (1 + loss)}

    def draw(self, figure: "Figure", table: Floats, count: int) -> bool:
        from mcsim.models.caisson.drawing import draw_caisson

        draw_caisson(figure, self.spec, self.logs, self.layout, table[:, 0])
        return True


def _soil_sources(layer: Layer, at_base: bool, layout: Layout) -> list[int]:
    """A row of the kernel's `soils`."""
    blows = layer.input("n_value", at_base) or 0.0

    def product(key: str, per_blow: float | str) -> tuple[float | str, float | str]:
        given = layer.input(key, at_base)
        return (per_blow, blows) if given is None else (given, 1.0)

    friction, form = layer.input("friction_angle", at_base), kernel.DEGREES
    if friction is None:
        friction, form = (blows, kernel.BLOW_COUNT) if layer.soil == "sand" else (0.0, form)
    if form == kernel.DEGREES and not isinstance(friction, str) and not at_base:
        friction, form = math.tan(math.radians(friction)), kernel.TANGENT
    cohesion = product("cohesion", layer.cohesion_per_n if layer.soil == "clay" else 0.0)
    inputs = [layer.unit_weight, *cohesion, *product("modulus", layer.modulus_per_n), friction]
    return [*layout.sources(inputs), form]


def _clips(layer: Layer, at_base: bool, context: Context) -> Iterator[Watch]:
    """Watches on a soil's field variables, and on a blow count that gives too steep an angle."""
    for key in layer.fields():
        name = str(layer.input(key, at_base))
        marginal = context.joint.marginals[name]
        high = STEEPEST_FRICTION if key == "friction_angle" else math.inf
        passed = {"below 0": marginal.lower < 0, f"above {high:g}": marginal.upper > high}
        sides = [side for side, possible in passed.items() if possible]
        if sides:
            reason = (
                f"'{name}' was {' or '.join(sides)} and was clipped. If that is more than a small "
                f"share of a pf, check the scatter of {key} in the layer '{layer.name}'"
            )
            reason += ", or make it lognormal" if marginal.lower < 0 else ""
            yield Watch(name, context.layout.source(name), reason, 0.0, high)
    blows = layer.input("n_value", at_base)
    if layer.friction_angle is None and layer.soil == "sand" and isinstance(blows, str):
        reason = f"'{blows}' gave a friction angle above {STEEPEST_FRICTION:g}°, which was clipped"
        row = context.layout.source(blows)
        yield Watch(f"friction_from_{blows}", row, reason, high=_STEEPEST_BLOW_COUNT)


def _ratio_clips(ratio: float | str, context: Context) -> Iterator[Watch]:
    if isinstance(ratio, str):
        reason = (
            f"'{ratio}' was outside 0 to 1. Its sign is ignored, and above 1 it reduces the "
            "uplift capacity no further"
        )
        yield Watch("horizontal_ratio", context.layout.source(ratio), reason, 0.0, 1.0)
