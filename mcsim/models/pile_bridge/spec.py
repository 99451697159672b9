"""The keys of `kind = "pile_bridge"`."""

import itertools
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator

from mcsim.errors import InputError
from mcsim.inputs import schema
from mcsim.inputs.schema import Input, NonNegative, NonNegativeInput, Positive, Table, Usual
from mcsim.models.base import Collapse, Context, Model, ModelSpec

STEEL_MODULUS = 2.06e8
_MOST_ROWS = _MOST_GIRDERS = 200
GREATEST_TIP_BLOWS = 40.0
_GREATEST_TIP_FACTOR = 30.0
_Limit = Annotated[float, Field(ge=1e-9, lt=1)]
_STIFFNESS = Usual(1e6, 1e9, "kPa")
_THICKNESS = Usual(0.002, 1.0, "metres")


def _one_or_list(check: Any, longest: int) -> PlainValidator:
    def validator(value: Any) -> Any:
        if not isinstance(value, list):
            return check(value)
        if not 1 <= len(value) <= longest:
            raise InputError(f"must be one value, or a list of at most {longest}.")
        return [check(item) for item in value]

    return PlainValidator(validator)


def _check_rows(value: Any) -> int | list[float]:
    if not isinstance(value, list):
        return schema.check_count(value, 1, _MOST_ROWS)
    if not 1 <= len(value) <= _MOST_ROWS:
        raise InputError(f"must list from 1 to {_MOST_ROWS} positions.")
    return [schema.check_number(x, -1e4, 1e4) for x in value]


_Factor = Annotated[Any, _one_or_list(lambda value: schema.check_input(value, low=0.0), 2)]


class Layer(Table):
    thickness: Positive
    soil: Literal["sand", "clay"]
    n_value: NonNegativeInput
    skin_friction: NonNegativeInput | None = None

    usual: ClassVar = {"thickness": Usual(0.05, 200, "metres"), "n_value": Usual(0.1, 300, "blows")}


class Piles(Table):
    diameter: Positive
    length: Positive
    wall_thickness: Positive | None = None
    youngs_modulus: Positive = STEEL_MODULUS
    rows: Annotated[int | list[float], PlainValidator(_check_rows)]
    spacing: Positive | None = None
    spacing_ratio: Positive | None = None
    piles_per_row: Annotated[int | list[int], _one_or_list(schema.check_count, _MOST_ROWS)] = 1
    head: Literal["fixed", "pinned"] = "fixed"
    tip_resistance: NonNegativeInput | None = None
    capacity: NonNegativeInput | None = None

    usual: ClassVar = {
        "diameter": Usual(0.05, 6, "metres"),
        "length": Usual(1, 150, "metres"),
        "wall_thickness": Usual(0.002, 3, "metres"),
        "youngs_modulus": _STIFFNESS,
        "spacing": Usual(0.1, 50, "metres"),
    }

    def _check(self) -> None:
        if self.wall_thickness and self.wall_thickness > self.diameter / 2:
            message = (
                f"must be at most half the diameter, {self.diameter / 2:g} m. Is it in metres?"
            )
            raise InputError(message, "wall_thickness")
        spacings = [key for key in ("spacing", "spacing_ratio") if getattr(self, key)]
        if isinstance(self.rows, list) and spacings:
            raise InputError("has no use when rows lists positions. Remove it.", spacings[0])
        if isinstance(self.rows, int) and self.rows > 1 and len(spacings) != 1:
            raise InputError("give exactly one of spacing and spacing_ratio.", "spacing")
        if isinstance(self.piles_per_row, list) and len(self.piles_per_row) != len(self.positions):
            message = f"must be one number, or one for each of the {len(self.positions)} rows."
            raise InputError(message, "piles_per_row")

    @property
    def positions(self) -> list[float]:
        if isinstance(self.rows, list):
            return self.rows
        spacing = self.spacing or self.diameter * (self.spacing_ratio or 0.0)
        return [spacing * (row - (self.rows - 1) / 2) for row in range(self.rows)]

    @property
    def counts(self) -> list[int]:
        given = self.piles_per_row
        return given if isinstance(given, list) else [given] * len(self.positions)

    @property
    def wall(self) -> float:
        return self.wall_thickness or self.diameter / 2


class Springs(Table):
    alpha_h: Positive = 0.2
    alpha_v: Positive = 26.5
    kh0: NonNegativeInput | None = None
    kv0: NonNegativeInput | None = None
    head_factor: Positive | None = None
    yield_settlement: _Limit = 0.015
    min_displacement: _Limit = 0.005


class Factors(Table):
    vertical: _Factor = 1.0
    lateral: _Factor = 1.0
    capacity: _Factor = 1.0


class Loads(Table):
    vertical: Input = 0.0
    horizontal: Input = 0.0
    moment: Input = 0.0
    height: schema.Number = 0.0
    dead_factor: Input = 1.0
    live_factor: Input = 1.0


