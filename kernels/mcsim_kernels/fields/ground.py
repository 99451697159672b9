"""Draws random fields of strength at the nodes of their grids, and reads them between the nodes."""

import math
from typing import NamedTuple

from mcsim_kernels.embankment.records import Records, record
from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.simd.lanes import (
    WIDTH,
    Floats,
    Integers,
    Lanes,
    clip,
    floor,
    load,
    maximum,
    minimum,
    polynomial,
    to_double,
    to_single,
    where,
)
from mcsim_kernels.simd.single import expm1_moderate
from mcsim_kernels.simd.single_tables import (
    Singles,
    broadcast,
    corners,
    load_single,
    multiply,
    store_single,
)

# A field's grid starts at (left, bottom), and has `per_x` and `per_y` nodes to a metre, row by row.
# Its scores are `own` times those from row `first_score`, plus `other` times its partner's.
# `log_std` is zeta, or 0 for a normal field. `input` is its row of Work.trial. The table holds its
# site's mean in `mean_row`.
FIELD = record(
    "left bottom per_x per_y own other mean std log_std high",
    "soil input is_angle mean_row first_score partner_score terms "
    "columns rows first_node across up first_count first_run modes_x modes_y",
)
DRAWN = 0  # The row of scores that is 1 in a drawn trial, and 0 on the tangent at the means.

# Lambert's continued fraction for tan x, good to 1e-6 up to 85 degrees.
_TAN_TOP, _TAN_BOTTOM = (10395.0, -1260.0, 21.0), (10395.0, -4725.0, 210.0, -1.0)


class Ground(NamedTuple):
    """The random fields of a section."""

    fields: Records
    modes: Singles  # From `across` and `up`, each field's modes at its nodes: see `multiply`.
    counts: Integers  # From `first_count`, how many modes in y go with each mode in x.
    variances: Singles  # Of Z at each node.
    # From `first_run`, the columns (first, end) that are drawn in each row of nodes: whole bands.
    runs: Integers


class Nodes(NamedTuple):
    """Room for the fields of WIDTH trials."""

    values: Singles  # c in kPa, or tan phi.
    scores: Singles  # One field's.
    partial: Singles  # Its sums over the modes in y.


@inline
def as_strength(value: Lanes, is_angle: int, high: float) -> Lanes:
    """A clipped value as the slices read it: an angle becomes its tangent."""
    value = clip(value, 0.0, high)
    if is_angle:
        x = value * (math.pi / 180)
        return x * polynomial(x * x, _TAN_TOP) / polynomial(x * x, _TAN_BOTTOM)
    return value


@inline
def _sum_up(ground: Ground, field: Records, scores: Floats, at: int, nodes: Nodes) -> None:
    """For each row of nodes and each mode in x, the sum over the modes in y."""
    for term in range(field.terms):
        score = field.own * load(scores, field.first_score + term, at)
        score += field.other * load(scores, field.partner_score + term, at)
        store_single(nodes.scores, term, to_single(score))
    first, across = 0, field.modes_x
    for mode in range(across):
        count = ground.counts[field.first_count + mode]
        shape = field.up, field.rows, field.modes_y
        multiply(ground.modes, shape, nodes.scores, (first, count), nodes.partial, (mode, across))
        first += count


@subroutine
def draw(ground: Ground, table: Floats, scores: Floats, at: int, nodes: Nodes) -> None:
    """Fill `nodes.values` for the trials from column `at`.

    Z = sum over i and j of f_i(x) g_j(y) score_ij
    normal, or on the tangent:  X = M + sigma Z
    lognormal:                  X = M exp(zeta Z - zeta^2 var(Z) / 2)
    """
    drawn = to_single(load(scores, DRAWN, at)) > 0.0
    values, variances = nodes.values, ground.variances
    for field in ground.fields:
        _sum_up(ground, field, scores, at, nodes)
        mean, std, zeta = to_single(load(table, field.mean_row, at)), field.std, field.log_std
        across, is_angle, high = field.modes_x, field.is_angle, field.high
        for row in range(field.rows):
            first, end = (
                ground.runs[field.first_run + row, 0],
                ground.runs[field.first_run + row, 1],
            )
            start, sums = field.first_node + row * field.columns + first, (row * across, across)
            shape = field.across + first * across, end - first, across
            multiply(ground.modes, shape, nodes.partial, sums, values, (start, 1))
            for node in range(start, start + end - first):
                z = load_single(values, node)
                value = mean + std * z
                if zeta > 0.0:
                    power = zeta * z - (0.5 * zeta * zeta) * broadcast(variances, node)
                    growth = expm1_moderate(clip(power, -80.0, 10.0))
                    value = where(drawn, mean + mean * growth, value)
                store_single(values, node, as_strength(value, is_angle, high))


@inline
def value_at(field: Records, values: Singles, x: Lanes, y: Lanes) -> Lanes:
    """Each lane's own field at its own point, linear between the nodes."""
    # In this order of operands, NaN becomes 0 and so cannot point outside the grid.
    across = minimum(maximum((x - field.left) * field.per_x, 0.0), field.columns - 1.000001)
    up = minimum(maximum((y - field.bottom) * field.per_y, 0.0), field.rows - 1.000001)
    column, row = floor(across), floor(up)
    a, b, c, d = corners(values, field.first_node + row * field.columns + column, field.columns)
    right = to_single(across - column)
    lower, upper = a + right * (b - a), c + right * (d - c)
    return to_double(lower + to_single(up - row) * (upper - lower))


@kernel
def draw_nodes(ground: Ground, table: Floats, scores: Floats, nodes: Nodes, out: Singles) -> None:
    """The values at all nodes, as in `draw`. `out` is (trials / WIDTH, nodes, WIDTH)."""
    for index in range(len(out)):
        draw(ground, table, scores, index * WIDTH, Nodes(out[index], nodes.scores, nodes.partial))
