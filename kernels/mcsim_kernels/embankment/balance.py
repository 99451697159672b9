"""The factor of safety of a slip surface that has been cut into slices.

Fellenius, "Calculation of the stability of earth dams".
Bishop, "The use of the slip circle in the stability analysis of slopes".
"""

from typing import NamedTuple

from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.records import CrossSection, Work
from mcsim_kernels.embankment.soil import column, grip_row, strength, surcharge_row
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Floats, Lanes, clip, lane, load, maximum, minimum, splat, where

_LEAST_M = 0.2  # Bishop's m is at least this times cos alpha.
_LAST_STEP = 1e-5  # Newton's method squares it, so the root is good to about 1e-10.
_NO_ROOT = 1e-9
_PASSES = 80
Ends = tuple[int, int, int]  # The rows where slices start, crossings start, and crossings end.


class Rotation(NamedTuple):
    """All that the equilibrium of moments needs to know of a slip surface, besides its slices."""

    centre_y: Lanes
    radius: Lanes
    direction: Lanes  # 1 for sliding to the left, -1 to the right


@inline
def _get(pieces: Floats, row: int) -> Lanes:
    """Read a row. One-dimensional pieces are those of one slip, which all lanes share."""
    if pieces.ndim == 1:
        return splat(pieces[row])
    return load(pieces, row, 0)


@inline
def ratio(resisting: Lanes, driving: Lanes) -> Lanes:
    return where(
        driving > records.LEAST_MOMENT,
        clip(resisting / driving, 0.0, records.LARGEST_FS),
        records.LARGEST_FS,
    )


@inline
def _sheet_force(
    section: CrossSection, trial: Floats, pieces: Floats, row: int, direction: Lanes
) -> Lanes:
    """T (cos alpha + sin alpha tan phi) at one crossing, or T cos alpha for Bishop; in kN/m."""
    sheet = section.sheets[int(lane(_get(pieces, row + records.OWNER), 0))]
    x, inner = _get(pieces, row + records.X), _get(pieces, row + records.INNER)
    whole = to_crossing = to_inner = friction = splat(0.0)
    for index in range(sheet.first_span, sheet.end_span):
        span = section.spans[index]
        a = load(trial, grip_row(section, index), 0)
        b = load(trial, grip_row(section, index) + 1, 0)
        length = span.right - span.left
        whole += length * (a + b * length)
        run = clip(x - span.left, 0.0, length)
        to_crossing += run * (a + b * run)
        run = clip(inner - span.left, 0.0, length)
        to_inner += run * (a + b * run)
        under = section.soils[section.cells[span.below].soil]
        friction = where(x >= span.left, load(trial, under.friction, 0), friction)
    grip = where(direction > 0.0, whole - to_crossing, to_crossing)
    inside = direction * (to_crossing - to_inner)
    grip = where(_get(pieces, row + records.ANCHORED) > 0.0, grip, minimum(grip, inside))
    rupture = load(trial, sheet.strength, 0) * load(trial, sheet.factor, 0)
    tension = clip(load(trial, sheet.pullout, 0) * grip, 0.0, rupture)
    if section.method == records.BISHOP:
        return tension * _get(pieces, row + records.COS)
    return tension * (_get(pieces, row + records.COS) + _get(pieces, row + records.SIN) * friction)


@inline
def _bishop_root(terms: Floats, end: int, sheets: Lanes, driving: Lanes, bound: Lanes) -> Lanes:
    """The F under `bound` at which S = (sheets + sum of N / m) / F equals `driving`, or `bound`.

    S falls with F, so the first pass tells whether there is such a root. 1 / S is nearly
    linear in F, which suits Newton's method; a bracket guards it at the kinks of m.
    """
    fs, low, high = bound, splat(0.0), bound
    active = (driving > 0.0) & (bound > 0.0)
    for step in range(_PASSES):
        total = sheets / fs
        slope = total / fs
        for row in range(0, end, 3):
            cosine = load(terms, row + 1, 0)
            free, least = fs * cosine + load(terms, row + 2, 0), _LEAST_M * fs * cosine
            inverse = 1.0 / (maximum(free, least) + 1e-100)
            term = load(terms, row, 0) * inverse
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


@subroutine
def factor_of_safety(
    section: CrossSection, work: Work, slip: Rotation, pieces: Floats, rows: Ends, bound: Lanes
) -> tuple[Lanes, Lanes]:
    """FS and the driving moment M_D (kN m/m). An FS over `bound` may come back as `bound`.

    With a slice's base l, width b = l cos alpha, soil weight W_s and W = W_s + q b:

        M_D = R sum W sin alpha + k_h sum W_s (y_c - y_g)
        Fellenius: FS M_D / R = sum [c l + N tan phi] + sheets
                   N = (W - u b) cos alpha - k_h W_s sin alpha
        Bishop:    FS M_D / R = sum [c b + max(0, W - u b) tan phi] / m + sheets
                   m = cos alpha max(1 + tan alpha tan phi / FS, 0.2)
    """
    trial, terms = work.trial, work.terms
    seismic = load(trial, section.seismic, 0) if section.seismic >= 0 else splat(0.0)
    sliding = seismic_moment = resisting = splat(0.0)
    term = 0
    for row in range(rows[0], rows[1], records.PIECE_ROWS):
        index = int(lane(_get(pieces, row + records.OWNER), 0))
        cell, y = section.cells[index], _get(pieces, row + records.Y)
        cosine, sine = _get(pieces, row + records.COS), _get(pieces, row + records.SIN)
        length = _get(pieces, row + records.LENGTH)
        width = length * cosine
        weight, moment, water = column(section, trial, index, _get(pieces, row + records.X), y)
        cohesion, friction, pressure = strength(section.soils[cell.soil], trial, y, weight, water)
        loaded = weight + load(trial, surcharge_row(section, cell.strip), 0)
        sliding += loaded * (width * sine)
        seismic_moment += (weight * slip.centre_y - moment) * width
        if section.method == records.BISHOP:
            lanes.store(
                terms, term, 0, width * (cohesion + maximum(loaded - pressure, 0.0) * friction)
            )
            lanes.store(terms, term + 1, 0, cosine)
            lanes.store(terms, term + 2, 0, sine * friction)
            term += 3
        else:
            normal = (loaded - pressure) * cosine - seismic * weight * sine
            resisting += cohesion * length + normal * width * friction
    for row in range(rows[1], rows[2], records.PIECE_ROWS):
        resisting += _sheet_force(section, trial, pieces, row, slip.direction)
    driving = slip.radius * sliding + seismic * seismic_moment
    if section.method != records.BISHOP:
        return ratio(slip.radius * resisting, driving), driving
    force = where(driving > records.LEAST_MOMENT, driving / slip.radius, 0.0)
    return _bishop_root(terms, term, resisting, force, minimum(bound, records.LARGEST_FS)), driving
