"""The factor of safety of a slip surface that has been cut into slices.

Fellenius, "Calculation of the stability of earth dams".
Bishop, "The use of the slip circle in the stability analysis of slopes".
"""

from typing import NamedTuple

from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.forces import get, owner_of, point_force, sheet_tension
from mcsim_kernels.embankment.records import CrossSection, Features, Work
from mcsim_kernels.embankment.soil import (
    column,
    own_pressure,
    standing_water,
    strength,
    surcharge_row,
)
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Floats, Lanes, clip, load, maximum, minimum, splat, where

_LEAST_M = 0.2  # Bishop's m is at least this times cos alpha.
_LAST_STEP = 1e-5  # Newton's method squares it, so the root is good to about 1e-10.
_NO_ROOT = 1e-9
_PASSES = 80
# The rows where slices start, crossings start, other forces start, and those end.
Ends = tuple[int, int, int, int]


class Rotation(NamedTuple):
    """All that the equilibrium of moments needs to know of a slip surface, besides its slices."""

    centre_y: Lanes
    radius: Lanes
    direction: Lanes  # 1 for sliding to the left, -1 to the right


@inline
def ratio(resisting: Lanes, driving: Lanes) -> Lanes:
    return where(
        driving > records.LEAST_MOMENT,
        clip(resisting / driving, 0.0, records.LARGEST_FS),
        records.LARGEST_FS,
    )


@inline
def _put_term(terms: Floats, row: int, top: Lanes, cosine: Lanes, tilt: Lanes) -> int:
    """Add N, cos alpha and sin alpha tan phi for Bishop's iteration; return the next free row."""
    lanes.store(terms, row, 0, top)
    lanes.store(terms, row + 1, 0, cosine)
    lanes.store(terms, row + 2, 0, tilt)
    return row + 3


@inline
def _bishop_root(
    features: Features | None,
    terms: Floats,
    ends: tuple[int, int],
    sheets: Lanes,
    driving: Lanes,
    bound: Lanes,
) -> Lanes:
    """The F under `bound` at which S = (sheets + sum of N / m) / F equals `driving`, or `bound`.

    S falls with F, so the first pass tells whether there is such a root. 1 / S is nearly
    linear in F, which suits Newton's method; a bracket guards it at the kinks of m. The terms
    from ends[0] to ends[1] are those of passive anchors, whose N is divided by F as well.
    """
    fs, low, high = bound, splat(0.0), bound
    active = (driving > 0.0) & (bound > 0.0)
    for step in range(_PASSES):
        total = sheets / fs
        slope = total / fs
        for row in range(0, ends[1], 3):
            cosine = load(terms, row + 1, 0)
            free, least = fs * cosine + load(terms, row + 2, 0), _LEAST_M * fs * cosine
            inverse = 1.0 / (maximum(free, least) + 1e-100)
            term = load(terms, row, 0) * inverse
            if features is not None:  # noqa: SIM102 - Numba prunes only a plain test for None.
                if row >= ends[0]:
                    term /= fs
                    slope += term / fs
            total += term
            slope += term * inverse * where(free > least, cosine, _LEAST_M * cosine)
        weaker = total < driving
        if step == 0:
            active &= weaker
        low, high = where(weaker, low, fs), where(weaker, fs, high)
        newton = fs + total * (total - driving) / (driving * slope)
        inside = (newton >= low) & (newton <= high) & (newton > 0.0)
        guess = where(inside, newton, where(low > 0.0, 0.5 * (low + high), 0.05 * high))
        guess = where((guess > _NO_ROOT) & (total > 0.0), guess, 0.0)
        moving = (abs(guess - fs) > _LAST_STEP * fs) & (guess > 0.0)
        fs = where(active, guess, fs)
        active &= moving
        if not lanes.any_lane(active):
            break
    return fs


@inline
def _add_forces(
    section: CrossSection,
    features: Features,
    work: Work,
    slip: Rotation,
    pieces: Floats,
    rows: Ends,
    term: int,
) -> tuple[Lanes, Lanes, tuple[int, int]]:
    """The forces' parts of M_D and of the resistance, and the ends of Bishop's terms."""
    moment = resisting = splat(0.0)
    first_passive = term
    for row in range(rows[2], rows[3], records.FORCE_ROWS):
        own = features.forces[owner_of(pieces, row)]
        force = point_force(section, features, work.trial, pieces, row, slip.direction)
        cosine, sine = get(pieces, row + records.COS), get(pieces, row + records.SIN)
        along = force.down * sine + force.push * cosine
        if own.passive:
            resisting -= along
        else:
            moment += slip.radius * along - force.push * force.height
        if section.method == records.BISHOP:
            friction = force.friction
            term = _put_term(work.terms, term, force.down * friction, cosine, sine * friction)
            if not own.passive:  # Passive anchors are listed last.
                first_passive = term
        elif own.kind != records.END:
            resisting += (force.down * cosine - force.push * sine) * force.friction
    return moment, resisting, (first_passive, term)


