"""The annual pf, and that in a lifetime whose years share all but the intensity."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.commands.fragility.counting import margins_at
from mcsim.commands.fragility.curves import FragilityCurve, Risk
from mcsim.commands.fragility.failures import Failures, run_auto
from mcsim.commands.fragility.intensity import Intensity
from mcsim.commands.fragility.lognormal import Lognormal
from mcsim.errors import InputError
from mcsim.methods.job import Job, Outcome
from mcsim.methods.probability import FEW_FAILURES, reliability_index
from mcsim.results import Estimate
from mcsim.store.folder import Folder
from mcsim.study.study import CheckedStudy
from mcsim.variables.streams import Streams

_EXTREMES = {"maximum_of": 1, "minimum_of": -1}
_MOST_CHECKED, _LEAST_FOLLOWED = 2000, 10  # Failures.
_MOST_YEARS_DRAWN = 10**6
_PLAINLY_NOT_EXTREME = 0.02  # Of the failures.
_NEGLIGIBLE = 0.005  # Of the lifetime pf.
_TOO_SLOW = (
    "there is no lifetime pf. The extreme year does not decide it, and the model is too slow to "
    "draw every year."
)
_FIXED = (
    "there is no lifetime pf. {0} is fully correlated with {1}, and so cannot be drawn anew by "
    "itself. Remove the pair, and write {1} as an expression of {0}."
)


class Risks:
    """`job.problem` is the prepared one, which every distribution of the intensity shares."""

    def __init__(
        self, study: CheckedStudy, job: Job, intensity: Intensity, folder: Folder | None
    ) -> None:
        self._study, self._job, self._intensity, self._folder = study, job, intensity, folder
        self.trials = 0
        self.warnings: list[str] = []
        self.notices: list[tuple[str, str]] = []  # A limit state, and a warning about it.
        self.notable: list[Floats] = []  # For the model's audit.
        self._extremes: dict[str, Outcome | None] = {}
        outcome, self.failures = self._run(study, "In one year")
        self.warnings += [f"In one year: {text}" for text in outcome.warnings]
        self.annual = [_risk(1, each) for each in outcome.limit_states.values()]

    def _run(self, study: CheckedStudy, label: str) -> tuple[Outcome, list[Failures]]:
        job = replace(self._job, problem=self._job.problem.redrawn(study))
        outcome, failures = run_auto(job, self._folder, label)
        self.trials += outcome.trials
        if outcome.notable is not None:
            self.notable.append(outcome.notable)
        return outcome, failures

    def lifetime(self, state: int, years: int) -> Risk | None:
        """Mostly the worst year decides, and the intensity is then the extreme of so many draws."""
        annual, failures = self.annual[state], self.failures[state]
        if years == 1 or not self._intensity.moves[state]:
            return annual | {"years": years}
        name, partners = self._job.problem.limit_states[state], self._intensity.partners
        if partners and partners.fix_the_intensity:
            text = _FIXED.format(self._intensity.name, ", ".join(partners.names))
            self.notices.append((name, text))
            return None
        if not (annual["pf"] and failures.weights.any()):
            low, high = annual["ci95"]  # Bounds are all that is known.
            return annual | {"years": years, "ci95": [low, _any_of(high, years)]}
        for key, sign in () if partners else _EXTREMES.items():
            missed = self._safe_in_extreme_year(state, years, sign)
            if missed < _PLAINLY_NOT_EXTREME and (outcome := self._extreme(key, years)):
                risk = _risk(years, outcome.limit_states[name])
                if years * annual["pf"] * missed <= _NEGLIGIBLE * risk["pf"]:
                    own = (t for t in outcome.warnings if t.startswith(f"{name}: "))
                    self.warnings += [f"In {years:,} years: {text}" for text in own]
                    return _within_bounds(risk, annual)
        if self._job.problem.model.is_slow:
            self.notices.append((name, _TOO_SLOW))
            return None
        return _within_bounds(self._year_by_year(state, years), annual)

    def dominant_level(self, state: int, curve: FragilityCurve) -> float | None:
        """A slow model's failing calls are no sample, so there the fitted curve stands in."""
        intensity, failures = self._intensity, self.failures[state]
        if not self._job.problem.model.is_slow:
            enough = failures.effective_size >= FEW_FAILURES
            return failures.median(intensity.row) if enough else None
        if curve.median is None or curve.dispersion is None:
            return None
        scores, weights = intensity.marginal.quadrature()
        levels = intensity.marginal.value_at(scores)
        pfs = Lognormal(curve.median, curve.dispersion, curve.falls).pf(levels)
        return Failures(levels[None], weights * pfs).median(0)

    def _extreme(self, key: str, years: int) -> Outcome | None:
        """The run with the intensity's extreme of all the years; None if that cannot be stated."""
        if key not in self._extremes:
            name = self._intensity.name
            draws = years * (getattr(self._study.variables[name], key) or 1)
            try:
                study = self._study.with_values({f"variables.{name}.{key}": draws})
            except InputError:  # Such as the maximum of a minimum.
                self._extremes[key] = None
            else:
                self._extremes[key] = self._run(study, f"{key} {years}")[0]
        return self._extremes[key]

    def _scores(self, count: int) -> Floats:
        return Streams(self._job.analysis.seed, [self._intensity.name], "years").normals(0, count)[
            0
        ]

    def _safe_in_extreme_year(self, state: int, years: int, sign: int) -> float:
        """The share of one year's failures that would stand in the highest, or lowest, year."""
        intensity = self._intensity
        most = _LEAST_FOLLOWED if self._job.problem.model.is_slow else _MOST_CHECKED
        failures = self.failures[state].first(min(most, self._job.trials))
        own = failures.values[intensity.row]
        beyond = -np.expm1(special.log_ndtr(self._scores(len(own))) / (years - 1))
        others = intensity.marginal.value_at(-sign * special.ndtri(beyond))
        farther = sign * (others - own) > 0
        safe = np.zeros(len(own))
        g = margins_at(self._job, failures.values[:, farther], intensity.row, others[farther])
        safe[farther] = g[state] > 0
        self.trials += g.shape[1]
        return failures.mean(safe)

    def _year_by_year(self, state: int, years: int) -> Risk:
        """For any shape of curve: pf = annual x the mean of years / k over one year's failures.

        k is the number of years in which that structure fails, once its other years are drawn.
        """
        annual, intensity = self.annual[state], self._intensity
        failures = self.failures[state].first(
            max(min(self._job.trials, _MOST_YEARS_DRAWN) // years, _LEAST_FOLLOWED)
        )
        structures = np.repeat(failures.values, years - 1, axis=1)
        scores = self._scores(structures.shape[1]).reshape(-1, years - 1)
        if intensity.partners:
            scores = intensity.partners.yearly_scores(failures.values, scores)
        levels = intensity.marginal.value_at(scores.ravel())
        failed = ~(margins_at(self._job, structures, intensity.row, levels)[state] > 0)
        self.trials += len(failed)
        ratios = years / (1 + failed.reshape(-1, years - 1).sum(axis=1))
        ratio, size = failures.mean(ratios), failures.effective_size
        # The second term allows for one more structure, as far from the mean as any can be.
        variance = failures.mean((ratios - ratio) ** 2) + max(years - ratio, ratio - 1) ** 2 / size
        reach = 1.96 * math.sqrt(variance / size) / ratio
        pf, (low, high) = min(annual["pf"] * ratio, 1.0), annual["ci95"]
        below = math.hypot(math.log(annual["pf"] / low), reach) if low else math.inf
        above = math.hypot(math.log(high / annual["pf"]), reach)
        interval = [
            max(pf * math.exp(-below), low),
            min(pf * math.exp(above), _any_of(high, years)),
        ]
        if reach > 0.2:
            text = (
                f"each year of the lifetime had to be drawn, which was done for only "
                f"{len(ratios):,} structures. Trust its interval, not its pf."
            )
            self.notices.append((self._job.problem.limit_states[state], text))
        return Risk(
            years=years, pf=pf, beta=reliability_index(pf), ci95=interval, method="year by year"
        )


def _risk(years: int, estimate: Estimate) -> Risk:
    return Risk(
        years=years,
        pf=estimate.pf or 0.0,
        beta=estimate.beta,
        ci95=list(estimate.ci95 or (0.0, 1.0)),
        method=estimate.details.get("method", "auto"),
    )


def _any_of(pf: float, years: int) -> float:
    """The pf in so many independent years, which is the most that a lifetime can have."""
    return -math.expm1(years * math.log1p(-pf)) if pf < 1 else 1.0


def _within_bounds(lifetime: Risk, annual: Risk) -> Risk:
    """Sampling error must not put it past a bound that the annual pf sets, if it is that close."""
    pf = min(max(lifetime["pf"], annual["pf"]), _any_of(annual["pf"], lifetime["years"]))
    low, high = lifetime["ci95"]
    pf = min(max(pf, low), high)
    return (
        lifetime | {"pf": pf, "beta": reliability_index(pf)} if pf != lifetime["pf"] else lifetime
    )
