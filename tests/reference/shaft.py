"""One trial of a braced excavation, by dense matrices and damped Newton steps."""

from itertools import pairwise
from math import ceil, cos, inf, pi, radians, sin, sqrt, tan

import numpy as np
from scipy.integrate import quad

CONSISTENCIES = {
    "very-soft": (0.8, 0.025, 0.6),
    "soft": (0.7, 0.025, 0.5),
    "medium": (0.6, 0.01, 0.4),
    "stiff": (0.5, 0.01, 0.3),
}


def analyse(model, values, element=0.25):
    """Responses and g_ limit states, for a `[model]` table and the variables' values."""
    model = _with_numbers(model, values)
    wall, dig = model["wall"], model["excavation"]
    levels = [model.get("bracing", {}) | strut for strut in model.get("struts", [])]
    zones = [wall | zone for zone in wall.get("zones", [{"bottom": wall["length"]}])]
    floors = dig.get("stages") or [
        *(x["depth"] + dig.get("overdig", 1) for x in levels),
        dig["depth"],
    ]
    marks = [
        0,
        *floors,
        *(x["depth"] for x in levels),
        *(x["bottom"] for x in model["layers"] + zones),
    ]
    marks = sorted({round(min(depth, wall["length"]), 9) for depth in marks})
    z = [np.linspace(a, b, ceil((b - a) / element - 1e-9) + 1)[1:] for a, b in pairwise(marks)]
    out, moments, shears = _dig(model, levels, floors, np.concatenate([[0], *z]))
    states = {"embedment": out["embedment_factor"] - 1}
    z, factors = np.concatenate([[0], *z]), model.get("factors", {})
    uses = {}
    for number, (top, zone) in enumerate(
        zip([0, *(x["bottom"] for x in zones)], zones, strict=False), 1
    ):
        inside = (z > top - 1e-9) & (z < zone["bottom"] + 1e-9)
        shear = shears[:, inside[:-1] & inside[1:]].max()
        uses |= {(m, number): u for m, u in _wall_use(zone, moments[:, inside], shear).items()}
    for number, level in enumerate(levels, 1):
        found = _bracing_use(level, model.get("sections", {}), out[f"strut_load_{number}"])
        uses |= {(mode, number): use for mode, use in found.items()}
    for (mode, number), use in uses.items():
        own = factors.get(mode, {})
        effect = own.get("load_effect", factors.get("load_effect", 1))
        g = 1 - use(effect) / max(own.get("capacity", 1), 0.001)
        states[mode] = min(states.get(mode, inf), g)
        if model.get("by_member"):
            states[f"{mode}_{number}"] = g
    if "allowable_displacement" in wall:
        states["displacement"] = 1 - out["max_displacement"] / wall["allowable_displacement"]
    if "base" in model:
        for mode, factor in base_factors(model, floors).items():
            out[f"{mode}_factor"], states[mode] = factor, factor - 1
    states["system"] = min(states.values())
    lost = states.keys() - {"embedment", "heave", "boiling"} if out["collapsed"] else ()
    return out | {f"g_{name}": -1 if name in lost else g for name, g in states.items()}


def _with_numbers(node, values):
    if isinstance(node, dict):
        return {key: _with_numbers(child, values) for key, child in node.items()}
    if isinstance(node, list):
        return [_with_numbers(child, values) for child in node]
    return max(values[node], 0) if isinstance(node, str) and node in values else node


def _spans(model):
    """Each layer with its top and bottom. The last is endless."""
    lines = [0, *(x["bottom"] for x in model["layers"][:-1]), inf]
    return list(zip(lines, lines[1:], model["layers"], strict=False))


def _weight(model, depth):
    return sum(x["unit_weight"] * max(min(depth, b) - a, 0) for a, b, x in _spans(model))


def _free_water(model, depth):
    water = model.get("water", {})
    return water.get("unit_weight", 9.81) * max(depth - water.get("inside", inf), 0)


def _soil_at(model, z):
    """The layer, its friction angle and its cohesion."""
    top, _, layer = next(span for span in _spans(model) if z < span[1])
    sand, blows = layer["soil"] == "sand", layer.get("n_value", 0)
    phi = radians(min(layer.get("friction_angle", min(15 + sqrt(15 * blows), 45) * sand), 50))
    c = layer.get("cohesion", 0 if sand else 6.25 * blows)
    return layer, phi, c + layer.get("cohesion_gradient", 0) * (z - top)


