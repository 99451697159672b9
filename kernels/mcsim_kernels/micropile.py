"""Long piles with fixed heads under one rigid cap, on uniform springs (Chang's solution).

Chang, discussion of Feagin's "Lateral pile-loading tests".
"""

import math
from typing import NamedTuple

from mcsim_kernels.jit import inline, kernel
from mcsim_kernels.simd.elementary import inverse_eighth_root
from mcsim_kernels.simd.lanes import Floats, Integers, Lanes, Mask, maximum, minimum, sqrt, where
from mcsim_kernels.simd.narrow_lanes import HAS_AVX512, WIDTH, read, splat, store


class Group(NamedTuple):
    """The piles and their limits, in m and kPa. An integer is a row of the table."""

    pile_count: float
    diameter: float
    steel_area: float
    steel_inertia: float
    grout_inertia: float
    allowable_displacement: float
    displacement_cap: float
    stress_cap: float
    steel_modulus: int
    grout_modulus: int
    group_factor: int
    horizontal_load: int
    axial_load: int
    subgrade_reactions: Integers  # (count,), or (1,) if the piles are all alike
    allowable_stresses: Integers  # The same shape.
    first_output: int  # Displacement and stress; their limit states start at `first_margin`.
    first_margin: int


@inline
def _section_terms(group: Group, table: Floats, at: int) -> tuple[Lanes, Lanes]:
    """K^(3/4) / G, and the bending stress for a unit head force times K^(1/4)."""
    d = group.diameter
    steel = maximum(1.0, read(table, group.steel_modulus, at)) * group.steel_inertia
    grout = maximum(0.0, read(table, group.grout_modulus, at)) * group.grout_inertia
    compliance = 1.0 / sqrt(sqrt(4.0 * d * d * d * (steel + grout)))
    return compliance, sqrt(sqrt(steel * (4.0 / d))) * (d / (4.0 * group.steel_inertia))


@inline
def powers_by_roots(x: Lanes) -> tuple[Lanes, Lanes]:
    """x^(1/2) and x^(3/4)."""
    root = sqrt(x)
    return root, root * sqrt(root)


@inline
def powers_by_products(x: Lanes) -> tuple[Lanes, Lanes]:
    """x^(1/2) and x^(3/4), to 1e-13. AVX-512 speeds up products far more than roots."""
    eighth = inverse_eighth_root(x)
    power = x * (eighth * eighth)
    return power * (eighth * eighth), power


_powers = powers_by_products if HAS_AVX512 else powers_by_roots


@inline
def _reaction_powers(group: Group, table: Floats, at: int, pile: int) -> tuple[Lanes, Lanes]:
    """K^(1/2) and K^(3/4)."""
    factor = maximum(0.0, read(table, group.group_factor, at))
    return _powers(factor * maximum(0.0, read(table, group.subgrade_reactions[pile], at)))


@inline
def _capped(value: Lanes, cap: float, unsupported: Mask) -> Lanes:
    return where(unsupported, cap, minimum(cap, value))


@kernel
def evaluate_group(fields: tuple, table: Floats, count: int) -> None:
    """Head displacement (m), greatest stress (kPa) and their margins, in `count` columns.

    Pile j has the head stiffness G_j = (4 EI)^(1/4) (K_j d)^(3/4) and takes H_j = |H| G_j / sum G.
    The displacement is |H| / sum G, and the stress |N| / (n A) + H_j d / (4 eta_j Is), where
    eta_j = (K_j d / (4 Es Is))^(1/4). With no stiffness at all, both are at their caps.
    The Group comes as a plain tuple, which Numba takes from Python sooner.
    """
    group = Group(*fields)
    piles = len(group.subgrade_reactions)
    random_section = group.steel_modulus >= 0 or group.grout_modulus >= 0
    own_limits = False
    for source in group.allowable_stresses:
        own_limits |= source != group.allowable_stresses[0]
    compliance, bending = _section_terms(group, table, 0)
    per_area = 1.0 / (group.pile_count * group.steel_area)
    for at in range(0, count, WIDTH):
        if random_section:
            compliance, bending = _section_terms(group, table, at)
        # Taking these roots a vector ahead, or in their own pass, gains under 5% of a trial.
        stiffest, total = _reaction_powers(group, table, at, 0)
        for pile in range(1, piles):
            root, power = _reaction_powers(group, table, at, pile)
            total, stiffest = total + power, maximum(stiffest, root)
        unsupported = total == 0.0
        share = abs(read(table, group.horizontal_load, at)) / (total * (group.pile_count / piles))
        axial = abs(read(table, group.axial_load, at)) * per_area
        greatest = _capped(axial + share * bending * stiffest, group.stress_cap, unsupported)
        margin = read(table, group.allowable_stresses[0], at) - greatest
        if own_limits:  # Otherwise the stiffest pile governs, and no root is needed again.
            margin = splat(math.inf)
            for pile in range(piles):
                stress = axial + share * bending * _reaction_powers(group, table, at, pile)[0]
                stress = _capped(stress, group.stress_cap, unsupported)
                margin = minimum(margin, read(table, group.allowable_stresses[pile], at) - stress)
        displacement = _capped(share * compliance, group.displacement_cap, unsupported)
        store(table, group.first_output, at, displacement)
        store(table, group.first_output + 1, at, greatest)
        store(table, group.first_margin, at, group.allowable_displacement - displacement)
        store(table, group.first_margin + 1, at, margin)
