"""The limit states of a braced excavation, from its envelopes. Units: kN, m, kPa."""

import math
from typing import NamedTuple

from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.shaft.mesh import ABSENT, at_least, lesser
from mcsim_kernels.simd.elementary import exp, log_positive
from mcsim_kernels.simd.lanes import Floats, Integers, Lanes, maximum, minimum, sqrt, where
from mcsim_kernels.simd.narrow_lanes import WIDTH, load, splat, store

LEAST_CAPACITY, LEAST_STRENGTH, LEAST_DEPTH = 0.001, 1.0, 0.01

# The formulas for a member's utilisation.
WALL_BENDING, WALL_SHEAR, DIRECT, YIELDING, COLUMN, BEAM_COLUMN = range(6)
# The columns of `Checks.rows`. The formula's own inputs follow them.
FORMULA, DEMAND, LOAD_EFFECT, CAPACITY_FACTOR, MODE_ROW, MEMBER_ROW, INPUTS = range(7)
# A wall zone's inputs. Its one size is the thickness.
GIVEN, CONCRETE, REBAR, INNER_STEEL, OUTER_STEEL, COVER, STIRRUPS = range(INPUTS, INPUTS + 7)
# A steel member's inputs. STRENGTH is its capacity if the formula is DIRECT.
STRENGTH, MODULUS, THERMAL, DEAD_LOAD = range(INPUTS, INPUTS + 4)
# A steel member's sizes. For a line load F, it bears FORCE F + THERMAL (an axial force, or the
# one effect that DIRECT and YIELDING check), and the moment BENDING F + DEAD_BENDING DEAD_LOAD.
# SLENDERNESS is l^2 / (pi^2 I).
FORCE, AREA, SLENDERNESS, SECTION_MODULUS, BENDING, DEAD_BENDING = range(6)


class Checks(NamedTuple):
    """One check for each mode of each zone and level. An integer is a row of the table."""

    rows: Integers  # (checks, 13); MEMBER_ROW is ABSENT unless members are reported
    sizes: Floats  # (checks, 6)
    embedment_factor: int
    collapsed: int
    max_displacement: int
    allowable_displacement: float  # 0 if there is none
    embedment: int  # The first limit state. If there is a `displacement`, it is last but one.
    system: int
    weak_flag: int  # Set where a wall zone's capacity was raised to its floor.


@inline
def _cube_root(x: Lanes) -> Lanes:
    return where(x < 1e-300, 0.0, exp(log_positive(maximum(1e-300, x)) * (1 / 3)))


@inline
def _moment_capacity(steel_force: Lanes, concrete: Lanes, depth: Lanes) -> Lanes:
    force = minimum(steel_force, 0.45 * concrete * depth)
    return force * (depth - force / (1.7 * concrete))


@subroutine
def _wall_capacities(
    rows: Integers, thickness: float, table: Floats, at: int
) -> tuple[Lanes, Lanes]:
    """Mu for the inner and outer faces, or Vu twice, by the JSCE's formulas."""
    if rows[GIVEN] != ABSENT:
        given = at_least(LEAST_CAPACITY, table, rows[GIVEN], at)
        return given, given
    concrete = at_least(LEAST_STRENGTH, table, rows[CONCRETE], at)
    rebar = at_least(LEAST_STRENGTH, table, rows[REBAR], at)
    inner = at_least(0.0, table, rows[INNER_STEEL], at)
    outer = at_least(0.0, table, rows[OUTER_STEEL], at)
    depth = maximum(LEAST_DEPTH, thickness - at_least(0.0, table, rows[COVER], at))
    if rows[FORMULA] == WALL_BENDING:
        inner_capacity = _moment_capacity(inner * rebar, concrete, depth)
        return inner_capacity, _moment_capacity(outer * rebar, concrete, depth)
    size_factor = minimum(1.5, 1.0 / sqrt(sqrt(depth)))
    # beta_p and fv are both capped cube roots, so one root serves.
    steel_ratio = minimum(1.5**3, 100.0 * minimum(inner, outer) / depth)
    strength = 200.0 * _cube_root(steel_ratio * minimum(3.6**3, concrete * 0.001))
    stirrups = at_least(0.0, table, rows[STIRRUPS], at) * rebar * (1 / 1.15)
    shear = (size_factor * strength + stirrups) * depth
    return shear, shear


