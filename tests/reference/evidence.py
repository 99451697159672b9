"""Studies with evidence whose answers are known in closed form, or by quadrature."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

NORMAL = {"dist": "normal", "mean": 0.0, "std": 1.0}


class Case(NamedTuple):
    """A study of one limit state, g."""

    study: dict
    pf: float
    log_probability: float
    means: dict  # Of some variables, after the evidence.


def study(g, variables, **evidence):
    if not isinstance(variables, dict):
        variables = dict.fromkeys(variables, NORMAL)
    model = {"kind": "expression", "limit_states": {"g": g}}
    return {"model": model, "variables": variables, "evidence": evidence}


def reading(expression, value, std):
    return {"measured": expression, "value": value, "std": std}


def _sum(coefficients):
    return " + ".join(f"{c!r} * x{k}" for k, c in enumerate(coefficients.tolist()) if c)


def linear(gauges, values, std, loads, beta):
    """Standard normal x, readings of gauges @ x, and g = limit - loads @ x with an updated beta."""
    gauges, values, loads = (np.array(each, dtype=float) for each in (gauges, values, loads))
    predictive = gauges @ gauges.T + std**2 * np.eye(len(gauges))
    gain = np.linalg.solve(predictive, gauges).T
    mean, covariance = gain @ values, np.eye(len(loads)) - gain @ gauges
    limit = float(loads @ mean + beta * math.sqrt(loads @ covariance @ loads))
    pairs = enumerate(zip(gauges, values.tolist(), strict=True))
    evidence = {f"gauge_{k}": reading(_sum(row), value, std) for k, (row, value) in pairs}
    names = [f"x{k}" for k in range(len(loads))]
    return Case(
        study(f"{limit!r} - ({_sum(loads)})", names, **evidence),
        float(special.ndtr(-beta)),
        float(stats.multivariate_normal(cov=predictive).logpdf(values)),
        {"x0": float(mean[0])},
    )


def sharp_readings():
    """Four gauges on six variables, each twenty times as sharp as the prior."""
    return linear(np.eye(4, 6) + 0.5 * np.eye(4, 6, 1), [0.8] * 4, 0.05, np.ones(6), 4.6)


def many_variables(size, gauges, std=0.05, beta=4.5):
    random = np.random.default_rng(size)
    rows = (random.standard_normal((gauges, size)) / math.sqrt(size)).round(3)
    return linear(rows, rows @ random.standard_normal(size), std, np.ones(size), beta)


def by_quadrature(data, log_likelihood, pf_given, low=-14.0, high=14.0, value=lambda x: x):
    """For evidence on one standard normal score, that of the study's first variable."""
    edges = np.linspace(low, high, 1_400_001)
    x = (edges[1:] + edges[:-1]) / 2
    logs = stats.norm.logpdf(x) + log_likelihood(x) + math.log(edges[1] - edges[0])
    weights = special.softmax(logs)
    means = {next(iter(data["variables"])): float(weights @ value(x))}
    return Case(data, float(weights @ pf_given(x)), float(special.logsumexp(logs)), means)


def _holds(condition):
    return np.where(condition, 0.0, -np.inf)


def proof_load(proof=170.0, load_mean=100.0):
    """A lognormal resistance that has carried `proof`, under a Gumbel load."""
    zeta = math.sqrt(math.log1p(0.15**2))
    scale = 0.15 * load_mean * math.sqrt(6) / math.pi

    def resistance(x):
        return 200 * np.exp(zeta * x - zeta**2 / 2)

    variables = {
        "R": {"dist": "lognormal", "mean": 200.0, "cov": 0.15},
        "S": {"dist": "gumbel", "mean": load_mean, "cov": 0.15},
    }
    data = study("R - S", variables, proof={"holds": "g_g", "at": {"S": proof}})
    load = stats.gumbel_r(load_mean - np.euler_gamma * scale, scale)
    return by_quadrature(
        data,
        lambda x: _holds(resistance(x) > proof),
        lambda x: load.sf(resistance(x)),
        value=resistance,
    )