def _levels(model, layer, floor):
    water, toe = model["water"], model["wall"]["length"]
    zb = min(layer.get("water_level", water["level"]), toe)
    return zb, min(water.get("inside", max(zb, floor + water.get("drawdown", 0))), toe)


def _pore_pressures(model, layer, z, floor):
    """Behind the wall and in front."""
    water, toe = model.get("water"), model["wall"]["length"]
    if layer["soil"] != "sand" or not water:
        return 0, 0
    (zb, zf), gw = _levels(model, layer, floor), water.get("unit_weight", 9.81)
    i = (zf - zb) / (2 * toe - zb - zf) if water.get("seepage") and zb < toe else 0
    return gw * (1 - i) * max(z - zb, 0), gw * (1 + i) * max(z - zf, 0)


def _total_in_front(model, z, floor):
    return _weight(model, z) - _weight(model, floor) + _free_water(model, floor)


def base_factors(model, floors):
    """The factors against heave and boiling, with the strength integrated numerically."""
    width, toe, spans = model["base"]["width"], model["wall"]["length"], _spans(model)
    heave, boiling = [], []

    def strength(z, floor):
        layer, phi, c = _soil_at(model, z)
        pore = _pore_pressures(model, layer, z, floor)[1]
        return c + max(_total_in_front(model, z, floor) - pore, 0) * tan(phi)

    for floor in floors:
        end = floor + 0.7 * width
        parts = [(max(a, floor), min(b, end), x) for a, b, x in spans if a < end and b > floor]
        if sum(b - a for a, b, x in parts if x["soil"] == "clay") >= 0.35 * width - 1e-9:
            mean = sum(quad(strength, a, b, (floor,))[0] for a, b, _ in parts) / (0.7 * width)
            nc = 5.14 * (1 + 0.2 * width / model["base"].get("length", inf))
            nc *= 1 + 0.2 * min(floor / width, 2.5)
            load = model.get("surcharge", 0) + _weight(model, floor) - _free_water(model, floor)
            heave.append((nc * mean, load))
        if "water" not in model:
            continue
        gw = model["water"].get("unit_weight", 9.81)
        buried = [x for a, b, x in spans if a < toe and b > floor + 1e-9]
        if all(x["soil"] == "sand" for x in buried):
            zb, zf = _levels(model, buried[-1], floor)
            stress = max(_total_in_front(model, toe, floor) - gw * (toe - zf), 0)
            boiling.append((2 * stress, gw * (zf - zb)))
        for (_, d, upper), (_, _, lower) in pairwise(spans):
            if d > floor + 1e-9 and upper["soil"] == "clay" and lower["soil"] == "sand":
                head = d - _levels(model, lower, floor)[0]
                boiling.append((_total_in_front(model, d, floor), gw * head))
    found = {"heave": heave, "boiling": boiling}
    return {k: min([100, *(r / s for r, s in pairs if s > 0)]) for k, pairs in found.items()}


def _pressures(model, z, floor):
    """p_b, p_0, p_p and the subgrade modulus at one depth."""
    factors, q = model.get("factors", {}), model.get("surcharge", 0)
    layer, phi, c = _soil_at(model, z)
    sand, blows = layer["soil"] == "sand", layer.get("n_value", 0)
    delta = model.get("wall_friction_ratio", 1 / 3) * phi
    ka = layer.get("ka", tan(pi / 4 - phi / 2) ** 2)
    kp = layer.get("kp", (cos(phi) / (1 - sqrt(sin(phi + delta) * sin(phi) / cos(delta)))) ** 2)
    kappa, fall, least = CONSISTENCIES.get(layer.get("consistency"), (0.5, 0, 0))
    behind, front = _pore_pressures(model, layer, z, floor)
    stress, at_floor = max(q + _weight(model, z) - behind, 0), q + _weight(model, floor)
    if sand:
        earth = max(ka * stress - 2 * c * sqrt(ka), 0)
    elif "ka" in layer:
        earth = ka * stress
    elif "consistency" in layer:
        earth = max(kappa - fall * floor, least) * min(stress, at_floor)
        earth += kappa * max(stress - at_floor, 0)
    else:
        earth = max(ka * stress - 2 * c * sqrt(ka), 0.3 * stress)
    rest = passive = _free_water(model, z)
    modulus = 0
    if z > floor:
        stress = max(_total_in_front(model, z, floor) - front, 0)
        rest = layer.get("k0", 1 - sin(phi) if sand else kappa) * stress
        if "k0" not in layer and not sand and "ka" in layer:
            rest = max(rest, ka * stress)
        elif "k0" not in layer and "consistency" not in layer:
            rest = max(rest, ka * stress - 2 * c * sqrt(ka))
        rest += front
        passive = max(factors.get("passive", 1) * (kp * stress + 2 * c * sqrt(kp)) + front, rest)
        modulus = max(layer.get("subgrade_modulus", 673 * blows) * factors.get("subgrade", 1), 100)
    active = layer.get("active_factor", factors.get("active", 1))
    return max(active * earth + behind, rest), rest, passive, modulus


