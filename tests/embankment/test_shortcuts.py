"""The cache, the shortlists and the shared seeds leave the answers as they are."""

import numpy as np
import pytest

import mcsim
from mcsim.models.embankment.search import searcher
from mcsim.models.embankment.search.pilots import Learner
from mcsim.models.embankment.search.screening import NO_SCREEN
from mcsim_kernels.embankment.arcs import ENTRY, EXIT, FS, SAG
from tests.embankment.studies import acads
from tests.helpers import by_name, digits, problem_of, variable

pytestmark = pytest.mark.slow

VARIABLES = {"c": variable("lognormal", 8.0, cov=0.3), "phi": variable("normal", 22.0, cov=0.1)}


def bishop(**keys):
    return acads("c", "phi", VARIABLES, method="bishop", **keys)


class PreparedAgainError(Exception):
    pass


def refuse_to_learn(monkeypatch):
    def refuse(*_):
        raise PreparedAgainError

    monkeypatch.setattr(Learner, "learn", refuse)


def test_a_cached_run_has_the_digits_and_warnings_of_a_fresh_one(tmp_path, monkeypatch):
    monkeypatch.setenv("MCSIM_CACHE_DIR", str(tmp_path / "kept"))
    study = mcsim.Study(bishop(search={"min_depth": 7.0}, required_fs=1.3))
    fresh = mcsim.run(study, trials=2000)
    refuse_to_learn(monkeypatch)
    assert "min_depth" in " ".join(fresh.warnings)
    assert digits(mcsim.run(study, trials=2000)) == digits(fresh)


@pytest.mark.parametrize(
    "changed",
    [
        bishop(required_fs=1.1),
        bishop(search={"effort": 2}),
        bishop(seismic_coefficient=0.1),
        bishop() | {"correlation": {"pairs": [["c", "phi", 0.2]]}},
        bishop() | {"variables": VARIABLES | {"c": variable("gumbel", 8.0, cov=0.3)}},
        bishop() | {"variables": VARIABLES | {"c": variable("lognormal", 8.0, cov=0.3 + 1e-12)}},
    ],
)
def test_a_changed_study_is_prepared_again(monkeypatch, changed):
    problem_of(mcsim.Study(bishop()))
    refuse_to_learn(monkeypatch)
    problem_of(mcsim.Study(bishop() | {"analysis": {"seed": 5}}))
    with pytest.raises(PreparedAgainError):
        problem_of(mcsim.Study(changed))


def test_shortlists_give_the_answers_of_the_whole_pool():
    problem = problem_of(mcsim.load_study("embankment-layered"))
    assert problem.model.screen.weights.size
    u = 1.3 * np.random.default_rng(0).standard_normal((len(problem.axes), 20_001))
    screened = problem.at_normal(u)
    np.testing.assert_array_equal(problem.at_normal(u[:, 40:3:-1]), screened[:, 40:3:-1])
    assert problem.at_physical(np.empty((len(problem.variables), 0))).size == 0
    problem.model.screen = NO_SCREEN
    screened, whole = by_name(problem, screened), by_name(problem, problem.at_normal(u))
    np.testing.assert_allclose(screened["fs"], whole["fs"], rtol=2e-4)
    np.testing.assert_array_equal(screened["g_slip"] <= 0, whole["g_slip"] <= 0)
    assert np.mean(screened["circle_x"] == whole["circle_x"]) > 0.999


def test_near_failure_a_wrong_shortlist_changes_nothing():
    problem = problem_of(mcsim.Study(bishop(required_fs=1.3)))
    u, model = np.random.default_rng(0).standard_normal((2, 3000)), problem.model
    screen, model.screen = model.screen, NO_SCREEN
    whole = by_name(problem, problem.at_normal(u))["g_slip"]
    weights = np.zeros_like(screen.weights)
    weights[1:, -1] = 1.0  # Only the first arc is listed.
    model.screen = screen._replace(weights=weights, margins=0 * screen.margins)
    screened = by_name(problem, problem.at_normal(u))["g_slip"]
    near = abs(whole) < 0.01
    assert near.sum() > 30
    assert (screened - whole).max() > 1e-3
    np.testing.assert_array_equal(screened[near], whole[near])


def test_trials_searched_together_get_what_they_get_alone():
    problem = problem_of(mcsim.Study(bishop()))
    table = problem.table_at(np.array([np.linspace(1, 30, 10), np.linspace(35, 5, 10)]))
    table[0, 2] = np.nan
    search = problem.model.searcher.from_scratch
    for column, together in enumerate(search(table, range(10))):
        np.testing.assert_equal(tuple(together), tuple(search(table, [column])[0]))
        assert np.isnan(together.critical[FS]) == (column == 2)


def test_starts_are_the_best_arcs_that_differ():
    problem = problem_of(mcsim.Study(bishop()))
    own, table = problem.model.searcher, problem.table_at(problem.means()[:, None])
    own._short["steps"] = 0
    seeds = np.ascontiguousarray(own.seeds[:, ::5][:, :800])
    fs = np.array(
        [own.from_known(table, 0, np.tile(arc[:, None], 16), 1).best_seed for arc in seeds.T]
    )
    starts = own.from_known(table, 0, seeds, 800).others
    assert len(starts.T) == 16
    for start in starts.T:
        assert start[FS] == fs.min()
        gaps = [1, 1, 4] @ abs(seeds - start[:, None])[[EXIT, ENTRY, SAG]]
        fs[gaps < own._short["spacing"][0] * abs(start[ENTRY] - start[EXIT])] = np.inf


def test_ranking_with_fewer_slices_finds_the_same_minimum_under_surveyed_ground(monkeypatch):
    data = acads(method="bishop")
    section, x = data["model"]["section"], np.linspace(20, 70, 60)
    y = np.interp(x, *np.transpose(section["ground"])) + np.random.default_rng(0).normal(0, 0.1, 60)
    section["ground"] = np.column_stack([x, y]).tolist()
    problem = problem_of(mcsim.Study(data))
    table = problem.table_at(np.empty((0, 1)))
    (coarse,) = problem.model.searcher.from_scratch(table, [0])
    monkeypatch.setattr(searcher, "_NARROW", 0.0)
    (fine,) = problem.model.searcher.from_scratch(table, [0])
    assert coarse.critical[FS] == pytest.approx(fine.critical[FS], rel=3e-4)
