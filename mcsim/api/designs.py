"""Studies that compare designs, and that find which variables matter."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from mcsim.api.execution import Execution, R
from mcsim.api.studies import PathLike, Study, checked
from mcsim.commands.calibrate.calibration import Calibration
from mcsim.commands.optimize.optimum import Optimum
from mcsim.commands.sensitivity.indices import Sensitivity
from mcsim.commands.sweep.sweep import Sweep
from mcsim.errors import InputError
from mcsim.inputs.paths import plain_copy
from mcsim.inputs.schema import validate
from mcsim.monitor import Monitor
from mcsim.study.design_tables import DesignTables
from mcsim.study.overrides import Overrides, check_overrides, flag_of
from mcsim.study.study import CheckedStudy

if TYPE_CHECKING:
    from mcsim.store.folder import Folder
    from mcsim.workers import Workers

Rows = PathLike | Sequence[Mapping[str, Any]]


def sweep(
    study: Study | PathLike,
    vary: Mapping[str, str | Iterable[Any]] | None = None,
    *,
    designs: Rows | None = None,
    sheet: str | None = None,
    method: str | None = None,
    trials: float | None = None,
    seed: int | None = None,
    target_cov: float | None = None,
    target_beta: float | Mapping[str, float] | None = None,
    jobs: int | None = None,
    backend: Literal["threads", "processes"] | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Sweep:
    """Run several designs on the same random numbers.

    `vary` or `designs` replaces the study's `[sweep]`.

    Args:
        study: A `Study`, the path of a study file, or the name of a bundled study.
        vary: For each dotted path, its values or the text "start:stop:step".
        designs: A CSV file, a workbook or a list of {path: value}. Each runs with every
            combination of `vary`.
        sheet: The workbook's sheet. By default, the first.
        method, trials, seed, target_cov, target_beta: As in `run`, for each design.
        jobs, backend, scheduler, out, resume, progress: As in `run`.

    Returns:
        A `Sweep`. A design that could not be run holds its `error`.

    Raises:
        InputError: The study or an argument is wrong.
        McsimError: The analysis could not be finished.
        Interrupted: Ctrl-C was pressed. Its `result` is what was known by then.

    Example:
        >>> swept = mcsim.sweep("resistance-load", {"variables.su.mean": [50, 60]}, method="form")
        >>> [round(each.limit_states["bearing"].beta, 1) for each in swept.designs]
        [2.5, 3.1]
    """
    subject = checked(study)
    if vary or designs is not None:
        subject = subject.with_values({"sweep": None})
    subject = with_settings(
        subject, "sweep", vary=_listed(vary), designs=_rows(designs), sheet=sheet
    )
    overrides = check_overrides(
        method=method, trials=trials, seed=seed, target_cov=target_cov, target_beta=target_beta
    )
    from mcsim.commands.sweep.command import judge_sweep, run_sweep

    execution = Execution(jobs, backend, scheduler, out, resume, progress)
    return execution.run(partial(_run_designs, "sweep", run_sweep, subject, overrides), judge_sweep)


def optimize(
    study: Study | PathLike,
    vary: Mapping[str, str | tuple[float, ...] | list[Any]] | None = None,
    minimize: str | None = None,
    *,
    target_beta: float | Mapping[str, float] | None = None,
    for_each: str | Mapping[str, str | Iterable[Any]] | None = None,
    method: str | None = None,
    trials: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    backend: Literal["threads", "processes"] | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Optimum:
    """Find the design with the least mean of a response, among those that meet the targets.

    `vary`, `minimize`, `target_beta` and `for_each` replace those keys of the study's `[optimize]`.

    Args:
        study: A `Study`, the path of a study file, or the name of a bundled study.
        vary: For each dotted path, a tuple (low, high) or (low, high, step), the same as text
            with colons, or a list of choices.
        minimize: The name of the response.
        target_beta: The least reliability index allowed: one for all limit states, or by name.
        for_each: Other dotted paths and their values. The search is repeated for each value.
        method, trials, seed: As in `run`, for each design.
        jobs, backend, scheduler, out, resume, progress: As in `run`.

    Returns:
        An `Optimum`.

    Raises:
        InputError: The study or an argument is wrong, or no design meets the targets.
        McsimError: The analysis could not be finished.
        Interrupted: Ctrl-C was pressed. Its `result` is what was known by then.

    Example:
        >>> vary = {"variables.su.mean": [50, 60, 70]}
        >>> mcsim.optimize("resistance-load", vary, "safety_factor", target_beta=3).design
        {'variables.su.mean': 60}
    """
    spans = {
        path: ":".join(map(str, plain_copy(each))) if isinstance(each, tuple) else each
        for path, each in (vary or {}).items()
    }
    subject = with_settings(
        checked(study),
        "optimize",
        vary=_listed(spans),
        minimize=minimize,
        target_beta=target_beta,
        for_each=for_each if isinstance(for_each, str) else _listed(for_each),
    )
    overrides = check_overrides(method=method, trials=trials, seed=seed)
    from mcsim.commands.optimize.command import run_optimize

    execution = Execution(jobs, backend, scheduler, out, resume, progress)
    return execution.run(partial(_run_designs, "optimize", run_optimize, subject, overrides))


def calibrate(
    study: Study | PathLike,
    *,
    solve: str | Mapping[str, str] | None = None,
    target_beta: float | Mapping[str, float] | None = None,
    between: str | tuple[float, float] | None = None,
    sites: Rows | None = None,
    sheet: str | None = None,
    limit_states: Sequence[str] | None = None,
    simulate: bool | None = None,
    method: str | None = None,
    trials: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    backend: Literal["threads", "processes"] | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Calibration:
    """Find partial factors for a target reliability index, and check designs made with them.

    The arguments from `solve` to `simulate` replace those keys of the study's `[calibration]`.

    Args:
        study: A `Study`, the path of a study file, or the name of a bundled study.
        solve: The dotted path that sizes the design: one for all limit states, or by name.
        target_beta: The target reliability index: one for all limit states, or by name.
        between: The range (low, high) in which to look for the size.
        sites: A CSV file, a workbook or a list of {variable: mean}, with an entry for each site.
        sheet: The workbook's sheet. By default, the first.
        limit_states: The names of the limit states to calibrate.
        simulate: Check each beta by simulation too.
        method: "form" (the default) or "sorm" gives beta. A sampling method adds simulation.
        trials: The trials of each simulation. Giving it adds simulation.
        seed: As in `run`.
        jobs, backend, scheduler, out, resume, progress: As in `run`.

    Returns:
        A `Calibration`.

    Raises:
        InputError: The study or an argument is wrong, or no limit state can be calibrated.
        McsimError: The analysis could not be finished.
        Interrupted: Ctrl-C was pressed. Its `result` is what was known by then.

    Example:
        >>> found = mcsim.calibrate("resistance-load", solve="variables.su.mean", target_beta=3.8)
        >>> round(found.limit_states["bearing"]["stages"]["target"]["mean"], 2)
        3.8
    """
    subject = checked(study)
    if sites is not None:
        subject = subject.with_values({"calibration.sheet": None})  # It was another file's.
    subject = with_settings(
        subject,
        "calibration",
        solve=solve,
        target_beta=target_beta,
        between=between,
        sites=_rows(sites),
        sheet=sheet,
        limit_states=limit_states,
        simulate=simulate,
    )
    overrides = check_overrides(method=method, trials=trials, seed=seed)
    from mcsim.commands.calibrate.command import run_calibrate

    execution = Execution(jobs, backend, scheduler, out, resume, progress)
    return execution.run(partial(_run_designs, "calibrate", run_calibrate, subject, overrides))


def sensitivity(
    study: Study | PathLike,
    *,
    responses: Sequence[str] | None = None,
    limit_states: Sequence[str] | None = None,
    method: str | None = None,
    trials: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    backend: Literal["threads", "processes"] | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Sensitivity:
    """Find which variables matter: Sobol' indices of responses, and shares in failure.

    With neither list, the study's `[sensitivity]` names them, or else all are taken.

    Args:
        study: A `Study`, the path of a study file, or the name of a bundled study.
        responses: The names of the responses to find Sobol' indices for.
        limit_states: The names of the limit states to find each variable's share in.
        method: How points are drawn: "sobol" (the default), "monte-carlo" or "latin-hypercube".
            "form" takes the shares from FORM alone.
        trials: The number of points. Each costs two evaluations, and one more for each variable.
        seed: As in `run`.
        jobs, backend, scheduler, out, resume, progress: As in `run`.

    Returns:
        A `Sensitivity`.

    Raises:
        InputError: The study or an argument is wrong.
        McsimError: The analysis could not be finished.
        Interrupted: Ctrl-C was pressed. Its `result` is what was known by then.

    Example:
        >>> found = mcsim.sensitivity("resistance-load", responses=["load"], trials=1024)
        >>> found.responses["load"]["indices"]["su"]["total"]  # Strength does not change the load.
        0.0
    """
    subject = checked(study)
    if responses is not None or limit_states is not None:
        subject = subject.with_values({"sensitivity": None})
    subject = with_settings(subject, "sensitivity", responses=responses, limit_states=limit_states)
    overrides = check_overrides(method=method, trials=trials, seed=seed)
    from mcsim.commands.sensitivity.command import run_sensitivity

    execution = Execution(jobs, backend, scheduler, out, resume, progress)
    return execution.run(partial(_run_designs, "sensitivity", run_sensitivity, subject, overrides))


def _listed(vary: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """With a list for each range, generator or array."""
    return {
        path: list(each)
        if isinstance(each, Iterable) and not isinstance(each, str | Mapping)
        else each
        for path, each in (vary or {}).items()
    } or None


def _rows(rows: Rows | None) -> Any:
    """A file that the caller names lies in the working folder, not in the study's."""
    return str(Path(rows).absolute()) if isinstance(rows, str | os.PathLike) else rows