def _strut_stiffness(level, sections):
    if "stiffness" in level:
        return max(level["stiffness"], 100)
    axial = max(level.get("young_modulus", 2e8), 1) * sections[level["strut"]]["area"]
    return max(2 * level.get("tightness", 1) * axial / (level["length"] * level["spacing"]), 100)


def _dig(model, levels, floors, z):
    """The responses; the envelopes of M and -M at the nodes; and of |V| at the elements' ends."""
    wall, h, n = model["wall"], np.diff(z), len(z)
    rigidity = wall.get("stiffness_ratio", 0.6) * max(wall.get("young_modulus", 2.5e7), 1)
    rigidity = max(
        wall.get("bending_stiffness", rigidity * wall.get("thickness", 0) ** 3 / 12), 100
    )
    hinges = 2 * rigidity / (h[:-1] + h[1:])
    owner, halves = (np.arange(2 * n - 2) + 1) // 2, np.repeat(h / 2, 2)
    middles = np.column_stack([z[:-1] + h / 4, z[1:] - h / 4]).ravel()
    nodes = np.array([abs(z - x["depth"]).argmin() for x in levels], dtype=int)
    stiffness = np.array([_strut_stiffness(x, model.get("sections")) for x in levels])
    offsets = np.array([x.get("preload", 0) / x["spacing"] for x in levels])
    acting, peaks = np.zeros(len(levels), bool), np.zeros(len(levels))
    moments, shears, y = np.zeros((2, n)), np.zeros((2, n - 1)), np.zeros(n)
    moved, embedment, collapsed = 0, 100, False
    for floor in floors:
        back, rest, passive, k = np.array([_pressures(model, x, floor) for x in middles]).T * halves
        second = z - z[nodes[acting][-1]] if acting.any() else z[-1] - z
        for arm in ((z - floor)[owner], second[owner]):
            driving = back @ np.maximum(arm, 0)
            if driving:
                embedment = min(embedment, passive @ np.maximum(arm, 0) / driving)
            collapsed |= (passive - back) @ arm < 1e-6 * driving
        if not collapsed:
            struts = nodes, stiffness * acting, offsets * acting
            y = _solve(h, hinges, owner, back - rest, k, passive - rest, struts, y)
            moment = np.pad(-hinges * np.diff(np.diff(y) / h), 1)
            net = back - rest - np.minimum(k * y[owner], passive - rest)
            mean = np.diff(moment) / h
            moments = np.maximum(moments, [moment, -moment])
            shears = np.maximum(shears, np.abs([mean + net[::2], mean - net[1::2]]))
            peaks = np.maximum(peaks, acting * (offsets + stiffness * y[nodes]))
            moved = max(moved, abs(y).max())
        new = (z[nodes] <= floor + 1e-9) & ~acting
        offsets, acting = offsets - new * stiffness * y[nodes], acting | new
    out = {
        "max_moment_inner": moments[0].max(),
        "max_moment_outer": moments[1].max(),
        "max_shear": shears.max(),
        "max_displacement": moved,
        **{f"strut_load_{number}": peak for number, peak in enumerate(peaks, 1)},
        "embedment_factor": embedment,
        "collapsed": float(collapsed),
    }
    return out, moments, shears


