"""Random excavations that use every key."""

import numpy as np

SECTION = {
    "area": 0.0117,
    "inertia_strong": 2e-4,
    "inertia_weak": 6.8e-5,
    "section_modulus": 1.3e-3,
    "shear_area": 0.0027,
}


def random_shaft(seed):
    """Depths are multiples of 0.1 m, which keeps the reference's matrices well conditioned."""
    rng, variables = np.random.default_rng(seed), {}

    def value(low, high):
        mean = float(rng.uniform(low, high))
        if rng.random() < 0.5:
            return mean
        name = f"x{len(variables)}"
        variables[name] = {"dist": "normal", "mean": mean, "cov": 0.15}
        return name

    def some(chance=0.4, **ranges):
        return {key: value(*span) for key, span in ranges.items() if rng.random() < chance}

    def fixed(**ranges):
        return {
            key: float(rng.uniform(*span)) for key, span in ranges.items() if rng.random() < 0.5
        }

    def depths(count, low, high):
        tenths = rng.choice(np.arange(round(10 * low), round(10 * high)), count, replace=False)
        return (np.sort(tenths) / 10).tolist()

    toe, count = int(rng.integers(12, 22)), int(rng.integers(0, 5))
    dug = round(toe * (rng.uniform(0.4, 0.7) if count else 0.3), 1)
    wet = rng.random() < 0.75
    layers = []
    for bottom in [*depths(rng.integers(0, 4), 1, toe + 2), toe + 3.0]:
        layer = {"bottom": bottom, "unit_weight": value(16, 20), "n_value": value(5, 40)}
        layer |= some(0.25, subgrade_modulus=(3e3, 6e4), ka=(0.2, 0.5), k0=(0.4, 0.8), kp=(2, 6))
        layer |= some(0.25, active_factor=(0.8, 1.2), cohesion_gradient=(0.5, 3))
        if rng.random() < 0.5:
            layer |= {"soil": "sand"} | some(friction_angle=(28, 44), cohesion=(1, 15))
            layer |= some(0.3 * wet, water_level=(1, 10))
        else:
            layer |= {"soil": "clay"} | some(friction_angle=(2, 15), cohesion=(30, 120))
            if rng.random() < 0.5:
                layer["consistency"] = str(rng.choice(["very-soft", "soft", "medium", "stiff"]))
        layers.append(layer)

    def capacities():
        direct = some(0.2, moment_capacity=(200, 900), shear_capacity=(200, 900))
        steel = some(inner_steel=(1e-3, 0.02), outer_steel=(1e-3, 0.02), stirrup_ratio=(0, 0.004))
        return direct | steel | some(cover=(0.05, 0.2))

    wall = {"length": float(toe), "thickness": float(rng.uniform(0.3, 1.0)), **capacities()}
    wall |= {"concrete_strength": value(2e4, 6e4), "rebar_yield": value(3e5, 5e5)}
    wall |= some(bending_stiffness=(2e4, 5e5), young_modulus=(2e7, 3e7), stiffness_ratio=(0.4, 1))
    wall |= fixed(allowable_displacement=(0.03, 0.2))
    if rng.random() < 0.6:
        wall["zones"] = [{"bottom": z, **capacities()} for z in [*depths(2, 1, toe), float(toe)]]

    def bracing():
        keys = some(0.2, stiffness=(1e4, 3e5), strut_capacity=(500, 3e3), tightness=(0.5, 1))
        keys |= some(0.2, wale_moment_capacity=(200, 600), wale_shear_capacity=(300, 900))
        keys |= some(preload=(50, 900), thermal_load=(50, 200), vertical_load=(2, 8))
        keys |= some(yield_strength=(2e5, 4e5), young_modulus=(1.9e8, 2.1e8))
        keys |= fixed(buckling_length_strong=(1, 20), buckling_length_weak=(1, 12))
        keys |= fixed(wale_span=(2, 4), end_wale_span=(1, 4), end_wale_width=(1, 3))
        return keys | ({"wale": "H"} if rng.random() < 0.5 else {})

    places = depths(count, 0, dug - 1.2)
    excavation = {"depth": dug}
    if count and rng.random() < 0.5:
        excavation["stages"] = sorted({*depths(2, 0.5, dug), max(places[-1], 0.3), dug})
    factors = some(
        0.6, active=(0.8, 1.3), passive=(0.7, 1.1), subgrade=(0.5, 2), load_effect=(1, 1.2)
    )
    for mode in rng.choice(["wall_bending", "wall_shear", "strut_in_plane", "wale_strut"], 2):
        factors[str(mode)] = some(0.7, load_effect=(0.8, 1.3), capacity=(0.8, 1.3))
    model = {
        "kind": "shaft",
        "by_member": bool(rng.random() < 0.7),
        "surcharge": value(1, 30),
        **fixed(wall_friction_ratio=(0, 2 / 3)),
        "layers": layers,
        "excavation": excavation,
        "wall": wall,
        "struts": [{"depth": z, **bracing()} for z in places],
        "bracing": {"spacing": 3.0, "strut": "H", "length": 8.0, **bracing()},
        "sections": {"H": SECTION},
        "factors": factors,
    }
    if wet:
        pit = some(inside=(1, dug + 2)) or {"seepage": bool(rng.random() < 0.5)}
        model["water"] = {"level": value(0.5, 8), **pit, **some(drawdown=(0.2, 2))}
    return {"model": model, "variables": variables}


def random_pit(seed):
    """A random shaft with a base, ground that goes on under its toe, and some soft clay."""
    data, rng = random_shaft(seed), np.random.default_rng([seed, 1])
    model, variables = data["model"], data["variables"]

    def scattered(low, high):
        name = f"x{len(variables)}"
        variables[name] = {"dist": "normal", "mean": float(rng.uniform(low, high)), "cov": 0.15}
        return name

    for _ in range(rng.integers(0, 4)):
        layer = {"bottom": model["layers"][-1]["bottom"] + float(rng.integers(1, 6))}
        layer |= {"soil": str(rng.choice(["sand", "clay"])), "unit_weight": scattered(15, 20)}
        if layer["soil"] == "sand" and "water" in model and rng.random() < 0.5:
            layer["water_level"] = scattered(0.5, 20)
        model["layers"].append(layer | {"n_value": scattered(2, 40)})
    for layer in model["layers"]:
        if layer["soil"] == "clay" and rng.random() < 0.6:
            layer["cohesion"] = scattered(20, 50)
        if "ka" in layer and rng.random() < 0.6:
            layer["ka"] = scattered(0.5, 0.8)
    model["base"] = {"width": float(rng.uniform(2, 10) * rng.choice([1, 4]))}
    if rng.random() < 0.6:
        model["base"]["length"] = model["base"]["width"] * float(rng.uniform(1, 4))
    return data
