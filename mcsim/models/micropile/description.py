"""The micropile model in words."""

from typing import TYPE_CHECKING

from mcsim.inputs.schema import About
from mcsim.models.description import Definition, Description, show_input, show_length, show_term

if TYPE_CHECKING:
    from mcsim.models.micropile.spec import Spec

_RESPONSES = {
    "head_displacement": About("m", "Horizontal displacement of the pile heads, capped at 1 m."),
    "max_stress": About("kPa", "Greatest axial plus bending stress in any pipe, capped at 1e7."),
}
_ASSUMPTIONS = [
    "The piles are endless, and the ground's springs are linear and uniform with depth.",
    "The heads are fixed in a rigid cap that does not turn. The axial load is shared equally.",
    "The grout adds to the bending stiffness. The steel alone carries the stress.",
    "The spacing of the piles acts only through group_factor.",
    "A trial in which the ground gives no support fails both limit states.",
]
_NOT_CHECKED = [
    "Axial bearing and pull-out.",
    "Buckling, shear and corrosion of the pipes.",
    "Yield of the ground in front of the piles.",
    "The cap, and its joints with the piles.",
]


def describe(spec: "Spec") -> Description:
    piles = "One grouted steel pipe" if spec.count == 1 else f"{spec.count} grouted steel pipes"
    return Description(
        summary=f"{piles} under horizontal load, by Chang's solution for a long beam on springs, "
        "after Samaru, Maruyama and Otani.",
        responses=_RESPONSES,
        limit_states={"displacement": _displacement(spec), "stress": _stress(spec)},
        assumptions=_ASSUMPTIONS,
        not_checked=_NOT_CHECKED,
    )


def _displacement(spec: "Spec") -> Definition:
    limit = spec.allowable_displacement
    return Definition(
        f"the pile heads move {show_length(limit)} or more", f"{limit:g} - head_displacement", "m"
    )


def _stress(spec: "Spec") -> Definition:
    allowed = spec.allowable_stress
    if isinstance(allowed, list):
        return Definition(
            "the stress in any pipe reaches its own allowable_stress",
            "min over the piles of (allowable_stress - stress)",
            "kPa",
        )
    return Definition(
        f"the stress in a pipe reaches the allowable stress, {show_input(allowed, 'kPa')}",
        f"{show_term(allowed)} - max_stress",
        "kPa",
    )
