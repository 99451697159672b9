"""Partial factors: from a design point, and applied to nominal values.

A factor is named for its kind and its subject: gamma_S multiplies a load and phi_R a resistance.
delta_X is a margin, added where a multiple has no meaning, as for a level near its datum.
See Thoft-Christensen and Baker, "Structural Reliability Theory and Its Applications".
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.errors import InputError, suggest
from mcsim.expressions.inputs import joint_with
from mcsim.models.calibration_rules import Role
from mcsim.problem import Problem
from mcsim.study.study import CheckedStudy

_KINDS = ("gamma", "phi", "delta")


def nominal_values(study: CheckedStudy, fractiles: Mapping[str, float]) -> dict[str, float]:
    """Each variable's value at its listed fractile, or its characteristic value, or its mean."""
    values = {}
    for name, marginal in study.joint.marginals.items():
        characteristic = study.variables[name].characteristic
        if name in fractiles:
            values[name] = float(marginal.value_at(special.ndtri(fractiles[name])))
        else:
            values[name] = marginal.mean if characteristic is None else characteristic
    return values


class Subject(NamedTuple):
    """What one factor applies to, at one design point."""

    role: Role
    nominal: float = 1.0
    design: float = 1.0
    std: float = 0.0
    signed: bool = False  # Whether it takes values on both sides of 0.

    @property
    def at_zero(self) -> bool:
        return abs(self.nominal) < 1e-9 * self.std

    @property
    def near_datum(self) -> bool:
        """Whether a factor would say more of where 0 lies than of the variable."""
        if self.role.power != 1 or not self.signed:
            return self.at_zero
        return self.std > abs(self.nominal) or self.design / self.nominal <= 0


def subjects_at(
    study: CheckedStudy,
    limit_state: str,
    point: Mapping[str, float],
    alpha: Mapping[str, float],
    fractiles: Mapping[str, float],
) -> dict[str, Subject]:
    nominal, subjects = nominal_values(study, fractiles), {}
    own = study.spec.calibration_rules().roles(limit_state)
    variables = {
        subject: (getattr(study.spec, role.key), role) for subject, role in own.items()
    } or {
        name: (name, Role("phi" if weight * nominal[name] > 0 else "gamma", ""))
        for name, weight in alpha.items()
        if abs(weight) > 1e-6
    }
    marginals = joint_with(study.inputs.expressions, study.joint).marginals
    for name, (variable, role) in variables.items():
        subjects[name] = Subject(role)
        if isinstance(variable, str) and (marginal := marginals[variable]).std:
            signed = marginal.lower < 0 < marginal.upper
            values = study.inputs.at(variable, nominal), study.inputs.at(variable, point)
            subjects[name] = Subject(role, *values, marginal.std, signed)
    return subjects


def needing_margins(by_site: list[dict[str, Subject]]) -> dict[str, Subject]:
    """The subjects that no one factor suits, each with a site's values that show it.

    That is one near its datum at any site, or above it at some sites and below it at others.
    """
    needing = {}
    for name in dict.fromkeys(name for site in by_site for name in site):
        everywhere = [site[name] for site in by_site if name in site]
        near = [each for each in everywhere if each.near_datum]
        lowest = min(everywhere, key=lambda each: each.nominal)
        if near or lowest.nominal < 0 < max(each.nominal for each in everywhere):
            needing[name] = near[0] if near else lowest
    return needing


def at_design_point(subjects: Mapping[str, Subject], margins: Collection[str]) -> dict[str, float]:
    """The factors, and for the subjects in `margins` the margins, from nominal to design values."""
    factors = {}
    for name, (role, nominal, design, _, _) in subjects.items():
        if name in margins:
            factors[f"delta_{name}"] = design - nominal
        else:
            ratio = design / nominal
            factors[f"{role.kind}_{name}"] = (
                ratio if role.power == 1 else max(ratio, 0.0) ** role.power
            )
    return factors


def averages(by_site: list[dict[str, float]]) -> tuple[dict[str, float], dict[str, float | None]]:
    """Each factor's mean and standard deviation, under the name that most sites gave it."""
    groups: dict[tuple[bool, str], list[tuple[str, float]]] = {}
    for factors in by_site:
        for name, value in factors.items():
            kind, _, subject = name.partition("_")
            groups.setdefault((kind == "delta", subject), []).append((name, value))
    means, stds = {}, {}
    for members in groups.values():
        names, values = zip(*members, strict=True)
        name = max(sorted(set(names)), key=names.count)
        means[name] = float(np.mean(values))
        stds[name] = float(np.std(values, ddof=1)) if len(values) > 1 else None
    return means, stds


def check_given(study: CheckedStudy, limit_state: str, factors: Mapping[str, float]) -> None:
    own, seen = study.spec.calibration_rules().roles(limit_state), set()
    usual = [f"{role.kind}_{subject}" for subject, role in own.items()] or [
        f"{kind}_{name}" for name in study.variables for kind in _KINDS[:2]
    ]
    for name, value in factors.items():
        kind, _, subject = name.partition("_")
        key = f"calibration.factors.{limit_state}.{name}"
        if kind not in _KINDS or subject not in (own or study.variables):
            raise InputError(f"is not a factor of this limit state. {suggest(name, usual)}", key)
        if subject in seen:
            raise InputError(f"{subject} has a factor already. Keep one.", key)
        if kind != "delta" and value <= 0:
            raise InputError(f"must be greater than 0, not {value:g}.", key)
        seen.add(subject)


def factored_margin(
    study: CheckedStudy,
    limit_state: str,
    factors: Mapping[str, float],
    fractiles: Mapping[str, float],
) -> float:
    """g at the design values, which is 0 for a design that just passes."""
    values = nominal_values(study, fractiles)
    own = study.spec.calibration_rules().roles(limit_state)
    inputs: dict[str, float] = {}
    for name, factor in factors.items():
        kind, _, subject = name.partition("_")
        if role := own.get(subject):
            given = getattr(study.spec, role.key)
            stated = study.inputs.at(given, values) if isinstance(given, str) else given
            nominal = inputs.get(f"model.{role.key}", stated)
            inputs[f"model.{role.key}"] = _apply(kind, nominal, factor, role.power)
        elif subject in values:  # A model may make other variables at another size.
            values[subject] = _apply(kind, values[subject], factor, 1.0)
    subjects = {name.partition("_")[2] for name in factors}
    values |= {name: values[of] for name, of in study.joint.shared.items() if name not in subjects}
    problem = Problem(study.with_values(inputs))
    trial = problem.at_physical(np.array([values[name] for name in problem.variables])[:, None])
    return float(trial[problem.layout.limit_state(limit_state), 0])


def _apply(kind: str, nominal: float, factor: float, power: float) -> float:
    return nominal + factor if kind == "delta" else nominal * factor ** (1 / power)
