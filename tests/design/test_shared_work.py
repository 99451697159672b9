"""Work that the designs of a study share must change no result."""

import copy
import pickle

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from mcsim.commands.common import runner
from mcsim.inputs.paths import plain_copy, set_path
from mcsim.methods.series import Series
from mcsim.study.study import CheckedStudy
from mcsim.variables.layout import padded_zeros
from mcsim.variables.streams import Streams
from mcsim.workers import Workers
from tests.design.studies import bar, constant, interrupt_after, study
from tests.helpers import STANDARD, digits

A = "variables.a.value"


def heavy_tailed():
    responses = {"cost": "(a - 2)**2 + u / 100", "ratio": "1 / u", "root": "sqrt(u + 3)"}
    return study("a - u", responses, a=constant(2.0), u=STANDARD)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("caisson-clay", {"model.depth": 5.0}),  # It changes the variables that the model makes.
        ("caisson-clay", {"model.layers.0.cohesion.mean": 0.1, "analysis.seed": None}),
        ("design-pile-optimum", {"variables.live.cov": 15, "variables.spare": STANDARD}),
        ("design-pile-optimum", {"variables.strength.mean": 300.0}),
        ("design-pile-optimum", {"correlation.pairs.0.2": -0.5}),
        ("design-pile-optimum", {"correlation": None, "model.piles.rows": np.int64(4)}),
    ],
)
def test_a_variant_is_the_study_checked_afresh(name, values):
    parent = checked(name)
    before, data = copy.deepcopy(parent.data), plain_copy(parent.data)
    for path, value in values.items():
        set_path(data, path, value)
    variant, fresh = parent.with_values(values), CheckedStudy(data, name, parent.files)
    for part in ("data", "document", "spec", "variables", "inputs", "warnings"):
        assert getattr(variant, part) == getattr(fresh, part)
    assert variant.joint.mix.tolist() == fresh.joint.mix.tolist()
    assert variant.joint.marginals == fresh.joint.marginals
    assert parent.data == before


def test_a_variant_cannot_remove_a_variable_that_its_unchanged_model_reads():
    with pytest.raises(mcsim.InputError, match="'live' is not in"):
        checked("design-pile-optimum").with_values({"variables.live": None})


@pytest.mark.parametrize("method", ["monte-carlo", "latin-hypercube"])
@pytest.mark.parametrize("subject", ["design-pile-optimum", "caisson-clay", heavy_tailed()])
def test_runs_of_a_series_have_the_counts_and_moments_of_whole_runs(subject, method):
    series = Series()
    for seed in (1, 1, 2):
        settings = {"analysis": {"method": method, "trials": 5001, "seed": seed}}
        variant = checked(subject).with_values(settings)
        whole, brief = (runner.analyse(variant, Workers(), series=s) for s in (None, series))
        assert (brief.limit_states, brief.adjusted) == (whole.limit_states, whole.adjusted)
        for name, each in whole.responses.items():
            moments = mcsim.ResponseSummary(mean=each.mean, std=each.std, undefined=each.undefined)
            assert brief.responses[name] == moments


def test_a_series_keeps_random_numbers_only_while_it_has_room():
    series, streams, out = Series(most_bytes=1), Streams(1, ["u", "v"]), padded_zeros(2, 64)
    for first, kept in ((0, False), (0, True), (64, False), (64, False)):
        values = series.normals(streams, first, 64, out)
        assert values[:, :64].tolist() == streams.normals(first, 64).tolist()
        assert (values is not out) == kept
    assert pickle.loads(pickle.dumps(series)).normals(streams, 0, 64, out) is out


def test_an_unchecked_winner_has_the_quantiles_and_warnings_of_a_whole_run(monkeypatch):
    whole = mcsim.run(heavy_tailed(), method="monte-carlo", trials=10_000)
    interrupt_after(monkeypatch, 4)
    with pytest.raises(mcsim.Interrupted) as stop:
        mcsim.optimize(heavy_tailed(), {A: "1:6:1"}, "cost", trials=10_000)
    result = stop.value.result
    assert result.responses == whole.responses
    assert any("most of the variance of ratio" in text for text in result.warnings)
    assert set(whole.warnings) <= set(result.warnings)


@pytest.mark.parametrize(
    ("vary", "runs"),
    [
        ({"model.depth": "8,14"}, 2 * 3),
        ({"model.loads.0.horizontal_ratio": "0.2,0.5", "model.depth": "8,14"}, 3 * 5),
    ],
)
def test_like_load_cases_share_a_search_unless_it_varies_the_loads(monkeypatch, vary, runs):
    tower, names = mcsim.load_study("design-caisson-depths"), ["a0", "b0", "b60"]
    tower = tower.with_values({"optimize": None})
    settings = {"vary": vary, "minimize": "total_cost", "trials": 1000}
    alone = [mcsim.optimize(tower, for_each={"model.load_case": [n]}, **settings) for n in names]
    saved = interrupt_after(monkeypatch, None)
    together = mcsim.optimize(tower, for_each={"model.load_case": names}, **settings)
    assert together.cases == [each.cases[0] for each in alone]
    assert together.evaluations == [tried for each in alone for tried in each.evaluations]
    assert together.trials == sum(each.trials for each in alone)
    assert len(saved) == runs


def test_later_stages_count_towards_starting_processes_and_then_use_them(monkeypatch):
    sites = [{"R": 150.0 + k} for k in range(8)]
    subject, spread = bar(calibration={"sites": sites, "solve": "variables.R.mean"}), []
    alone = mcsim.calibrate(subject, jobs=1)

    def here(self, work, tasks, seconds, threads):
        spread.append((len(tasks), self.later_tasks))
        return (self.attempt(work, **task) for task in tasks)

    monkeypatch.setattr(runner.Runner, "_spread", here)
    monkeypatch.setattr(runner, "_SECONDS_WORTH_PROCESSES", 0.0)
    assert digits(mcsim.calibrate(subject, jobs=2)) == digits(alone)
    assert spread == [(6, 16), (8, 8), (8, 0)]
