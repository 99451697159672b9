"""The running totals of trials that are weighted by the evidence, merged chunk by chunk."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.evidence_summary import EvidenceSummary, ObservationSummary, UpdatedVariable
from mcsim.methods.counting import notices
from mcsim.methods.counting.chunk import Source, nearest_to_failure, replay
from mcsim.methods.counting.histogram import Bins, Scale
from mcsim.methods.counting.tally import (
    ORDINARY_AUDITED,
    QUANTILES,
    first_failures,
    histogram_table,
    pilot_size,
)
from mcsim.methods.counting.weighted_chunk import (
    Reweighing,
    WeightedChunk,
    WeightedSampling,
    new_totals,
    run_weighted_chunks,
    weighing_plan,
)
from mcsim.methods.counting.weighted_histogram import Pages, WeightedHistograms
from mcsim.methods.counting.weighted_share import Weights, weighted_share
from mcsim.methods.job import Job, Outcome
from mcsim.methods.probability import FEW_FAILURES, counted
from mcsim.observed_problem import ObservedProblem
from mcsim.results import Estimate, ResponseSummary
from mcsim_kernels import weighing as kernel

_SCALING_TRIALS = 32  # At least so many of the pilot's likeliest trials scale the histograms.
_UNLIKELY = 5.0  # In logarithms, below the likeliest.
_NEGLIGIBLE_BIN = 1e-3  # Of one effective trial.


class WeightedTally:
    """As `Tally`. Its plain counts give the prior pfs, if the `source` is the prior."""

    run_chunks = staticmethod(run_weighted_chunks)

    def __init__(
        self, job: Job, source: Source, trials: int, reweigh: Reweighing | None = None
    ) -> None:
        problem = job.problem
        assert isinstance(problem, ObservedProblem)
        self._problem, self._sink, self._source = problem, job.sink, source
        self.trials = 0
        observed, joint = problem.observed_axes(), problem.joint
        # The others keep their distributions exactly.
        self._updated = [n for n, k in joint.axis.items() if joint.mix[k, observed].any()]
        rows = [
            *range(problem.layout.first_response, problem.layout.first_limit_state),
            *map(problem.variables.index, self._updated),
            *problem.observed_rows,
        ]
        self._pilot = replay(problem, source, 0, pilot_size(problem, trials))
        fits = problem.log_likelihoods(self._pilot)
        likely = max(np.count_nonzero(fits > fits.max() - _UNLIKELY), _SCALING_TRIALS)
        likeliest = self._pilot[:, np.argsort(-fits, kind="stable")[:likely]]
        self._scales = [Scale(likeliest[row]) for row in rows]
        origins = np.array(
            [scale.origin for scale in self._scales[: len(problem.responses)]], float
        )
        plan = weighing_plan(problem, rows, self._scales)
        self.sampling = WeightedSampling(problem, source, plan, origins, reweigh)
        self.sums, self._extremes = new_totals(problem, len(rows))
        self._histograms = WeightedHistograms(origins)
        self._nearest = np.empty((problem.layout.visible_rows, 0))
        # Rows of (trials, the heaviest weight, the sums of failing trials, and of safe ones).
        self._history: list[Floats] = []

    @property
    def _seen_failures(self) -> Integers:
        return self.sums.failing[:, kernel.SEEN].astype(np.int64)

    @property
    def weights(self) -> Weights:
        """Those of all the trials."""
        return _weights(self.sums.failing[0]).plus(_weights(self.sums.safe[0]))

    @property
    def heaviest(self) -> float:
        return float(self._extremes.greatest[0])

    def failures_wanted(self) -> Integers:
        return np.maximum(self._sink.failure_quota - self._seen_failures, 0)

    def add(self, chunk: WeightedChunk) -> None:
        """Merge the next chunk, and pass its rows to the sink."""
        failures = chunk.failures and first_failures(chunk.failures, self.failures_wanted())
        self._sink.add(chunk.kept, failures)
        for ours, theirs in zip(self.sums, chunk.sums, strict=True):
            ours += theirs
        least, greatest = self._extremes
        np.minimum(least, chunk.extremes.least, out=least)
        np.maximum(greatest, chunk.extremes.greatest, out=greatest)
        self._histograms.merge(chunk.pages)
        if chunk.nearest.size:
            both = np.hstack([self._nearest, chunk.nearest])
            self._nearest = nearest_to_failure(self._problem, both)
        self.trials += chunk.size
        if not self._history or self.trials >= 1.05 * self._history[-1][0]:
            self._history.append(self._step())

    def _step(self) -> Floats:
        return np.r_[self.trials, self.heaviest, self.sums.failing.ravel(), self.sums.safe.ravel()]

    def state(self) -> dict[str, Any]:
        """Arrays from which `restore` gives this tally again."""
        totals = self.sums._asdict() | self._extremes._asdict() | self._histograms.pages()._asdict()
        extras = {"nearest": self._nearest, "history": self._history}
        return {"trials": self.trials, "failures": self._seen_failures, **totals, **extras}

    def restore(self, state: dict[str, Any]) -> None:
        for totals in (self.sums, self._extremes):
            for name, array in totals._asdict().items():
                array[:] = state[name]
        self._histograms.merge(Pages(state["numbers"], state["weights"]))
        self.trials, self._nearest = int(state["trials"]), state["nearest"]
        self._history = list(state["history"])

    def estimates(self) -> list[Estimate]:
        """The updated pfs."""
        return _estimates(self.sums.failing, self.sums.safe, self.heaviest)

    def prior_failures(self) -> list[int]:
        return self.sums.failing[:, kernel.TRIALS].astype(np.int64).tolist()

    def covs(self) -> list[float | None]:
        """As `Tally.covs`, of the updated pfs."""
        size = self.weights.effective_size
        return [None if e.cov is None else max(e.cov, 1 / size) for e in self.estimates()]

    @staticmethod
    def shares_of(chunk: WeightedChunk) -> Floats:
        """What `pfs_of_repeats` needs of a chunk: the mean weights of failing and safe trials."""
        sums = chunk.sums
        return np.array([sums.failing[:, kernel.WEIGHT], sums.safe[:, kernel.WEIGHT]]) / chunk.size

    @staticmethod
    def pfs_of_repeats(shares: Floats) -> Floats:
        """(repeats, limit states): the pfs, linearised about the ratio of all the repeats' sums."""
        failing, both = shares[:, 0], shares.sum(axis=1)
        mean = np.where(both.any(axis=0), both.mean(axis=0), 1.0)
        pf = failing.mean(axis=0) / mean
        return pf + (failing - pf * both) / mean

    def outcome(self) -> Outcome:
        """What the trials say, taken as independent. It has no `evidence` if none has a weight."""
        problem, sums = self._problem, self.sums
        outcome = Outcome(
            self.trials, dict(zip(problem.limit_states, self.estimates(), strict=True))
        )
        for estimate, count in zip(
            outcome.limit_states.values(), self.prior_failures(), strict=True
        ):
            estimate.details["prior"] = counted(count, self.trials).to_dict()
        outcome.responses = {name: ResponseSummary() for name in problem.responses}
        outcome.tables = {"convergence": self._convergence()}
        ordinary = self._pilot[: problem.layout.visible_rows, :ORDINARY_AUDITED]
        outcome.notable = np.hstack([self._nearest, ordinary])
        weights = self.weights
        if not weights.total:
            return outcome
        outcome.evidence = self._evidence()
        bins = {name: self._bins(k) for k, name in enumerate(problem.responses)}
        outcome.responses = {name: self._summary(k, bins[name]) for k, name in enumerate(bins)}
        outcome.adjusted, outcome.warnings = notices.adjustment_warnings(
            problem, sums.outside.astype(np.int64), int(weights.trials)
        )
        for k, (name, estimate) in enumerate(outcome.limit_states.items()):
            shares = sums.failing_outside[:, k] / (sums.failing[k, kernel.WEIGHT] or 1.0)
            if causes := notices.cause_shares(problem, shares):
                estimate.details["causes"] = causes
            if estimate.details["effective_failures"] >= FEW_FAILURES:
                outcome.warnings += notices.cause_warnings(problem, name, causes)
        outcome.warnings += notices.variance_warnings(problem, bins)
        self._note_undefined(outcome)
        outcome.tables["histograms"] = histogram_table(bins)
        return outcome

    def _note_undefined(self, outcome: Outcome) -> None:
        problem, responses = self._problem, len(self._problem.responses)
        outputs = [*range(responses), *range(len(self._scales), len(self.sums.undefined))]
        for row, output in enumerate(outputs, problem.layout.first_response):
            if not (count := int(self.sums.undefined[output])):
                continue
            trial, seen = int(self._extremes.least[output]), int(self.weights.trials)
            example = replay(problem, self._source, trial, 1)[:, 0]
            outcome.warnings.append(
                notices.undefined_warning(problem, row, count, seen, example, trial)
            )
            if row >= problem.layout.first_limit_state:
                name = problem.limit_states[row - problem.layout.first_limit_state]
                outcome.limit_states[name].details["undefined"] = count

    def _range(self, k: int) -> tuple[float, float]:
        least, greatest = self._extremes
        return float(least[len(self.sums.undefined) + k]), float(greatest[1 + k])

    def _bins(self, k: int) -> Bins:
        """In effective trials."""
        weights, lower, upper = self._histograms.bins(k, *self._range(k))
        counts = weights * (self.weights.total / self.weights.squares)
        kept = counts >= min(_NEGLIGIBLE_BIN, 1e-9 * counts.sum())
        return Bins(counts[kept], lower[kept], upper[kept])

    def _moments(self, k: int, sums: Floats, size: float) -> tuple[float | None, float | None]:
        """The mean and std of a row, from its sums over an effective `size` of trials."""
        mass, total, squares = sums[: kernel.ABOVE_ZERO].tolist()
        if not mass:
            return None, None
        scale, mean = self._scales[k], total / mass
        variance = max(squares / mass - mean * mean, 0.0)
        std = scale.unit * math.sqrt(variance * size / (size - 1)) if size >= 2 else None
        return float(scale.shift) + scale.unit * mean, std

    def _updated_moments(self, k: int) -> tuple[float | None, float | None]:
        return self._moments(k, self.sums.moments[k], self.weights.effective_size)

    def _summary(self, k: int, bins: Bins) -> ResponseSummary:
        mean, std = self._updated_moments(k)
        summary = ResponseSummary(mean=mean, std=std, undefined=int(self.sums.undefined[k]))
        if mean is None:
            return summary
        scale, (least, greatest) = self._scales[k], self._range(k)
        quantiles: dict[str, float | None] = {str(p): scale.quantile(p, bins) for p in QUANTILES}
        return replace(summary, quantiles=quantiles, min=least, max=greatest)

    def observations(self) -> dict[str, ObservationSummary]:
        summaries = {}
        first = len(self._scales) - len(self._problem.observations)
        for k, each in enumerate(self._problem.observations, first):
            plain = self.sums.unweighted[k - first]
            if not each.readings:
                share = float(plain[kernel.ABOVE_ZERO]) / self.trials
                summaries[each.name] = ObservationSummary(prior_probability=share)
                continue
            mean, std = self._updated_moments(k)
            prior_mean, prior_std = self._moments(k, plain, plain[kernel.COUNT])
            summaries[each.name] = ObservationSummary(
                reading=each.readings.mean,
                mean=mean,
                std=std,
                prior_mean=prior_mean,
                prior_std=prior_std,
            )
        return summaries

    def _evidence(self) -> EvidenceSummary:
        problem, weights = self._problem, self.weights
        places = {name: k for k, name in enumerate(self._updated, len(problem.responses))}
        variables = {}
        for name, marginal in problem.joint.marginals.items():
            before = (
                float(marginal.mean) if marginal.has_mean else None,
                float(marginal.std) if marginal.has_std else None,
            )
            mean, std = self._updated_moments(places[name]) if name in places else before
            variables[name] = UpdatedVariable(
                mean=mean, std=std, prior_mean=before[0], prior_std=before[1]
            )
        return EvidenceSummary(
            log_probability=math.log(weights.total / self.trials) + problem.log_peak,
            log_probability_error=math.sqrt(max(1 / weights.effective_size - 1 / self.trials, 0.0)),
            effective_sample_size=weights.effective_size,
            method="monte-carlo",
            variables=variables,
            observations=self.observations(),
        )

    def _convergence(self) -> dict[str, Any]:
        """`failures` are the plain counts, and the rest is of the updated pf."""
        steps = [*(step for step in self._history if step[0] < self.trials), self._step()]
        records = []
        for step in steps:
            failing, safe = step[2:].reshape(2, -1, 4)
            estimates = _estimates(failing, safe, step[1])
            for name, sums, each in zip(
                self._problem.limit_states, failing, estimates, strict=True
            ):
                counts = int(step[0]), int(sums[kernel.TRIALS])
                records.append((name, *counts, each.pf, *(each.ci95 or (0.0, 1.0))))
        records.sort(key=lambda record: self._problem.limit_states.index(record[0]))
        columns = "limit_state", "trials", "failures", "pf", "ci95_low", "ci95_high"
        return dict(zip(columns, map(list, zip(*records, strict=True)), strict=True))


def _weights(sums: Floats) -> Weights:
    return Weights(*sums[kernel.SEEN :].tolist())


def _estimates(failing: Floats, safe: Floats, heaviest: float) -> list[Estimate]:
    pairs = zip(failing, safe, strict=True)
    return [weighted_share(_weights(f), _weights(s), float(heaviest)) for f, s in pairs]
