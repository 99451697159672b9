"""The portal frame, reduced once to linear maps. x is right, y down and rotation clockwise.

Unknowns 0 to 5 are the left and right feet, and 6 to 11 the left and right top corners.
"""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.pile_bridge.portal import MemberSection, Portal
from mcsim.models.pile_bridge.spec import Spec

OWN_WEIGHT, WIND, FOOTING_WEIGHT, FIRST_GIRDER = range(4)


class Condensed(NamedTuple):
    """The frame as linear maps of the feet's 6 displacements and then the load cases."""

    on_feet: Floats  # (6, columns): what the frame puts on its supports, Q - K d
    corners: Floats  # (6, columns): displacements of the top corners
    stresses: Floats  # (2 sections, columns): N/A and M/Z at each check section


def load_cases(spec: Spec) -> list[tuple[int, float | str, float | str]]:
    """A portal's loads: each is a load case, and two inputs whose product is its size."""
    assert spec.portal
    loads = spec.loads
    cases: list[tuple[int, float | str, float | str]] = [
        (OWN_WEIGHT, 1.0, 1.0),
        (WIND, loads.horizontal, 1.0),
        (FOOTING_WEIGHT, spec.portal.footing_weight, 1.0),
    ]
    for case, girder in enumerate(spec.portal.girders, FIRST_GIRDER):
        cases += [(case, loads.dead_factor, girder.dead), (case, loads.live_factor, girder.live)]
    return cases


def _member_stiffness(modulus: float, section: MemberSection, length: float) -> Floats:
    """Euler-Bernoulli with axial strain, for (axial, transverse, rotation) at each end."""
    area, inertia, _ = section.properties
    a, b = modulus * area / length, modulus * inertia / length
    c, s = 6 * b / length, 12 * b / length**2
    return np.array(
        [
            [a, 0, 0, -a, 0, 0],
            [0, s, c, 0, -s, c],
            [0, c, 4 * b, 0, -c, 2 * b],
            [-a, 0, 0, a, 0, 0],
            [0, -s, -c, 0, s, -c],
            [0, c, 2 * b, 0, -c, 4 * b],
        ]
    )


def _beam_loads(portal: Portal, weight: float) -> Floats:
    """The end loads equivalent to each load case on the beam."""
    span = portal.span
    loads = np.zeros((6, FIRST_GIRDER + len(portal.girders)))
    loads[:, OWN_WEIGHT] = weight * span * np.array([0, 1 / 2, span / 12, 0, 1 / 2, -span / 12])
    for case, girder in enumerate(portal.girders, FIRST_GIRDER):
        a, b = girder.x / span, 1 - girder.x / span
        loads[:, case] = (
            0,
            b * b * (1 + 2 * a),
            span * a * b * b,
            0,
            a * a * (1 + 2 * b),
            -span * a * a * b,
        )
    return loads


def condense(portal: Portal) -> Condensed:
    column, beam = portal.column_section or portal.section, portal.section
    beam_weight = portal.unit_weight * beam.properties[0]
    beam_loads = _beam_loads(portal, beam_weight)
    cases = beam_loads.shape[1]
    column_loads = np.zeros_like(beam_loads)
    column_loads[[0, 3], OWN_WEIGHT] = portal.unit_weight * column.properties[0] * portal.height / 2
    unit = np.eye(12)
    downward = np.kron(np.eye(2), [[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    column_stiffness = _member_stiffness(portal.youngs_modulus, column, portal.height)
    # Each member: its end displacements from the unknowns, its stiffness and its loads.
    members = [
        (downward @ unit[[6, 7, 8, 0, 1, 2]], column_stiffness, column_loads),
        (downward @ unit[[9, 10, 11, 3, 4, 5]], column_stiffness, column_loads),
        (unit[6:], _member_stiffness(portal.youngs_modulus, beam, portal.span), beam_loads),
    ]
    stiffness = np.sum([ends.T @ k @ ends for ends, k, _ in members], axis=0)
    loads = np.zeros((12, 6 + cases))
    loads[:, 6:] = np.sum([ends.T @ own for ends, _, own in members], axis=0)
    loads[6, 6 + WIND] = loads[[1, 4], 6 + FOOTING_WEIGHT] = 1.0

    moved = np.eye(12, 6 + cases)
    moved[6:] = np.linalg.solve(stiffness[6:, 6:], loads[6:] - stiffness[6:, :6] @ moved[:6])
    *columns, on_beam = (
        k @ ends @ moved - np.pad(own, ((0, 0), (6, 0))) for ends, k, own in members
    )

    area, _, modulus = column.properties
    stresses = [
        row for f in columns for row in (f[0] / area, f[2] / modulus, f[3] / area, f[5] / modulus)
    ]
    area, _, modulus = beam.properties
    for x in sorted({0.0, portal.span / 2, portal.span, *(girder.x for girder in portal.girders)}):
        moment = on_beam[2] - on_beam[1] * x
        moment[6 + OWN_WEIGHT] -= beam_weight * x**2 / 2
        moment[6 + FIRST_GIRDER :] -= [max(x - girder.x, 0.0) for girder in portal.girders]
        stresses += [on_beam[0] / area, moment / modulus]
    return Condensed((loads - stiffness @ moved)[:6], moved[6:], np.array(stresses))