def _solve(h, hinges, owner, loads, k, caps, struts, y):
    (nodes, stiffness, offsets), n = struts, len(y)
    turns = np.diff(np.diff(np.eye(n), axis=0) / h[:, None], axis=0)
    beam = turns.T @ (hinges[:, None] * turns)

    def gradient(y):
        total = turns.T @ (hinges * np.diff(np.diff(y) / h))
        total += np.bincount(owner, np.minimum(k * y[owner], caps) - loads)
        total[nodes] += np.maximum(offsets + stiffness * y[nodes], 0)
        return total

    for _ in range(500):
        diagonal = np.bincount(owner, np.where(k * y[owner] > caps, 1e-6 * k, k))
        diagonal[nodes] += stiffness * (offsets + stiffness * y[nodes] >= 0)
        step = -np.linalg.solve(beam + np.diag(diagonal), gradient(y))
        if abs(step).max() <= 1e-9 * abs(y).max():
            return y + step
        low, high = 0.0, 1.0
        for _ in range(30 * int(gradient(y + step) @ step > 0)):
            middle = (low + high) / 2
            low, high = (low, middle) if gradient(y + middle * step) @ step > 0 else (middle, high)
        y = y + high * step
    raise AssertionError("The reference did not converge.")


def _wall_use(zone, moments, shear):
    """Each mode's utilisation, as a function of the factor on load effects."""
    mu = vu = None
    if {"thickness", "concrete_strength", "rebar_yield", "inner_steel"} <= zone.keys():
        fc, fy = max(zone["concrete_strength"], 1), max(zone["rebar_yield"], 1)
        d = max(zone["thickness"] - zone.get("cover", 0.15), 0.01)
        steel = np.array([zone["inner_steel"], zone.get("outer_steel", zone["inner_steel"])])
        force = np.minimum(steel * fy, 0.45 * fc * d)
        mu = force * (d - force / (1.7 * fc))
        vu = min(d**-0.25, 1.5) * min((100 * steel.min() / d) ** (1 / 3), 1.5)
        vu *= min(200 * (fc / 1000) ** (1 / 3), 720) * d
        vu += zone.get("stirrup_ratio", 0) * fy * d / 1.15
    mu, vu, uses = zone.get("moment_capacity", mu), zone.get("shear_capacity", vu), {}
    if mu is not None:
        uses["wall_bending"] = lambda n: n * max(moments.max(axis=1) / np.maximum(mu, 0.001))
    if vu is not None:
        uses["wall_shear"] = lambda n: n * shear / max(vu, 0.001)
    return uses


def _bracing_use(level, sections, f):
    fy, modulus = (
        max(level.get("yield_strength", 235e3), 1),
        max(level.get("young_modulus", 2e8), 1),
    )
    s, heat, uses = level["spacing"], level.get("thermal_load", 0), {}

    def column(section, axis, length):
        euler = pi**2 * modulus * section[f"inertia_{axis}"] / length**2
        lam = sqrt(section["area"] * fy / euler)
        chi = 1 if lam <= 0.2 else 1.109 - 0.545 * lam if lam <= 1 else 1 / (0.773 + lam**2)
        return section["area"] * fy * chi, euler

    def beam_column(section, force, line_load, length):
        a, e = (force / capacity for capacity in column(section, "strong", length))
        m = line_load * length**2 / 8 / (fy * section["section_modulus"])
        return (a + e + m + sqrt((a + e + m) ** 2 - 4 * a * e)) / 2

    if "strut_capacity" in level:
        uses["strut_in_plane"] = lambda n: (n * f * s + heat) / max(level["strut_capacity"], 0.001)
        uses["strut_out_of_plane"] = uses["strut_in_plane"]
    elif "strut" in level:
        strut, dead = sections[level["strut"]], level.get("vertical_load", 5)
        strong, weak = (
            level.get(f"buckling_length_{x}", level["length"]) for x in ("strong", "weak")
        )
        uses["strut_in_plane"] = lambda n: beam_column(strut, n * f * s + heat, dead, strong)
        uses["strut_out_of_plane"] = lambda n: (n * f * s + heat) / column(strut, "weak", weak)[0]
    wale, span = sections.get(level.get("wale")), level.get("wale_span", s)
    moment = level.get("wale_moment_capacity", wale and fy * wale["section_modulus"])
    shear = level.get("wale_shear_capacity", wale and fy * wale["shear_area"] / sqrt(3))
    if moment is not None:
        uses["wale_bending"] = lambda n: n * f * span**2 / 8 / max(moment, 0.001)
    if shear is not None:
        uses["wale_shear"] = lambda n: n * f * span / 2 / max(shear, 0.001)
    if wale and "end_wale_span" in level:
        width, end = level.get("end_wale_width", s / 2), level["end_wale_span"]
        uses["wale_strut"] = lambda n: beam_column(wale, n * f * width + heat, n * f, end)
    return uses