def two_modes(centre=0.0, std=0.05, spare=0):
    """A reading of a square leaves x near 3 or -3. Nearly all failures lie at -3.

    With a `centre` of 2, that mode holds under 1e-5 of the updated probability.
    """
    names = ["y", *(f"z{k}" for k in range(spare))]
    variables = {"x": NORMAL | {"mean": centre}} | dict.fromkeys(names, NORMAL)
    load = f"({' + '.join(names)}) / {math.sqrt(len(names))!r}"
    data = study(f"6.5 + x - {load}", variables, gauge=reading("x**2", 9.0, std))
    return by_quadrature(
        data,
        lambda u: stats.norm.logpdf(9.0, (u + centre) ** 2, std),
        lambda u: special.ndtr(-6.5 - u - centre),
        value=lambda u: u + centre,
    )


def far_survival(score=6.0):
    data = study(f"x - y - {score - 4.5}", ["x", "y"], test={"holds": f"x > {score}"})
    return by_quadrature(data, lambda x: _holds(x > score), lambda x: special.ndtr(score - 4.5 - x))


def series_system():
    """The reading rules out the branch that was likeliest, and leaves one that was negligible."""
    data = study("min(2 - x, 1000 * (5.5 - y))", ["x", "y"], gauge=reading("x", 0.0, 0.02))
    return by_quadrature(
        data,
        lambda x: stats.norm.logpdf(0.0, x, 0.02),
        lambda x: np.where(x >= 2, 1.0, special.ndtr(-5.5)),
    )


def parallel_system():
    data = study("max(4 - x - y, 4 - x - z)", ["x", "y", "z"], gauge=reading("x", 0.7, 0.1))
    return by_quadrature(
        data, lambda x: stats.norm.logpdf(0.7, x, 0.1), lambda x: special.ndtr(x - 4) ** 2
    )


def curved_ridge(std=0.01):
    """A sharp reading of y + x^2 / 2, along whose parabola failure lies on one side."""
    data = study("5.5 - x - z", ["x", "y", "z"], gauge=reading("y + x**2 / 2", 1.0, std))
    return by_quadrature(
        data,
        lambda x: stats.norm.logpdf(1.0, x**2 / 2, math.hypot(1, std)),
        lambda x: special.ndtr(x - 5.5),
    )


def survival_and_reading():
    data = study(
        "3 + x - y",
        ["x", "y"],
        test={"holds": "g_g", "at": {"y": 4.0}},
        gauge=reading("x", [0.7, 1.1, 0.9], 0.2),
    )
    return by_quadrature(
        data,
        lambda x: _holds(x > 1) + sum(stats.norm.logpdf(v, x, 0.2) for v in (0.7, 1.1, 0.9)),
        lambda x: special.ndtr(-3 - x),
    )


def shell(size=12, std=0.002):
    """A sharp reading of the squared radius leaves a thin shell, which no mixture fits."""
    names, square = [f"x{k}" for k in range(size)], size + 4.0
    gauge = reading(" + ".join(f"{name}**2" for name in names), square, std)
    pf = stats.beta.sf(3.4**2 / square, 0.5, (size - 1) / 2) / 2
    data = study("3.4 - x0", names, gauge=gauge)
    return Case(data, pf, stats.chi2.logpdf(square, size), {"x0": 0})


def rare_defect(chance=1e-6, std=0.01):
    """Most failures come from a rare defect, which a sharp reading makes rarer and g hides."""
    defect = {"dist": "discrete", "values": [0, 1], "probabilities": [1 - chance, chance]}
    variables = {"defect": defect, "x": NORMAL, "y": NORMAL}
    data = study("6 - 4 * defect - y", variables, gauge=reading("3 * defect + x", 1.0, std))
    masses = [1 - chance, chance] * stats.norm.pdf(1.0, [0, 3], math.hypot(1, std))
    pf = masses @ special.ndtr([-6, -2]) / masses.sum()
    return Case(data, float(pf), math.log(masses.sum()), {})
