"""Screening a search's trials must find the design, and the counts, that whole runs do."""

import pickle

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from mcsim.commands.common import runner
from mcsim.commands.optimize import optimizer, screening
from mcsim.problem import Problem
from mcsim.workers import Workers

TRIALS = 40_000
DIAMETER = "model.piles.diameter"


@pytest.fixture(autouse=True)
def _small_searches(monkeypatch):
    monkeypatch.setattr(screening, "PLAIN_TRIALS", 1024)
    monkeypatch.setattr(screening, "_LEAST_TRIALS", 8192)
    monkeypatch.setattr(optimizer, "_CHECK_MULTIPLE", 1)


def piles(**values):
    analysis = {"analysis.trials": TRIALS, "optimize": None}
    return mcsim.load_study("design-pile-optimum").with_values(analysis | values)


def search(**settings):
    return mcsim.optimize(piles(), {DIAMETER: "0.45:0.9:0.05"}, "cost", **settings)


def unscreened(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(optimizer, "can_screen", lambda *_: False)
        return search()


def objectives(result):
    return [each["objective"] for each in result.evaluations]


@pytest.mark.parametrize("diameter", [0.6, 0.7, 1.0])
def test_a_screened_design_has_the_counts_and_cost_of_its_whole_run(diameter):
    screen = screening.Screen(Problem(checked(piles())), 1, TRIALS, Workers())
    design = checked(piles(**{DIAMETER: diameter}))
    whole = runner.analyse(design, Workers())
    for each, jobs in ((screen, 1), (pickle.loads(pickle.dumps(screen)), 2)):
        screened = each.analyse(design, Workers(jobs, "threads"), Problem(design), None)
        assert screened.limit_states == whole.limit_states
        assert screened.responses["cost"].mean == pytest.approx(whole.responses["cost"].mean, 1e-12)


def test_a_design_that_fails_too_often_is_not_screened():
    screen = screening.Screen(Problem(checked(piles())), 1, TRIALS, Workers())
    design = checked(piles(**{DIAMETER: 0.25}))
    assert screen.analyse(design, Workers(), Problem(design), None) is None


def test_an_undefined_margin_is_the_most_dangerous():
    margins = np.array([[5, 4, 3, 2, 1, np.nan, 6, 7], [1, 2, 3, 4, 5, 6, 7, 8]], dtype=np.float32)
    assert screening._by_danger(margins).tolist() == [0, 5, 1, 4]


def test_a_screened_search_finds_what_whole_runs_do_in_fewer_evaluations(monkeypatch):
    whole, evaluated, failed = unscreened(monkeypatch), [], screening._failed
    monkeypatch.setattr(
        screening, "_failed", lambda problem, u: evaluated.append(u.shape[1]) or failed(problem, u)
    )
    screened = search()
    assert (screened.design, screened.limit_states) == (whole.design, whole.limit_states)
    assert objectives(screened) == pytest.approx(objectives(whole), rel=1e-12)
    assert 0 < sum(evaluated) < 0.4 * TRIALS * len(whole.evaluations)


def test_a_search_whose_screen_flatters_the_winner_is_repeated_whole(monkeypatch):
    whole, by_danger = unscreened(monkeypatch), screening._by_danger
    monkeypatch.setattr(screening, "_by_danger", lambda margins: by_danger(margins)[::-1])
    assert search().evaluations == whole.evaluations