@subroutine
def factor_of_safety(
    section: CrossSection,
    features: Features | None,
    work: Work,
    slip: Rotation,
    pieces: Floats,
    rows: Ends,
    bound: Lanes,
) -> tuple[Lanes, Lanes]:
    """FS and the driving moment M_D (kN m/m). An FS over `bound` may come back as `bound`.

    A slice has a base l long and b = l cos alpha wide. It carries V downward, and H towards the
    foot at the elevation y_H, of which water's part is H_w. Passive supports pull with T, dipping
    at delta; active ones are among V and H. `features` are the section's.

        M_D = sum [R V sin alpha + H (y_c - y_H)]
        Fellenius: FS M_D / R = sum [c l + N tan phi] + supports
                   N = (V - u b) cos alpha - (H - H_w) sin alpha
                   supports = sum T [cos(alpha + delta) + sin(alpha + delta) tan phi]
        Bishop:    FS M_D / R = sum [c b + max(0, V - u b) tan phi] / m + supports
                   m = cos alpha max(1 + tan alpha tan phi / FS, 0.2)
                   supports = sum T [cos(alpha + delta) + sin delta tan phi / (m FS)]
    """
    trial, terms = work.trial, work.terms
    seismic = load(trial, section.seismic, 0) if section.seismic >= 0 else splat(0.0)
    sliding = seismic_moment = other_moment = resisting = splat(0.0)
    term = 0
    for row in range(rows[0], rows[1], records.PIECE_ROWS):
        index = owner_of(pieces, row)
        cell, x, y = (
            section.cells[index],
            get(pieces, row + records.X),
            get(pieces, row + records.Y),
        )
        cosine, sine = get(pieces, row + records.COS), get(pieces, row + records.SIN)
        length = get(pieces, row + records.LENGTH)
        width = length * cosine
        weight, moment, water = column(section, trial, index, x, y)
        loaded = weight + load(trial, surcharge_row(section, cell.strip), 0)
        if features is not None:
            water = own_pressure(section, features, trial, index, (x, y), water)
            pond, ground, slope = standing_water(section, trial, index, x)
            loaded += pond
            other_moment -= pond * width * slope * slip.direction * (slip.centre_y - ground)
        cohesion, friction, pressure = strength(section.soils[cell.soil], trial, y, weight, water)
        sliding += loaded * (width * sine)
        seismic_moment += (weight * slip.centre_y - moment) * width
        if section.method == records.BISHOP:
            top = width * (cohesion + maximum(loaded - pressure, 0.0) * friction)
            term = _put_term(terms, term, top, cosine, sine * friction)
        else:
            normal = (loaded - pressure) * cosine - seismic * weight * sine
            resisting += cohesion * length + normal * width * friction
    for row in range(rows[1], rows[2], records.PIECE_ROWS):
        tension, friction = sheet_tension(section, trial, pieces, row, slip.direction)
        cosine = get(pieces, row + records.COS)
        if features is not None:  # noqa: SIM102
            if section.sheets[owner_of(pieces, row)].active:
                other_moment -= slip.radius * tension * cosine
                cosine = splat(0.0)
        if section.method == records.BISHOP:
            pull = tension * cosine
        else:
            pull = tension * (cosine + get(pieces, row + records.SIN) * friction)
        resisting += pull
    driving, ends = slip.radius * sliding + seismic * seismic_moment, (term, term)
    if features is not None:
        moment, pull, ends = _add_forces(section, features, work, slip, pieces, rows, term)
        driving += other_moment + moment
        resisting += pull
    if section.method != records.BISHOP:
        return ratio(slip.radius * resisting, driving), driving
    force = where(driving > records.LEAST_MOMENT, driving / slip.radius, 0.0)
    bound = minimum(bound, records.LARGEST_FS)
    return _bishop_root(features, terms, ends, resisting, force, bound), driving
