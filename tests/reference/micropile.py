"""One trial of a micropile group, pile by pile."""

from math import pi


def analyse(model, values):
    """Responses and g_ limit states, for a `[model]` table and the variables' values."""

    def get(key, default=None, pile=0):
        given = model.get(key, default)
        given = given[pile] if isinstance(given, list) else given
        return values[given] if isinstance(given, str) else given

    n, d = get("count", 1), get("diameter")
    bore = d - 2 * get("wall_thickness")
    area, inertia = pi * (d**2 - bore**2) / 4, pi * (d**4 - bore**4) / 64
    steel = max(get("steel_modulus", 2e8), 1) * inertia
    rigidity = steel + max(get("grout_modulus", 2e7), 0) * pi * bore**4 / 64
    factor, push = max(get("group_factor", 1), 0), abs(get("horizontal_load"))
    reactions = [factor * max(get("subgrade_reaction", pile=j), 0) for j in range(n)]
    springs = [4 * rigidity * (k * d / (4 * rigidity)) ** 0.75 for k in reactions]
    moved, stresses = 1.0, [1e7] * n
    if sum(springs):
        moved = min(push / sum(springs), 1)
        for j, k in enumerate(reactions):
            eta = (k * d / (4 * steel)) ** 0.25
            moment = push * springs[j] / sum(springs) / (2 * eta) if k else 0
            stresses[j] = min(
                abs(get("axial_load", 0)) / (n * area) + moment * d / 2 / inertia, 1e7
            )
    return {
        "head_displacement": moved,
        "max_stress": max(stresses),
        "g_displacement": get("allowable_displacement", 0.015) - moved,
        "g_stress": min(get("allowable_stress", pile=j) - stresses[j] for j in range(n)),
    }
