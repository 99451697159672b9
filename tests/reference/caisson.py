"""One trial of a caisson, with its integrals by quadrature."""

from math import cos, exp, inf, log1p, log10, pi, radians, sqrt, tan

from scipy.integrate import quad

PREFIXES = {"cohesion": "c", "friction_angle": "phi", "modulus": "E", "n_value": "N"}


def soil_of(layer, name, values):
    """Unit weight, cohesion, friction angle in radians, and modulus."""

    def get(key, default=None):
        given = layer.get(key, default)
        if isinstance(given, dict):
            given = f"{PREFIXES[key]}_{name}"
        return max(values[given] if isinstance(given, str) else given, 0)

    blows, sand = get("n_value", 0), layer.get("soil") == "sand"
    return (
        get("unit_weight"),
        get("cohesion", 0 if sand else get("cohesion_per_n", 6.25) * blows),
        radians(min(get("friction_angle", sqrt(20 * blows) + 15 if sand else 0), 60)),
        get("modulus", get("modulus_per_n", 1569) * blows),
    )


def bearing_factors(phi):
    nq = exp((1.5 * pi - phi) * tan(phi)) / (2 * cos(pi / 4 + phi / 2) ** 2)
    return ((nq - 1) / tan(phi), (nq - 1) * tan(1.4 * phi), nq) if phi else (1.5 * pi + 1, 0, 1)


def analyse(model, values):
    """Responses and g_ limit states, for a `[model]` table and the variables' values."""

    def get(table, key, default=None, adjust=lambda x: max(x, 0)):
        given = table.get(key, default)
        return adjust(values[given] if isinstance(given, str) else given)

    b, d, slope = model["diameter"], model["depth"], model.get("slope", 0)
    bell, area, reach = model.get("bell_diameter", b), pi * b * b / 4, b * tan(radians(slope))
    factors, cost = model.get("factors", {}), model.get("cost", {})
    load = next(x for x in model["loads"] if x["name"] == model.get("load_case", x["name"]))
    p, theta = get(load, "vertical"), get(load, "horizontal_ratio", 0, abs)
    per_modulus = (sqrt(b * d) / 0.3) ** -0.75 / 0.3

    def support(z):
        return min(max(0.3 * log10(z / reach) + 0.7, 0), 1) if slope else 1

    def integral(function, top, bottom):
        kinks = [z for z in (reach * 10 ** (-7 / 3), reach * 10) if top < z < bottom]
        return quad(function, top, bottom, points=kinks or None, epsrel=1e-11)[0]

    top, stress = 0, get(model, "surcharge", 0)
    side = code_side = kv = kh = 0
    price = cost.get("fixed", 0) + area * d * cost.get("per_volume", 0)
    for layer in model["layers"]:
        bottom = top + layer.get("thickness", inf)
        if top < d:
            gamma, c, phi, e = soil_of(layer, layer["name"], values)
            end = min(bottom, d)
            length, friction = end - top, (stress + gamma * (end - top) / 2) * tan(phi)
            side += pi * bell * length * (c + get(model, "earth_pressure", 1) * friction)
            code_side += pi * bell * length * (c + 0.5 * friction)
            stress += gamma * length
            kv += pi * b / 2 * e * per_modulus * integral(lambda z: 1 + support(z), top, end)
            lever = (d - (top + end) / 2) * integral(lambda z: support(z) * (d - z), top, end)
            kh += b / d**2 * e * per_modulus * lever
            price += area * length * layer.get("excavation_cost", 0)
        if top <= d < bottom:
            base = layer
        top = bottom
    weight = get(model, "concrete_unit_weight", 24) * area * (d + model.get("projection", 0))
    weight += pi / 4 * (bell**2 - b**2) * stress

    def ratio(resistance, demand):
        return min(resistance / demand, 1000) if demand else 1000

    if load["direction"] == "uplift":
        x1, x2, x3 = min(d / (5 * b), 1), min(slope / 40, 1), min(theta, 1)
        f1 = max(0, 0.5476 + 13.32 * x2 + 12.38 * x2**2 - 13.83 * x1 * x2)
        f2 = max(0, 0.03124 + x2 * x3 * (43.64 - 79.24 * x1 + 32.94 * x1**2 + 16.91 * x1 * x2))
        nominal = (weight + side) * (1 - f1 / 100) * (1 - f2 / 100)
        kv *= get(factors, "spring_uplift", 0.117)
        code = ratio(code_side / 1.5 + weight, p)
    else:
        gamma, c, phi, e = soil_of(base, "base", values)
        nc, ngamma, nq = base.get("bearing_factors") or bearing_factors(phi)
        alpha, beta = model.get("shape_factors", (1.3, 0.4))
        q = (alpha * c * nc + beta * gamma * bell * ngamma + stress * (nq - 1)) * pi * bell**2 / 4
        q *= min(1, 1 - (slope - 10) / 75)
        nominal = q + side
        kv = get(factors, "spring_compression", 0.164) * kv + area * e * per_modulus
        code = ratio(q, p + weight)
    r = get(factors, load["direction"], 1) * nominal

    def moved(share, stiffness):
        if p >= r:
            return 1
        if share * p == 0:
            return 0
        return min(-share * r / stiffness * log1p(-p / r), 1) if stiffness else 1

    dv, dh = moved(1, kv), moved(theta, get(factors, "spring_horizontal", 1) * kh)
    allowed_v = model.get("vertical_limit", model["leg_spacing"] / 1200)
    allowed_h = model.get("horizontal_limit", model["leg_spacing"] / 800)
    damage = min(1 - dv / allowed_v, 1 - dh / allowed_h)
    loss = (
        cost.get("collapse_ratio", 2.5) if p >= r else cost.get("damage_ratio", 0.6) * (damage <= 0)
    )
    return {
        "capacity": r,
        "vertical_displacement": dv,
        "horizontal_displacement": dh,
        "construction_cost": price,
        "total_cost": price * (1 + loss),
        "code_vertical_fs": code,
        "code_horizontal_fs": ratio(
            get(load, "horizontal_capacity", theta * nominal), 1.5 * theta * p
        ),
        "g_collapse": r - p,
        "g_vertical": allowed_v - dv,
        "g_horizontal": allowed_h - dh,
        "g_damage": damage,
    }
