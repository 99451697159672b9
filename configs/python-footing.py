"""The model of python-footing.toml. Each argument is a variable: an array, one value a trial."""

import numpy as np


def bearing(cohesion, friction_angle, unit_weight, load, width, depth):
    """A strip footing on drained soil, with the bearing factors of Prandtl, Reissner and Vesic."""
    tan_phi = np.tan(np.radians(friction_angle))
    n_q = np.exp(np.pi * tan_phi) * np.tan(np.radians(45 + friction_angle / 2)) ** 2
    n_c = (n_q - 1) / tan_phi
    n_gamma = 2 * (n_q + 1) * tan_phi
    capacity = width * (cohesion * n_c + unit_weight * (depth * n_q + width * n_gamma / 2))
    return {"capacity": capacity, "bearing": capacity - load}
