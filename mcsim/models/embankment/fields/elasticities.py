"""How much each node of the fields matters to each arc: d ln FS / d ln strength."""

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.models.embankment.fields.solver import NO_SCREEN, Solver, circles_of
from mcsim.models.embankment.slip.arcs import padded
from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.arcs import RADIUS
from mcsim_kernels.fields.balance import SLICE_ROWS
from mcsim_kernels.fields.screen import LEAST_SCALE
from mcsim_kernels.fields.trials import LEAST, MOMENT, Trials, solve
from mcsim_kernels.simd.lanes import WIDTH

_LEAST_M = 0.2
_VECTORS_AT_ONCE = 16


def centres_and_scales(field: records.Records, means: Floats) -> tuple[Floats, Floats]:
    """A field's strength at its site's mean, and the unit in which the screen measures from it."""

    def strength(value: Floats) -> Floats:
        value = np.clip(value, 0.0, field["high"])
        return np.tan(np.radians(value)) if field["is_angle"] else value

    centres = strength(means)
    return centres, np.maximum(centres, max(LEAST_SCALE * float(strength(field["mean"])), 1e-6))


def elasticities(solver: Solver, arcs: Floats, uniform: Trials) -> sparse.csr_array:
    """(arcs, nodes), in the ground of WIDTH like trials. The grip of sheets is left out."""
    whole, room = padded(arcs), solver.room(notes=True)
    circles, answers, parts = circles_of(whole), solver.answers(1, WIDTH), []
    for start in range(0, len(circles), _VECTORS_AT_ONCE * WIDTH):
        slices = []
        for at in range(start, min(start + _VECTORS_AT_ONCE * WIDTH, len(circles)), WIDTH):
            answers.picks[0, :WIDTH] = np.arange(at, at + WIDTH)
            end = solve(solver.section, solver.ground, NO_SCREEN, circles, uniform, room, answers)
            pieces = room.work.pieces[:end].reshape(-1, records.PIECE_ROWS, WIDTH).swapaxes(0, 1)
            noted = room.slices[: SLICE_ROWS * pieces.shape[1]].reshape(-1, SLICE_ROWS, WIDTH)
            fs, moment = answers.best[[LEAST, MOMENT], :WIDTH]
            pull = moment / whole[RADIUS, at : at + WIDTH]
            slopes = _slopes(solver.section.method, pieces, noted.swapaxes(0, 1), fs, pull)
            owners = np.broadcast_to(np.arange(WIDTH) + at - start, slopes[0].shape)
            rows = [owners, *pieces[[records.X, records.Y, records.OWNER]], *slopes]
            slices.append(np.array(rows)[:, pieces[records.LENGTH] > 0])
        parts.append(_at_nodes(solver, np.hstack(slices), len(slices) * WIDTH, uniform))
    return sparse.vstack(parts, format="csr")[: arcs.shape[1]]


def _slopes(
    method: int, pieces: Floats, noted: Floats, fs: Floats, pull: Floats
) -> tuple[Floats, Floats]:
    """d ln FS / dc and d ln FS / d tan phi of each slice. `pull` is M_D / R."""
    cos, sin, length = pieces[[records.COS, records.SIN, records.LENGTH]]
    normal, cohesion, friction = noted
    resistance = np.where(fs < records.LARGEST_FS, fs * pull, 0.0)
    if method != records.BISHOP:
        total = np.maximum((cohesion * length + normal * friction).sum(axis=0), resistance) + 1e-9
        return length / total, normal / total
    fs = np.maximum(fs, 0.05)
    free = cos + sin * friction / fs
    m = np.maximum(free, _LEAST_M * cos) + 1e-12
    terms = (cohesion * length * cos + normal * friction) / m
    turn = np.where(free > _LEAST_M * cos, terms * sin / (fs * m), 0.0)
    total = np.maximum(terms.sum(axis=0), resistance) - (turn * friction).sum(axis=0) + 1e-9
    return length * cos / m / total, (normal / m - turn) / total


def _at_nodes(solver: Solver, slices: Floats, arcs: int, uniform: Trials) -> sparse.csr_array:
    """Share each slice's slopes among the four nodes around it."""
    soils = solver.section.cells["soil"][slices[3].astype(np.int64)]
    rows, nodes, weights = [], [], []
    for field in solver.ground.fields:
        owners, x, y, _, *slopes = slices[:, soils == field["soil"]]
        _, scale = centres_and_scales(field, uniform.table[field["mean_row"], 0])
        across = np.clip((x - field["left"]) * field["per_x"], 0, field["columns"] - 1.000001)
        up = np.clip((y - field["bottom"]) * field["per_y"], 0, field["rows"] - 1.000001)
        (column, right), (row, above) = np.divmod(across, 1), np.divmod(up, 1)
        for i, j in ((0, 0), (1, 0), (0, 1), (1, 1)):
            rows.append(owners)
            nodes.append(field["first_node"] + (row + j) * field["columns"] + column + i)
            share = (right if i else 1 - right) * (above if j else 1 - above)
            weights.append(scale * slopes[field["is_angle"]] * share)
    places = tuple(np.concatenate(each).astype(np.int32) for each in (rows, nodes))
    values = np.nan_to_num(np.concatenate(weights)).astype(np.float32)
    return sparse.csr_array((values, places), shape=(arcs, len(solver.ground.variances)))
