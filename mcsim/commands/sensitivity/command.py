"""Which variables matter: to the variance of each response, and to each failure."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mcsim import engine
from mcsim.commands.common.names import check_names
from mcsim.commands.common.runner import Runner
from mcsim.commands.sensitivity import failure_shares, sobol_indices
from mcsim.commands.sensitivity.indices import FailureShares, Sensitivity, stored_tables
from mcsim.commands.sensitivity.sobol_indices import Scheme, make_scheme, run_repeat
from mcsim.errors import InputError
from mcsim.methods.counting.heavy_tails import heavy_tail_warnings
from mcsim.methods.counting.notices import adjustment_warnings
from mcsim.methods.forecast import announce
from mcsim.methods.job import Job
from mcsim.monitor import Monitor
from mcsim.results import json_ready
from mcsim.store.folder import Folder
from mcsim.study.design_tables import SensitivitySettings
from mcsim.study.methods import COUNTING, FIRST_ORDER
from mcsim.study.overrides import Overrides
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers

_DEFAULT_POINTS, _LEAST_POINTS = 2**18, 64
# Of one core, by the model's own rough cost.
_INDEX_SECONDS, _SHARE_SECONDS = 10.0, 1.0
_MOST_FOR_A_SHARE = 400_000
_WIDE_INTERVAL = 0.1
_SHARES_DIFFER = 0.15


def run_sensitivity(
    study: CheckedStudy,
    overrides: Overrides,
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> Sensitivity:
    with study.named_in_errors():
        outputs, states = _subjects(study)
    values = engine.analysis_values(study, overrides, None)
    method = values["analysis.method"]
    form_only = bool(overrides.method) and method in FIRST_ORDER
    if not (overrides.method and method in COUNTING):
        method = "form" if form_only else "sobol"
    values["analysis.method"] = method
    if overrides.trials and overrides.trials < _LEAST_POINTS and not form_only:
        raise InputError(f"must be at least {_LEAST_POINTS} here.", "--trials")
    runner = Runner("sensitivity", study, values, workers, monitor, folder)
    problem, analysis = runner.problem, runner.study.analysis
    job, stated = Job(problem, analysis, workers), overrides.trials
    points = runner.affordable(_INDEX_SECONDS / (len(problem.named_axes()) + 2), _DEFAULT_POINTS)
    points = stated or max(min(points, analysis.trials or points), _LEAST_POINTS)
    budget = (
        min(stated, 10 * _MOST_FOR_A_SHARE)
        if stated
        else runner.affordable(_SHARE_SECONDS, _MOST_FOR_A_SHARE)
    )
    sampled = points * (len(problem.named_axes()) + 2) * bool(outputs) + budget * len(states)
    announce(replace(job, monitor=monitor), ["form"], 0 if form_only else sampled)

    scheme, repeats, shares = None, list[Any](), dict[str, Any]()
    with runner.until_interrupted(lambda: len(repeats) > 1 or bool(shares)), threadpool_limits(1):
        if outputs and not form_only:
            scheme = make_scheme(problem, list(outputs.values()), method, analysis.seed, points)
            repeats.extend(_repeats(runner, job, scheme))
        monitor.stage("Shares in failure", len(states), "limit states")
        for name in states:
            shares[name] = _shares(runner, job, name, 0 if form_only else budget)
    responses, warnings = {}, list(runner.warnings)
    if scheme and len(repeats) > 1:
        sums = np.array([each[: scheme.sums] for each in repeats])
        responses = json_ready(dict(zip(outputs, sobol_indices.indices(scheme, sums), strict=True)))
        warnings += _sample_warnings(scheme, repeats, responses)
    result = Sensitivity(
        responses=responses,
        limit_states=shares,
        points=len(repeats) * scheme.size if scheme else 0,
        correlated=sobol_indices.correlated(problem),
        method=method,
        warnings=warnings,
        **runner.fields(),
    )
    result.warnings += _warnings(result)
    return runner.conclude(result, stored_tables(result))


def _subjects(study: CheckedStudy) -> tuple[dict[str, int], list[str]]:
    """The row of each output whose variance is to be shared out, and the limit states."""
    settings, columns = study.document.sensitivity or SensitivitySettings(), study.definitions
    if not (study.joint.random or study.fields):
        raise InputError("none of them scatters, so there is nothing to rank.", "variables")
    margins = {
        f"g_{n}": row for row, n in enumerate(columns.limit_states, columns.first_limit_state)
    }
    rows = {name: row for row, name in enumerate(columns.responses, columns.first_response)}
    known = margins | rows
    outputs, states = settings.responses, settings.limit_states
    if outputs is None and states is None:
        outputs, states = list(rows), columns.limit_states
    if not outputs and not rows:
        outputs = [f"g_{name}" for name in states or ()]
    check_names(states or (), columns.limit_states, "limit state", "sensitivity.limit_states")
    check_names(outputs or (), known, "response", "sensitivity.responses")
    if not (outputs or states):
        raise InputError("names no response and no limit state. Name one.", "sensitivity")
    return {name: known[name] for name in outputs or ()}, list(dict.fromkeys(states or ()))


def _repeats(runner: Runner, job: Job, scheme: Scheme) -> Iterator[Any]:
    runner.monitor.stage("Sobol' indices", scheme.count * scheme.evaluations)
    keys = [["repeat", scheme.size, repeat] for repeat in range(scheme.count)]
    saved = [runner.recall(key) for key in keys]
    tasks = [(repeat,) for repeat, sums in enumerate(saved) if sums is None]
    with closing(job.spread(run_repeat, scheme, tasks, len(tasks) * scheme.evaluations)) as fresh:
        for key, sums in zip(keys, saved, strict=True):
            if sums is None:
                sums = next(fresh).tolist()
                runner.remember(key, sums)
            runner.trials += scheme.evaluations
            runner.monitor.advance(scheme.evaluations)
            yield sums


def _shares(runner: Runner, job: Job, name: str, budget: int) -> FailureShares:
    key = ["shares", name, budget]
    if (entry := runner.recall(key)) is None:
        entry = failure_shares.first_order(job, name)
        if budget:
            failure_shares.simulate(job, name, budget, entry)
        entry = json_ready(entry)
        runner.remember(key, entry)
    runner.trials += entry["trials"]
    runner.monitor.advance(1)
    return entry | {"warnings": entry.get("warnings", [])}


def _sample_warnings(scheme: Scheme, repeats: list[Any], responses: dict[str, Any]) -> list[str]:
    # Repeats that the first release saved hold the sums alone.
    whole = np.array([each for each in repeats if len(each) > scheme.sums])
    if not len(whole):
        return []
    largest = zip(responses, sobol_indices.extremes(scheme, whole), strict=True)
    return [
        *adjustment_warnings(scheme.problem, *sobol_indices.watch_counts(scheme, whole))[1],
        *heavy_tail_warnings({name: each for name, each in largest if responses[name]["indices"]}),
    ]


def _warnings(result: Sensitivity) -> Iterator[str]:
    if result.correlated:
        yield (
            f"{', '.join(result.correlated[:12])} are correlated, so their indices are no shares "
            "of a whole. The first-order index includes what a variable has in common with its "
            "partners, and the total index only what is its own, so it may be the smaller. Their "
            "shares in failure, like FORM's alphas, split the common part evenly."
        )
    uncertain = []
    for name, output in result.responses.items():
        if output["std"] is None or output["note"] == sobol_indices.ROUNDING_NOTE:
            yield f"{name} {output['note']}"
        spans = [s for i in output["indices"].values() for s in (i["first_ci95"], i["total_ci95"])]
        if any(not span or span[1] - span[0] > 2 * _WIDE_INTERVAL for span in spans):
            uncertain.append(name)
    if uncertain:
        yield (
            f"The indices of {', '.join(uncertain)} are uncertain by more than {_WIDE_INTERVAL:g}: "
            "a few rare trials make up the variance, or there are too few trials. Raise --trials."
        )
    for name, state in result.limit_states.items():
        if state["note"]:
            yield f"{name}: {state['note']}"
        yield from (text for text in state["warnings"] if text != f"{name}: {state['note']}")
    differing = [
        name
        for name, state in result.limit_states.items()
        if any(map(_differs, state["variables"].values()))
    ]
    if differing:
        yield (
            f"For {', '.join(differing)}, FORM's shares differ from the simulated ones by more "
            f"than {_SHARES_DIFFER:g}. FORM sees one failure mode, and takes it as flat."
        )


def _differs(shares: dict[str, Any]) -> bool:
    if shares["share"] is None or shares["form_share"] is None:
        return False
    low, high = shares["share_ci95"]
    return not low - _SHARES_DIFFER <= shares["form_share"] <= high + _SHARES_DIFFER
