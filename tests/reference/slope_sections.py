"""Generated slopes with seams, water and supports."""

import numpy as np


def generated(number, method="spencer", **search):
    """A study's data. The number's remainders choose the features, so any 24 in a row mix them."""
    random, variables = np.random.default_rng(1000 + number), {}
    sign = random.choice([-1.0, 1.0]).item()

    def between(low, high):
        return round(float(random.uniform(low, high)), 2)

    def scatter(name, mean, dist="lognormal", **spread):
        variables[name] = {"dist": dist, "mean": mean, **spread}
        return name

    def line(*points):
        return [[sign * x, y] for x, y in points]

    nailed = number % 4 == 2
    high, deep = between(6, 14), between(4, 8)
    run = high * (between(0.3, 0.8) if nailed else between(1.5, 2.6))
    run = 0.0 if number % 12 == 10 else run
    left, right = -1.5 * (high + deep), run + 2 * (high + deep)
    berm = [(run / 2 - 1.5, high / 2), (run / 2 + 1.5, high / 2)] * (number % 8 == 3)
    soils = {
        "upper": {
            "unit_weight": between(18, 20),
            "saturated_unit_weight": 20.5,
            "cohesion": scatter("c", between(8, 25), cov=0.25),
            "friction_angle": scatter("phi", between(22, 34), "normal", cov=0.08),
        },
        "seam": {
            "unit_weight": 18.0,
            "friction_angle": scatter("phi_seam", between(9, 16), cov=0.2),
        },
        "lower": {"unit_weight": 20.0, "cohesion": between(20, 40), "friction_angle": 30.0},
    }
    if number % 5 == 4:
        soils["seam"] = {"unit_weight": 17.0, "cohesion": scatter("su", 3.0 * high, cov=0.25)}
        del variables["phi_seam"]
    dip, top = between(0.0, 0.2) * (number % 2), -between(0.1, 0.5) * deep
    thick = between(2.0, 3.0) if number % 5 == 4 else between(0.1, 0.6)
    layers = [{"soil": "upper"}]
    for soil, y in (("seam", top), ("lower", top - thick)):
        layers.append({"soil": soil, "top": line((left, y + dip * left), (right, y + dip * right))})
    ground = line((left, 0.0), (0.0, 0.0), *berm, (run, high), (right, high))
    section = {"ground": ground, "base": -deep, "layers": layers}
    if number % 7 == 6:  # A hump that rises through the seam.
        hump = (run / 2 - 4, -deep), (run / 2, top - thick / 2), (run / 2 + 8, -deep)
        section["base"] = line(*hump)
    model = {"kind": "embankment", "method": method, "soils": soils, "section": section}
    if number % 3 == 0:
        table = line((0.0, -0.3), (run, 0.4 * high))
        model["water"] = {"table": table, "rise": scatter("rise", 0.0, "normal", std=0.3)}
    if number % 3 == 1:
        level = scatter("level", 0.3 * high, "normal", std=0.5)
        model["water"] = {"ponds": [{"level": level, "x": sorted([sign * left, sign * run])}]}
    if number % 6 == 5:
        head = {"piezometric_line": line((0.0, 0.5), (run, 0.5 * high))}
        soils["seam"] |= head | {"piezometric_rise": scatter("head", 0.0, "normal", std=0.4)}
    if number % 5 in (1, 3):
        filled = scatter("filled", 0.5, "normal", std=0.15)
        model["tension_crack"] = {"depth": between(1.0, 2.5), "water": filled}
    if nailed:
        nail = {
            "capacity": 220.0,
            "bond": scatter("bond", between(25, 45), cov=0.2),
            "plate": 120.0,
        }
        model["anchors"] = [
            nail
            | dict(
                zip(("head", "tip"), line((x, y), (x + 0.9 * high, y - 0.2 * high)), strict=True)
            )
            | {"spacing": 1.5, "active": number % 8 == 6}
            for x, y in np.outer([0.2, 0.5, 0.8], [run, high]).tolist()
        ]
    if number % 8 == 5:
        head, tip = line((0.4 * run, 0.4 * high), (run + high, -0.2 * high))
        keys = {"capacity": scatter("t", 500.0, cov=0.1), "bond": 90.0, "bond_length": 7.0}
        model["anchors"] = [{"head": head, "tip": tip, "spacing": 3.0, "active": True, **keys}]
    if number % 8 == 0:
        sheet = {"strength": scatter("t", 40.0, cov=0.1), "active": number % 16 == 8}
        model["reinforcement"] = [
            sheet | {"elevation": y, "x": sorted([sign * x, sign * (x + 1.5 * high)])}
            for x, y in np.outer([0.1, 0.4], [run, high]).tolist()
        ]
    if number % 4 == 1:
        load = {"force": scatter("p", between(30, 80), cov=0.2), "angle": sign * between(-15, 5)}
        model["line_loads"] = [{"x": sign * (run + between(2, 5)), **load}]
    if number % 4 == 3:
        x = sorted([sign * (run + 1), sign * (run + 9)])
        model["surcharges"] = [{"x": x, "pressure": scatter("q", 25.0, "gumbel", cov=0.2)}]
    if number % 7 == 4:
        model["seismic_coefficient"] = scatter("kh", 0.1, cov=0.25)
    model["search"] = {"min_depth": 1.5, **search}
    return {"model": model, "variables": variables}


def fixed(data, values=None):
    """The study with its variables held at these values or their means, which needs no pilots."""
    means = {name: own["mean"] for name, own in data["variables"].items()}
    held = {name: (values or means)[name] for name in means}
    return data | {"variables": {k: {"dist": "constant", "value": v} for k, v in held.items()}}
