"""Reads the stored trials once, and sums the weights of those in and out of the event."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.arrays import Booleans, Floats
from mcsim.commands.query.answer import Query
from mcsim.commands.query.conditions import Condition, Names
from mcsim.commands.query.stored_run import Batch, Sample, StoredRun, check_holds_a_sample
from mcsim.methods.counting.weighted_share import Weights, weighted_share
from mcsim.methods.probability import FEW_FAILURES


class _Tally:
    """The weights of one sample's trials. The first three groups are those that meet `given`."""

    def __init__(self, sample: Sample, margins: Sequence[str]) -> None:
        self.sample = sample
        named = f"g_{sample.limit_state}"
        self.margin = next((n for n in (named, f"{named}_") if n in margins), None)
        self.hits = self.misses = self.undefined = self.undefined_given = Weights(0, 0.0, 0.0)
        self.stored = self.failures = self.safe_hits = self.safe_met = self.hits
        self.heaviest = self.heaviest_met = self.heaviest_hit = 0.0

    def add(self, batch: Batch, weights: Floats | None, event: Floats, given: Floats) -> None:
        own: Any = np.ones(len(event), dtype=bool) if weights is None else weights > 0
        if self.margin:
            own &= (batch["trial"] >= self.sample.first) & (batch["trial"] < self.sample.stop)

        def weigh(chosen: Booleans) -> Weights:
            if weights is None:
                return Weights(*[int(np.count_nonzero(chosen))] * 3)
            values = weights[own & chosen]
            return Weights(len(values), float(values.sum()), float((values * values).sum()))

        def heaviest(chosen: Booleans) -> float:
            return 1.0 if weights is None else float(weights[own & chosen].max(initial=0.0))

        met = given == 1
        self.stored = self.stored.plus(weigh(own))
        self.hits = self.hits.plus(weigh(met & (event == 1)))
        self.misses = self.misses.plus(weigh(met & (event == 0)))
        self.undefined = self.undefined.plus(weigh(met & np.isnan(event)))
        self.undefined_given = self.undefined_given.plus(weigh(np.isnan(given)))
        self.heaviest_met = max(self.heaviest_met, heaviest(met))
        if self.margin:
            safe, inside = batch[self.margin] > 0, met & (event != 0)
            self.failures = self.failures.plus(weigh(~safe))
            self.safe_hits = self.safe_hits.plus(weigh(inside & safe))
            self.safe_met = self.safe_met.plus(weigh(met & safe))
            self.heaviest = max(self.heaviest, heaviest(own))
            self.heaviest_hit = max(self.heaviest_hit, heaviest(inside))

    @property
    def inside(self) -> Weights:
        """An undefined event counts as a hit."""
        return self.hits.plus(self.undefined)

    @property
    def met(self) -> Weights:
        return self.inside.plus(self.misses)

    @property
    def rarer(self) -> Weights:
        """The trials in the event or those out of it, whichever weigh less."""
        return min(self.inside, self.misses, key=lambda each: each.total)

    @property
    def is_aimed(self) -> bool:
        """Whether the event was seen only among the failures for which the sample was drawn."""
        return bool(self.margin and self.hits.trials and not self.safe_hits.trials)

    @property
    def unseen_weight(self) -> float:
        """How heavy a trial that was not drawn could be.

        A sample that is steered to failure leaves other regions to a few heavy trials.
        """
        if self.is_aimed:
            return self.heaviest_hit
        return self.heaviest if self.safe_met.trials else self.heaviest_met

    def correlation(self) -> float:
        """How many of a Markov chain's trials are worth one, by the run's own cov of pf."""
        size, failing = self.sample.stop - self.sample.first, self.failures.effective_size
        if not (self.sample.cov and 0 < failing < self.stored.trials):
            return 1.0
        return max(self.sample.cov**2 * size / (self.stored.trials / failing - 1), 1.0)


