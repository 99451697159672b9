"""Generated sections, and the comparison of mcsim with the plain reference on them."""

import copy

import numpy as np

from tests.reference.embankment import Reference

ARC = ("circle_x", "circle_y", "circle_radius", "entry_x", "exit_x")


def generated(number):
    """A study's data. The number's remainders choose the features, so any 30 in a row mix them."""
    random, variables = np.random.default_rng(number), {}

    def between(low, high):
        return round(float(random.uniform(low, high)), 2)

    def scatter(name, mean, cov, dist="normal"):
        variables[name] = {"dist": dist, "mean": mean, "cov": cov}
        return name

    def soil(name, cohesion, friction):
        own = {"unit_weight": scatter(f"gamma_{name}", between(16, 20), 0.05)}
        if cohesion:
            own["cohesion"] = scatter(f"c_{name}", cohesion, 0.25, "lognormal")
        if friction:
            own["friction_angle"] = scatter(f"phi_{name}", friction, 0.1)
        return own

    high, slope, deep = between(4, 12), between(1.2, 2.5), between(2, 8)
    berm = between(1.5, 4) if number % 3 == 0 else 0.0
    if number % 10 == 4:
        slope = between(0.3, 0.7)

    def face(y):
        return slope * y + (berm if y > high / 2 else 0.0)

    shoulder, apron = face(high), 1.5 * (high + deep)
    step = [[face(high / 2), high / 2], [face(high / 2) + berm, high / 2]] if berm else []
    ground = [[-apron, 0.0], [0.0, 0.0], *step, [shoulder, high], [shoulder + apron, high]]
    if number % 7 == 2:
        ground += [[shoulder + apron + 1.6 * high, 1.0], [shoulder + 2 * apron + 1.6 * high, 1.0]]
    soils = {
        "fill": soil("fill", 0 if number % 5 == 1 else between(3, 12), between(28, 38)),
        "under": soil("under", 5 * high, 0) if number % 4 == 2 else soil("under", 8.0, 28.0),
    }
    if number % 8 == 2:
        soils["under"] |= {"cohesion_gradient": 1.5, "datum": -1.0}
    layers = [{"soil": "fill"}, {"soil": "under", "top": 0.0}]
    section = {"ground": ground, "base": -deep, "layers": layers}
    model = {"kind": "embankment", "soils": soils, "section": section}
    model["method"] = "bishop" if number % 5 in (0, 3) else "fellenius"
    if number % 3 == 1:
        soils["weak"] = soil("weak", between(3, 8), between(8, 14))
        top = [[-apron, -between(0.3, 0.8) * deep], [shoulder + apron, -between(0.1, 0.6) * deep]]
        thick = between(0.15, 0.5)
        layers += [{"soil": "weak", "top": top}]
        layers += [{"soil": "under", "top": [[x, y - thick] for x, y in top]}]
    if number % 6 == 5:
        soils["lens"] = soil("lens", 4.0, 20.0)
        corners = [[0.5, 0.2], [1.1, 0.25], [1.3, 0.6], [0.8, 0.5]]
        section["zones"] = [
            {"soil": "lens", "polygon": [[x * shoulder, y * high] for x, y in corners]}
        ]
        section["base"] = [[-apron, -deep], [0.0, -0.3 * deep], [shoulder, -deep]]
    if number % 2 == 0:
        strength, length = scatter("t", between(10, 50), 0.1), between(0.5, 1.2) * high
        fixed = {"strength": strength, "fixed_at_face": number % 4 == 0}
        levels = np.arange(0.4, high, between(0.7, 2.0)).tolist()
        model["reinforcement"] = [
            {"elevation": y, "x": [face(y), face(y) + length], **fixed} for y in levels
        ]
    if number % 4 != 1:
        start = shoulder + between(0, 3)
        pressure = scatter("q", between(10, 60), 0.2, "gumbel")
        model["surcharges"] = [{"x": [start, start + between(2, 8)], "pressure": pressure}]
    if number % 4 == 3 or number % 10 == 6:
        soils["fill"]["saturated_unit_weight"] = 21.0
        model["water"] = {"table": [[0.0, -0.5], [shoulder, 0.35 * high]]}
        if number % 8 != 3:
            model["water"]["rise"] = "rise"
            variables["rise"] = {"dist": "normal", "mean": 0.0, "std": 0.4}
    if number % 9 == 8:
        soils["fill"]["ru"] = scatter("ru", 0.15, 0.3)
    if number % 7 in (3, 5):
        model["seismic_coefficient"] = scatter("kh", 0.12, 0.3, "lognormal")
    data = {"model": model, "variables": variables}
    return moved(data, -1, 0.0, 0.0) if random.random() < 0.5 else data


def moved(data, sign, right, up):
    """The study with each point (x, y) at (sign x + right, y + up)."""

    def line(given):
        if not isinstance(given, list):
            return given + up
        return [[sign * x + right, y + up] for x, y in given][::sign]

    data = copy.deepcopy(data)
    model = data["model"]
    section = model["section"]
    for table in (section, *section["layers"], *section.get("zones", []), model.get("water", {})):
        for key in table.keys() & {"ground", "base", "top", "polygon", "table"}:
            table[key] = line(table[key])
    for table in (*model.get("surcharges", []), *model.get("reinforcement", [])):
        table["x"] = sorted(sign * x + right for x in table["x"])
    for table in (*model.get("reinforcement", []), *model["soils"].values()):
        for key in table.keys() & {"elevation", "datum"}:
            table[key] += up
    return data


def draws(problem, radii, seed=0):
    """Trials by name, at these distances from the medians in random directions."""
    u = np.random.default_rng(seed).standard_normal((len(problem.axes), len(radii))) ** 3
    trials = problem.at_normal(u / np.linalg.norm(u, axis=0) * np.array(radii))
    return [
        dict(zip(problem.variables + problem.responses, each, strict=False)) for each in trials.T
    ]


def errors(data, trial, **search):
    """mcsim's fs against the reference's: on mcsim's own arc, and at the reference's minimum."""
    reference = Reference(data["model"], trial)
    on_arc, _ = reference.of_arc([trial[name] for name in ARC])
    return trial["fs"] / on_arc - 1, trial["fs"] / reference.least(**search) - 1