@subroutine
def _steel_utilisation(
    rows: Integers, sizes: Floats, line_load: Lanes, table: Floats, at: int
) -> Lanes:
    force = sizes[FORCE] * line_load + at_least(0.0, table, rows[THERMAL], at)
    if rows[FORMULA] == DIRECT:
        return force / at_least(LEAST_CAPACITY, table, rows[STRENGTH], at)
    strength = at_least(LEAST_STRENGTH, table, rows[STRENGTH], at)
    squash = sizes[AREA] * strength
    if rows[FORMULA] == YIELDING:
        return force / maximum(LEAST_CAPACITY, squash)
    per_euler_load = sizes[SLENDERNESS] / at_least(LEAST_STRENGTH, table, rows[MODULUS], at)
    squared = squash * per_euler_load
    stocky = where(squared <= 0.04, 1.0, 1.109 - 0.545 * sqrt(squared))
    axial = force * where(squared <= 1.0, 1.0, 0.773 + squared)
    axial /= squash * where(squared <= 1.0, stocky, 1.0)
    if rows[FORMULA] == COLUMN:
        return axial
    moment = sizes[BENDING] * line_load
    moment += sizes[DEAD_BENDING] * at_least(0.0, table, rows[DEAD_LOAD], at)
    euler, bending = force * per_euler_load, moment / (sizes[SECTION_MODULUS] * strength)
    # (a + e + m)^2 - 4 a e, as a sum that rounding cannot make negative.
    spread = (axial - euler) * (axial - euler) + bending * (bending + 2.0 * (axial + euler))
    return 0.5 * (axial + euler + bending + sqrt(spread))


@kernel
def check_members(checks: Checks, table: Floats, count: int) -> None:
    """Every limit state, in `count` columns whose responses and envelopes are filled.

    A member has g = 1 - U / capacity factor, a mode the least g of its members, and the system the
    least of all. In a collapsed trial, all but the embedment are -1.
    """
    for at in range(0, count, WIDTH):
        collapsed = load(table, checks.collapsed, at) != 0.0
        system = load(table, checks.embedment_factor, at) - 1.0
        store(table, checks.embedment, at, system)
        weakest = mode = splat(math.inf)
        for index in range(len(checks.rows)):
            rows = checks.rows[index]
            effect = at_least(0.0, table, rows[LOAD_EFFECT], at)
            demand = load(table, rows[DEMAND], at)
            if rows[FORMULA] <= WALL_SHEAR:
                inner, outer = _wall_capacities(rows, checks.sizes[index, 0], table, at)
                weakest = minimum(weakest, minimum(inner, outer))
                used = demand / maximum(LEAST_CAPACITY, inner)
                if rows[FORMULA] == WALL_BENDING:
                    reverse = load(table, rows[DEMAND] + 1, at) / maximum(LEAST_CAPACITY, outer)
                    used = maximum(used, reverse)
                used *= effect
            else:
                used = _steel_utilisation(rows, checks.sizes[index], effect * demand, table, at)
            g = 1.0 - used / at_least(LEAST_CAPACITY, table, rows[CAPACITY_FACTOR], at)
            g = where(collapsed, -1.0, g)
            same_mode = index > 0 and checks.rows[index - 1, MODE_ROW] == rows[MODE_ROW]
            mode, system = lesser(mode, g) if same_mode else g, lesser(system, g)
            store(table, rows[MODE_ROW], at, mode)
            if rows[MEMBER_ROW] != ABSENT:
                store(table, rows[MEMBER_ROW], at, g)
        if checks.allowable_displacement:
            g = 1.0 - load(table, checks.max_displacement, at) / checks.allowable_displacement
            store(table, checks.system - 1, at, where(collapsed, -1.0, g))
            system = lesser(system, g)
        store(table, checks.system, at, where(collapsed, -1.0, system))
        store(table, checks.weak_flag, at, where(weakest < LEAST_CAPACITY, 1.0, 0.0))