def run_query(
    folder: Path,
    manifest: Mapping[str, Any],
    parts: Callable[[str], Sequence[Path]],
    event: str,
    given: str | None,
) -> Query:
    """Do the work of `mcsim query`. `parts` lists the files of "trials"."""
    check_holds_a_sample(folder, manifest)
    run = StoredRun(folder, manifest, parts("trials"))
    names = Names(run)
    conditions = [Condition(event, "--event", names)]
    if given is not None:
        conditions.append(Condition(given, "--given", names))
    tallies = [_Tally(sample, names.margins) for sample in run.samples()]
    columns = [name for each in conditions for name in each.columns]
    columns += [name for each in tallies if each.margin for name in ("trial", each.margin)]
    columns += ["weight"] if run.weighted else []
    for batch in run.batches(list(dict.fromkeys(columns))):
        happens, *known = (condition(batch) for condition in conditions)
        holds = known[0] if known else np.ones(len(happens))
        for tally in tallies:
            tally.add(batch, batch["weight"] if run.weighted else None, happens, holds)
    named = [name for condition in reversed(conditions) for name in condition.reads]
    tally = _best(tallies, named)
    inside, met = tally.inside, tally.met
    correlation = tally.correlation() if run.method == "subset" else 1.0
    answer = Query(
        event=event,
        given=given,
        probability=inside.total / met.total if met.total else None,
        ci95=_interval(tally, correlation),
        trials=int(met.trials),
        hits=int(inside.trials),
        sample_of=tally.sample.limit_state,
    )
    answer.warnings = [*run.warnings, *_warnings(run, tally, conditions, correlation)]
    return answer


def _best(tallies: list[_Tally], named: Sequence[str]) -> _Tally:
    """The sample of the first limit state that is named; or else the one that saw most."""
    for name in named:
        for tally in tallies:
            if tally.margin == name:
                return tally
    return max(tallies, key=lambda each: each.rarer.effective_size)


def _interval(tally: _Tally, correlation: float) -> tuple[float, float]:
    """It covers both what is so if the undefined trials are in the event, and if they are not."""

    def bounds(*sides: Weights) -> tuple[float, float]:
        inside, outside = (Weights(*(sums / correlation for sums in each)) for each in sides)
        return weighted_share(inside, outside, tally.unseen_weight).ci95 or (0.0, 1.0)

    low, _ = bounds(tally.hits, tally.misses.plus(tally.undefined))
    return low, bounds(tally.inside, tally.misses)[1]


def _warnings(
    run: StoredRun, tally: _Tally, conditions: Sequence[Condition], correlation: float
) -> list[str]:
    warnings = []
    # To name the limit state is not enough: "either of two fails" lies mostly outside its sample.
    is_confined = any(tally.margin in each.bounded for each in conditions)
    if tally.margin and (tally.safe_hits.trials or not is_confined):
        warnings.append(
            f"The stored trials were drawn for the limit state {tally.sample.limit_state}, and not "
            "for this question. They are weighted, but may have missed a part of the event that "
            "lies away from that failure. A run by --method monte-carlo has no such blind spot."
        )
    why = "is undefined (NaN, or read from a collapsed structure) in"
    if count := tally.undefined.trials:
        warnings.append(
            f"The event {why} {count:,} trials. They count as hits, so the probability may be too "
            "high. The interval allows for either."
        )
    if count := tally.undefined_given.trials:
        warnings.append(f"--given {why} {count:,} trials, which are left out.")
    if (size := tally.rarer.effective_size / correlation) < FEW_FAILURES:
        warnings.append(f"{_too_few(run, tally, size, len(conditions) > 1)} {_remedy(run)}")
    return warnings


def _too_few(run: StoredRun, tally: _Tally, size: float, has_given: bool) -> str:
    stored, rarer = tally.stored.trials, tally.rarer
    if not tally.met.trials:
        lack = "meets --given" if has_given else "has any weight"
        return f"The stored trials are too few: none of the {stored:,} {lack}."
    side = "out of" if rarer is tally.misses else "in"
    worth = f" (worth {size:.1f} plain trials)" if run.weighted else ""
    return (
        f"The stored trials are too few: {rarer.trials:,} of {tally.met.trials:,} are {side} the "
        f"event{worth if rarer.trials else ''}. Trust the interval, not the probability."
    )


def _remedy(run: StoredRun) -> str:
    if run.is_updated_sample:
        return "Make the event a limit state, and run the study again."
    if run.manifest["analysis"].get("keep") == "all":
        return "Run more trials."
    return "A run stores its first 100,000 trials; for more, run it with --keep all."
