"""Features together: each pair works, or is refused with its reason before any trial.

A case is a structure, an addition to it, a use and a way of running. A seeded search lists cases
until every pair of those has met. The first few run by default, and all with MCSIM_ALL_PAIRS=1.
"""

import itertools
import json
import os
import random
from contextlib import nullcontext
from functools import partial

import pytest

import mcsim
from mcsim.api import execution
from mcsim.monitor import Monitor
from mcsim.problem import Problem
from mcsim.study.methods import COUNTING, METHODS
from tests.helpers import digits
from tests.together.structures import ADDITIONS, STRUCTURES, study_of

SIZES = "1.0,1.1"


def _run(method, structure, study, **way):
    limited = method in COUNTING or (method != "auto" and not structure.twin)
    trials = 60 if method == "surrogate" else structure.trials
    if method in ("importance", "subset", "auto"):
        trials, limited = 5 * trials, method != "auto" or not structure.twin
    takes_trials = "trials" in METHODS[method].settings and limited
    return mcsim.run(study, method=method, trials=trials if takes_trials else None, **way)


def _crosscheck(structure, study, **way):
    return mcsim.crosscheck(study, trials=None if structure.twin else 5 * structure.trials, **way)


def _sweep(structure, study, **way):
    return mcsim.sweep(study, {"size": SIZES}, trials=structure.trials, **way)


def _optimize(structure, study, **way):
    cost = f"size + abs({structure.response}) / (1 + abs({structure.response}))"
    study = study.with_values({"model.responses.price": cost})
    return mcsim.optimize(study, {"size": SIZES}, "price", trials=structure.trials // 8, **way)


def _calibrate(structure, study, **way):
    settings = {"solve": "size", "between": (0.2, 5.0), "target_beta": {structure.state: 2.0}}
    return mcsim.calibrate(study, **settings, **way)


def _sensitivity(structure, study, **way):
    chosen = {"responses": [structure.response], "limit_states": [structure.state]}
    settings = {"method": "form"} if structure.twin else {"trials": 256}
    return mcsim.sensitivity(study, **chosen, **settings, **way)


def _fragility(structure, study, **way):
    levels = [structure.load * share for share in (1.0, 1.5, 2.0)]
    return mcsim.fragility(study, "load", levels=levels, years=5, trials=structure.trials, **way)


USES = {name: partial(_run, name) for name in METHODS} | {
    "crosscheck": _crosscheck,
    "sweep": _sweep,
    "optimize": _optimize,
    "calibrate": _calibrate,
    "sensitivity": _sensitivity,
    "fragility": _fragility,
}
WAYS = ("report", "resume", "threads", "processes", "cluster")
UPDATING = ("monte-carlo", "sobol", "latin-hypercube", "auto", "sweep", "crosscheck")


def refusals(structure, addition, use):
    """Words of each reason for which this is refused, with the pair that it is about."""
    if structure == "slope_with_fields" and addition == "evidence":
        yield "random fields", (structure, addition)
    if structure == "slope_with_fields" and use in ("surrogate", "calibrate", "fragility"):
        yield "random fields", (structure, use)
    if addition == "evidence" and use not in UPDATING:
        yield "evidence", (addition, use)
    if addition == "discrete" and use == "calibrate":
        yield "is discrete", (addition, use)


def cases_that_cover_all_pairs():
    def pairs_in(case):
        causes = {pair for _, pair in refusals(*case[:3])}
        if causes:  # A refusal tries nothing but its cause, and hides any other.
            return causes if len(causes) == 1 else set()
        return set(itertools.combinations(case, 2))

    candidates = list(itertools.product(STRUCTURES, ADDITIONS, USES, WAYS))
    random.Random(22).shuffle(candidates)
    met, chosen = set(), []
    for least in range(6, 0, -1):
        for case in candidates:
            if len(pairs_in(case) - met) >= least:
                met |= pairs_in(case)
                chosen.append(case)
    return chosen


class StopsOnce(Monitor):
    """Ctrl-C at the first sign of progress that is not a preparation's."""

    counting = False

    def stage(self, title, total=None, unit="trials"):
        self.counting = unit != "steps"

    def advance(self, amount):
        if self.counting:
            self.counting = False
            raise KeyboardInterrupt


def assert_agrees_with_a_count(result, structure, addition):
    """An interval that no warning disowns must come near that of many plain trials."""
    estimate = result.limit_states[structure.state]
    if not estimate.ci95 or estimate.details.get("trusted") is False:
        return
    quick = structure.twin or structure
    count = mcsim.run(study_of(quick, addition), trials=5 * quick.trials, seed=99, jobs=1)
    low, high = count.limit_states[structure.state].ci95
    assert 0 < low < high < 0.9, "the study is no test of anything"
    assert estimate.ci95[0] <= 1.15 * high and estimate.ci95[1] >= low / 1.15


def assert_a_query_finds_its_pf(result, structure):
    answer = mcsim.open_result("first").query(f"failed_{structure.state}")
    low, high = result.limit_states[structure.state].ci95
    assert answer.ci95[0] <= high and answer.ci95[1] >= low


CASES = cases_that_cover_all_pairs()
FEW = [case for case in CASES if case[0] != "weak_seam"][:8]  # A seam takes long to prepare.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "addition", "use", "way"), CASES if os.environ.get("MCSIM_ALL_PAIRS") else FEW
)
def test_features_work_together(kind, addition, use, way, monkeypatch, request):
    structure = STRUCTURES[kind]()

    def start(**way):
        return USES[use](structure, study_of(structure, addition), **way)

    for reason, _ in refusals(kind, addition, use):
        if reason != "is discrete":  # FORM finds that out for each limit state, at its first point.
            monkeypatch.setattr(Problem, "evaluate_table", lambda *_: pytest.fail("a trial ran"))
        with pytest.raises(mcsim.InputError, match=reason):
            start(out="first")
        return
    first = start(jobs=1, out="first")
    stored = mcsim.open_result("first").to_dict()
    assert first.complete and digits(stored) == digits(json.loads(json.dumps(first.to_dict())))
    if use in METHODS:
        assert_agrees_with_a_count(first, structure, addition)
    if use in (*COUNTING, "importance", "subset"):
        assert_a_query_finds_its_pf(first, structure)
    if way == "report":
        assert structure.state in mcsim.report("first").read_text(encoding="utf-8")
        return
    if way == "resume":
        # FOSM is too quick to show progress, so its finished result is resumed.
        stopped = nullcontext() if use == "fosm" else pytest.raises(KeyboardInterrupt)
        with monkeypatch.context() as patch, stopped:
            patch.setattr(execution, "monitor_for", lambda _: nullcontext(StopsOnce()))
            start(jobs=1, out="second")
        second = start(jobs=1, out="second", resume=True)
    elif way == "cluster":
        second = start(scheduler=request.getfixturevalue("scheduler"), out="second")
    else:
        second = start(jobs=2, backend=way, out="second")
    assert digits(second) == digits(first)
