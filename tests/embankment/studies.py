"""Sections with published answers, and a short way to analyse one."""

import mcsim
from tests.helpers import by_name, problem_of


def slope(ground, base, soil, variables=None, **keys):
    section = {"ground": ground, "base": base, "layers": [{"soil": "soil"}]}
    model = {"kind": "embankment", "soils": {"soil": soil}, "section": section, **keys}
    return {"model": model, "variables": variables or {}}


def soil(unit_weight, cohesion, friction_angle=0.0, **keys):
    return {
        "unit_weight": unit_weight,
        "cohesion": cohesion,
        "friction_angle": friction_angle,
        **keys,
    }


def acads(cohesion=3.0, friction_angle=19.6, variables=None, **keys):
    """ACADS problem 1(a)."""
    ground = [[20.0, 25.0], [30.0, 25.0], [50.0, 35.0], [70.0, 35.0]]
    return slope(ground, 20.0, soil(20.0, cohesion, friction_angle), variables, **keys)


def fredlund_krahn(soil_keys=None, **keys):
    """Their example, converted from feet and pounds."""
    ground = [[0.0, 18.288], [18.288, 18.288], [42.672, 6.096], [54.864, 6.096]]
    circle = {"x": 36.576, "y": 27.432, "radius": 24.384}
    return slope(ground, 0.0, soil(18.85, 28.728, 20.0, **soil_keys or {}), circle=circle, **keys)


def geogrid_slope(fixed=False, strength=40.0, **keys):
    sheets = [
        {
            "elevation": y,
            "x": [y / 2, min(y / 2 + 4.5, 6.25 if y > 5 else 99)],
            "strength": strength,
            "pullout_factor": 0.6,
            "fixed_at_face": fixed,
        }
        for y in (0.5, 1.5, 2.5, 3.5, 4.5, 5.5)
    ]
    return slope(
        [[-10.0, 0.0], [0.0, 0.0], [3.0, 6.0], [20.0, 6.0]],
        -4.0,
        soil(19.0, 2.0, 32.0),
        circle={"x": -1.0, "y": 8.0, "radius": 7.85},
        surcharges=[{"x": [4.0, 12.0], "pressure": 20.0}],
        reinforcement=sheets,
        **keys,
    )


def weak_seam(variables=None, friction=10.0, seam_cohesion=0.0, **keys):
    """ACADS problem 3(a)."""
    ground = [[20.0, 27.75], [43.0, 27.75], [67.5, 40.0], [84.0, 40.0]]
    data = slope(ground, 20.0, soil(18.84, 28.5, 20.0), variables, **{"method": "spencer", **keys})
    data["model"]["soils"]["seam"] = soil(18.84, seam_cohesion, friction)
    layers = [{"soil": "seam", "top": 27.0}, {"soil": "soil", "top": 26.5}]
    data["model"]["section"]["layers"] += layers
    return data


def at_means(study):
    """Variables and responses by name, and the model's warnings under "warnings"."""
    problem = problem_of(mcsim.Study(study) if isinstance(study, dict) else study)
    values = by_name(problem, problem.at_physical(problem.means()[:, None])[:, 0])
    return values | {"warnings": " ".join(problem.model.warnings)}
