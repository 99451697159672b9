"""The keys of `kind = "pile_bridge"`."""

import itertools
from typing import Annotated, ClassVar

from pydantic import Field

from mcsim.errors import InputError
from mcsim.inputs import schema
from mcsim.inputs.borings import MOST_BORINGS, Boring, read_logs
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import About, Input, NonNegative, NonNegativeInput, Table, Usual
from mcsim.models.base import Collapse, Context, Model, ModelSpec
from mcsim.models.description import Description
from mcsim.models.pile_bridge.description import describe
from mcsim.models.pile_bridge.fields import field_variables, strata
from mcsim.models.pile_bridge.foundation import Displacement, Factors, Layer, Piles, Springs
from mcsim.models.pile_bridge.portal import Portal
from mcsim.variables.spec import Variable

GREATEST_TIP_BLOWS = 40.0
TIP_FACTOR_PER_DIAMETER, _GREATEST_TIP_FACTOR = 6, 30.0


class Loads(Table):
    vertical: Input = 0.0
    horizontal: Input = 0.0
    moment: Input = 0.0
    height: schema.Number = 0.0
    dead_factor: Input = 1.0
    live_factor: Input = 1.0

    about: ClassVar = {
        "vertical": About("kN", "Downward load on a lone footing."),
        "horizontal": About(
            "kN", "Load to the right, on a lone footing or a portal's top left corner."
        ),
        "moment": About("kN m", "Clockwise moment on a lone footing."),
        "height": About("m", "Height of a lone footing's horizontal load above the pile heads."),
        "dead_factor": About("", "Factor on the girders' dead loads."),
        "live_factor": About("", "Factor on the girders' live loads."),
    }


class Limits(Table):
    settlement: Displacement = 0.05
    lateral: Displacement = 0.08
    differential_settlement: Displacement = 0.01
    sway: Displacement = 0.02
    service_settlement: Displacement = 0.025
    service_lateral: Displacement = 0.015

    about: ClassVar = {
        "settlement": About("m", "Settlement at which a foundation has failed (L3)."),
        "lateral": About("m", "Lateral displacement at which a foundation has failed (L3)."),
        "differential_settlement": About("m", "Harmful difference of two settlements (L2)."),
        "sway": About("m", "Harmful sway of the portal's beam (L2)."),
        "service_settlement": About("m", "Harmful settlement of a lone footing (L2)."),
        "service_lateral": About("m", "Harmful lateral displacement of a lone footing (L2)."),
    }


class Costs(Table):
    fixed: NonNegative = 0.0
    portal_material: NonNegative = 0.0
    pile_material: NonNegative = 0.0
    pile_driving: NonNegative = 0.0
    loss_L2: NonNegative = 0.0
    loss_L3: NonNegative = 0.0
    loss_U1: NonNegative = 0.0

    about: ClassVar = {
        "fixed": About("money", "Cost that no dimension changes."),
        "portal_material": About("money/m³", "Price of the portal's members."),
        "pile_material": About("money/m³", "Price of the piles' material."),
        "pile_driving": About("money/m²", "Price of driving, per metre of length and of diameter."),
        "loss_L2": About("money", "Loss from harmful movement."),
        "loss_L3": About("money", "Loss from failure of the foundation."),
        "loss_U1": About("money", "Loss from damage to the portal."),
    }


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
    borings: list[Boring] = Field(default=[], max_length=MOST_BORINGS)
    scour: NonNegativeInput = 0.0
    piles: Piles
    springs: Springs = Springs()
    factors: Factors = Factors()
    loads: Loads = Loads()
    portal: Portal | None = None
    limits: Limits = Limits()
    costs: Costs | None = None

    about: ClassVar = {
        "layers": About("", "The ground, from the pile heads down to the tips or beyond."),
        "borings": About("", "The logs that inform the layers whose N is a field."),
        "scour": About("m", "Depth of the bed below the pile heads."),
        "piles": About("", "The piles under each footing."),
        "springs": About("", "How the piles' springs follow from N."),
        "factors": About("", "Model errors: one for a whole footing, or [left, right]."),
        "loads": About("", "The loads."),
        "portal": About("", "A portal pier on two footings. Without it there is one footing."),
        "limits": About("", "The displacements at which each level of damage begins."),
        "costs": About("", "Prices and losses, in any one currency."),
    }
    usual: ClassVar = {"scour": Usual(0.0, 40, "metres")}

    def _check(self) -> None:
        depth = sum(layer.thickness for layer in self.layers)
        if depth < self.piles.length * (1 - 1e-9):
            message = (
                f"end at {depth:g} m, above the pile tips at {self.piles.length:g} m. Add ground."
            )
            raise InputError(message, "layers")
        names = self.n_inputs()
        made = [place for stratum in strata(self.layers) for place in stratum.places]
        for count, place in enumerate(made):
            if names[place] in (names[above] for above in made[:count]):
                message = f"makes a second variable called '{names[place]}'. Rename one layer."
                raise InputError(message, f"layers.{place}.name")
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

    @property
    def head_factor(self) -> float:
        return self.springs.head_factor or (0.91 if self.piles.head == "fixed" else 1.0)

    @property
    def ends_at_capacity(self) -> bool:
        return self.springs.axial_limit == "capacity"

    def n_inputs(self) -> list[float | str]:
        """Each layer's N, as a number or a variable's name."""
        return [layer.n_input(place) for place, layer in enumerate(self.layers)]

    def derived_variables(self, files: InputFiles, warnings: list[str]) -> dict[str, Variable]:
        logs = read_logs(self.borings, files, warnings)
        return field_variables(self.layers, self.piles.length, logs, warnings)

    def shared_variables(self) -> dict[str, str]:
        names = list(map(str, self.n_inputs()))
        alike = (stratum.places for stratum in strata(self.layers))
        return {names[place]: names[first] for first, *others in alike for place in others}

    def variables_read(self, variables: list[str]) -> set[str]:
        made = (place for stratum in strata(self.layers) for place in stratum.places)
        return super().variables_read(variables) | {str(self.layers[i].n_input(i)) for i in made}

    def uses_capacity_rule(self) -> bool:
        """Whether any of the capacity comes from N, by the rule for driven piles."""
        layers = self.layers[: len(self.layer_tops())]
        given = [self.piles.tip_resistance, *(layer.skin_friction for layer in layers)]
        return self.piles.capacity is None and None in given

    def describe(self) -> Description:
        other_mode = _LONE_GROUP_KEYS if self.portal else _PORTAL_KEYS
        return describe(self, [f"{name}.{k}" for name, keys in other_mode.items() for k in keys])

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
            factor = TIP_FACTOR_PER_DIAMETER * (bottom - top) / self.piles.diameter
            factors.append(min(factor, _GREATEST_TIP_FACTOR))
            if factors[-1] == _GREATEST_TIP_FACTOR:
                break
        return factors

    def _upper_layers_can_bear(self) -> bool:
        """Whether a stratum of several layers can give more than the tip's layer by itself."""
        if self.piles.tip_resistance is not None or self.piles.capacity is not None:
            return False
        tip, *above = self.n_inputs()[len(self.layer_tops()) - 1 :: -1]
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