class MemberSection(Table):
    width: Positive | None = None
    depth: Positive | None = None
    flange_thickness: Positive | None = None
    web_thickness: Positive | None = None
    area: Positive | None = None
    inertia: Positive | None = None
    section_modulus: Positive | None = None

    usual: ClassVar = {
        "width": Usual(0.05, 20, "metres"),
        "depth": Usual(0.05, 20, "metres"),
        "flange_thickness": _THICKNESS,
        "web_thickness": _THICKNESS,
    }

    def _check(self) -> None:
        box = {"width", "depth", "flange_thickness", "web_thickness"}
        if self.model_fields_set not in (box, {"area", "inertia", "section_modulus"}):
            raise InputError(
                "give width, depth, flange_thickness and web_thickness; "
                "or else area, inertia and section_modulus."
            )
        for wall, side in (("flange_thickness", "depth"), ("web_thickness", "width")):
            if self.width and 2 * getattr(self, wall) > getattr(self, side):
                raise InputError(f"must be at most half the {side}. Is it in metres?", wall)

    @property
    def properties(self) -> tuple[float, float, float]:
        """A, I and Z."""
        if self.area and self.inertia and self.section_modulus:
            return self.area, self.inertia, self.section_modulus
        assert self.width and self.depth and self.flange_thickness and self.web_thickness
        flanges = 2 * self.width * self.flange_thickness
        hollow = self.depth - 2 * self.flange_thickness
        webs = 2 * self.web_thickness * hollow
        # The outer box less the inner one, factorised so that thin plates do not cancel.
        inertia = (
            flanges * (self.depth**2 + self.depth * hollow + hollow**2) + webs * hollow**2
        ) / 12
        return flanges + webs, inertia, 2 * inertia / self.depth


class Girder(Table):
    x: NonNegative
    dead: Input = 0.0
    live: Input = 0.0


class Portal(Table):
    height: Positive
    span: Positive
    strength: NonNegativeInput
    section: MemberSection
    column_section: MemberSection | None = None
    girders: list[Girder] = Field(default=[], max_length=_MOST_GIRDERS)
    youngs_modulus: Positive = STEEL_MODULUS
    unit_weight: NonNegative = 77.0
    footing_weight: Input = 0.0

    usual: ClassVar = {
        "height": Usual(1, 150, "metres"),
        "span": Usual(1, 200, "metres"),
        "strength": Usual(5e3, 3e6, "kPa"),
        "youngs_modulus": _STIFFNESS,
        "unit_weight": Usual(10, 120, "kN/m3"),
    }

    def _check(self) -> None:
        for index, girder in enumerate(self.girders):
            if girder.x > self.span:
                raise InputError(
                    f"must be from 0 to the span, {self.span:g}.", f"girders.{index}.x"
                )


class Limits(Table):
    settlement: _Limit = 0.05
    lateral: _Limit = 0.08
    differential_settlement: _Limit = 0.01
    sway: _Limit = 0.02
    service_settlement: _Limit = 0.025
    service_lateral: _Limit = 0.015


class Costs(Table):
    fixed: NonNegative = 0.0
    portal_material: NonNegative = 0.0
    pile_material: NonNegative = 0.0
    pile_driving: NonNegative = 0.0
    loss_L2: NonNegative = 0.0
    loss_L3: NonNegative = 0.0
    loss_U1: NonNegative = 0.0


_MOVEMENTS = ("settlement", "lateral_displacement", "rotation")
_PILE_FORCES = ("pile_load_max", "pile_load_min", "pile_head_moment")
_PORTAL_KEYS = {
    "loads": ("dead_factor", "live_factor"),
    "limits": ("differential_settlement", "sway"),
    "costs": ("portal_material", "loss_U1"),
}
_LONE_GROUP_KEYS = {
    "loads": ("vertical", "moment", "height"),
    "limits": ("service_settlement", "service_lateral"),
}