_FLAGS = {"target_beta": "--beta", "responses": "--response", "limit_states": "--limit-state"}


def with_settings(study: CheckedStudy, table: str, **settings: Any) -> CheckedStudy:
    """Arguments go into the study, so that a result folder's copy of it repeats the analysis."""
    given = plain_copy(settings)
    for key, value in given.items():
        try:
            validate(DesignTables, {table: {key: value}})
        except InputError as error:
            inner = error.key.removeprefix(f"{table}.{key}").lstrip(".")
            flag = _FLAGS.get(key, flag_of(key))
            raise InputError(error.message, f"{flag} {inner}".strip()) from None
    return study.with_values({f"{table}.{key}": value for key, value in given.items()})


def _run_designs(
    kind: str,
    command: Callable[..., R],
    study: CheckedStudy,
    overrides: Overrides,
    workers: "Workers",
    monitor: Monitor,
    folder: "Folder | None",
) -> R:
    """Run a design command, after telling its folder which designs it may run."""
    from mcsim.commands import variants

    if folder:
        folder.designs = variants(kind, study)
        if folder.resumed and overrides.trials is None:
            # These commands take --trials more strictly than a study's own trials.
            stored = folder.latest_analysis.get("trials")
            declared = folder.manifest.get("declared_trials")
            if stored != declared and study.analysis.trials in (stored, declared):
                overrides = replace(overrides, trials=stored)
    return command(study, overrides, workers, monitor, folder)
