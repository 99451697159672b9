"""Ranks a pool of arcs in each trial by an estimate of 1 / FS, in single precision."""

import math
from typing import NamedTuple

from mcsim_kernels.embankment.records import Records
from mcsim_kernels.fields.ground import as_strength
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd.lanes import (
    Floats,
    Integers,
    load,
    maximum,
    store,
    to_double,
    to_single,
    where,
)
from mcsim_kernels.simd.single_tables import (
    Singles,
    load_single,
    multiply,
    splat_single,
    store_single,
)

LEAST_SCALE = 0.2  # A deviation is relative to the site's mean, or to this share of its usual one.
_LEAST_STRENGTH = 0.02


class Screen(NamedTuple):
    """The matrices of the estimate, flattened for `multiply`. With no `arcs`, it is not used."""

    arcs: int
    rank: int
    nodes: Integers  # Those that any arc touches, field by field.
    ends: Integers  # Of each field's nodes.
    projection: Singles  # P: (rank, nodes)
    loadings: Singles  # U: (arcs, rank)
    trends: Singles  # C: (arcs, terms)


class Estimates(NamedTuple):
    """Room for the steps of the estimate."""

    inputs: Singles
    components: Singles
    strengths: Singles
    dangers: Singles


@inline
def _deviations(
    screen: Screen, fields: Records, values: Singles, table: Floats, at: int, out: Singles
) -> None:
    first = 0
    for index in range(len(fields)):
        field = fields[index]
        centre = as_strength(to_single(load(table, field.mean_row, at)), field.is_angle, field.high)
        usual = as_strength(splat_single(field.mean), field.is_angle, field.high)
        scale = 1.0 / maximum(centre, maximum(LEAST_SCALE * usual, 1e-6))
        for row in range(first, screen.ends[index]):
            store_single(out, row, (load_single(values, screen.nodes[row]) - centre) * scale)
        first = screen.ends[index]


@subroutine
def shortlist(
    screen: Screen,
    fields: Records,
    values: Singles,
    table: Floats,
    terms: Floats,
    at: int,
    room: Estimates,
    picks: Floats,
) -> None:
    """Write the numbers of the likeliest arcs to the rows of `picks`, from column `at`.

        1 / FS is nearly in proportion to (C t) / (1 + U P d)

    d holds the fields' relative deviations at the nodes, and t the `terms` of the other variables.
    """
    nodes, arcs, rank, count = len(screen.nodes), len(room.dangers), screen.rank, len(terms)
    _deviations(screen, fields, values, table, at, room.inputs)
    multiply(screen.projection, (0, rank, nodes), room.inputs, (0, nodes), room.components, (0, 1))
    multiply(screen.loadings, (0, arcs, rank), room.components, (0, rank), room.strengths, (0, 1))
    for row in range(count):
        store_single(room.inputs, row, to_single(load(terms, row, at)))
    multiply(screen.trends, (0, arcs, count), room.inputs, (0, count), room.dangers, (0, 1))
    for arc in range(screen.arcs):
        strength = maximum(1.0 + load_single(room.strengths, arc), _LEAST_STRENGTH)
        store_single(room.dangers, arc, load_single(room.dangers, arc) / strength)
    last = splat_single(math.inf)
    for place in range(len(picks)):
        most, number, here = splat_single(-math.inf), splat_single(0.0), splat_single(0.0)
        for arc in range(screen.arcs):
            danger = load_single(room.dangers, arc)
            danger = where(danger < last, danger, -math.inf)
            number = where(danger > most, here, number)
            most = maximum(danger, most)
            here += 1.0
        store(picks, place, at, to_double(number))
        last = most