class Spec(ModelSpec):
    layers: Annotated[list[Layer], schema.SOME_LAYERS]
    piles: Piles
    springs: Springs = Springs()
    factors: Factors = Factors()
    loads: Loads = Loads()
    portal: Portal | None = None
    limits: Limits = Limits()
    costs: Costs | None = None

    def _check(self) -> None:
        depth = sum(layer.thickness for layer in self.layers)
        if depth < self.piles.length * (1 - 1e-9):
            message = (
                f"end at {depth:g} m, above the pile tips at {self.piles.length:g} m. Add ground."
            )
            raise InputError(message, "layers")
        mode = "a lone pile group" if self.portal else "a study with [model.portal]"
        for name, keys in (_LONE_GROUP_KEYS if self.portal else _PORTAL_KEYS).items():
            for key in keys:
                if key in getattr(getattr(self, name), "model_fields_set", ()):
                    raise InputError(f"applies only to {mode}. Remove it.", f"{name}.{key}")
        for key, factor in self.factors:
            if isinstance(factor, list) and not (self.portal and len(factor) == 2):
                raise InputError(
                    "must be one value, or [left, right] with a portal.", f"factors.{key}"
                )
        if not self.portal and self.piles.head == "pinned" and len(set(self.piles.positions)) == 1:
            message = (
                "pinned piles at one x cannot stop the footing turning. Add a row or fix them."
            )
            raise InputError(message, "piles.rows")

    def response_names(self) -> list[str]:
        piles = ["bearing_ratio", "kh0", "kv0", "pile_capacity"]
        names = [*_MOVEMENTS, *_PILE_FORCES, *piles, "collapsed"]
        if self.portal:
            names += ["differential_settlement", "sway", "stress_rigid", "stress", "stress_added"]
        return names + (["construction_cost", "loss", "cost"] if self.costs else [])

    def limit_state_names(self) -> list[str]:
        severe = ["bearing", "settlement", "lateral", "L3_vertical", "L3_horizontal", "L3"]
        moderate = ["L2_vertical", "L2_horizontal", "L2", "L2_or_worse"]
        return [*severe, *moderate, *(["U1"] if self.portal else []), "pile_bearing"]

    def branches(self) -> dict[str, str]:
        allowed = self.limits
        if self.portal:
            vertical = f"1 - differential_settlement / {allowed.differential_settlement!r}"
            horizontal = f"1 - sway / {allowed.sway!r}"
        else:
            vertical = f"1 - settlement / {allowed.service_settlement!r}"
            horizontal = f"1 - lateral_displacement / {allowed.service_lateral!r}"
        return {
            "L3_vertical": "min(g_bearing, g_settlement)",
            "L3_horizontal": "max(g_lateral, -g_L3_vertical)",
            "L3": "min(g_bearing, g_settlement, g_lateral)",
            "L2_vertical": f"max({vertical}, -g_L3)",
            "L2_horizontal": f"max({horizontal}, -g_L3)",
            "L2": "min(g_L2_vertical, g_L2_horizontal)",
            "L2_or_worse": f"min({vertical}, {horizontal}, g_L3)",
        }

    def collapse(self) -> Collapse:
        lost = [*_MOVEMENTS, *_PILE_FORCES]
        if self.portal:  # Only a frame moves load between footings, and so changes bearing_ratio.
            lost += ["bearing_ratio", "differential_settlement", "sway", "stress", "stress_added"]
        # Both are 1 m after a collapse, and unlike the flag they show a search the way there.
        return Collapse("1 - max(settlement, lateral_displacement)", lost)

    def corrections(self) -> dict[str, str]:
        found = super().corrections()
        if self._upper_layers_can_bear():
            found["pile-bearing-stratum"] = (
                "The tip resistance counts the pile's length in the layers above the tip's own, "
                "so that a line between like soils does not lessen it."
            )
        return found

    def layer_tops(self) -> list[float]:
        """The depth of the top of each layer that the piles enter."""
        tops = itertools.accumulate((layer.thickness for layer in self.layers[:-1]), initial=0.0)
        return [top for top in tops if top < self.piles.length * (1 - 1e-9)]

    def tip_factors(self) -> list[float]:
        """min(6 L_s / D, 30) for the bearing stratum of the tip's layer, of two layers, and so on.

        The list ends at the first 30, since a thicker stratum than that can only be weaker.
        """
        tops, factors = self.layer_tops(), []
        bottom = min(tops[-1] + self.layers[len(tops) - 1].thickness, self.piles.length)
        for top in reversed(tops):
            factors.append(min(6 * (bottom - top) / self.piles.diameter, _GREATEST_TIP_FACTOR))
            if factors[-1] == _GREATEST_TIP_FACTOR:
                break
        return factors

    def _upper_layers_can_bear(self) -> bool:
        """Whether a stratum of several layers can give more than the tip's layer by itself."""
        if self.piles.tip_resistance is not None or self.piles.capacity is not None:
            return False
        tip, *above = (layer.n_value for layer in self.layers[len(self.layer_tops()) - 1 :: -1])
        own, *thicker = self.tip_factors()
        least = GREATEST_TIP_BLOWS if isinstance(tip, str) else min(tip, GREATEST_TIP_BLOWS)
        alone = 0.0 if isinstance(tip, str) else own * least  # A variable may be as small as 0.
        for blows, factor in zip(above, thicker, strict=False):
            least = least if isinstance(blows, str) else min(least, blows)
            if factor * least > alone:
                return True
        return False

    def build(self, context: Context) -> Model:
        from mcsim.models.pile_bridge.model import PileBridge  # Late: it imports Numba.

        return PileBridge(self, context)
