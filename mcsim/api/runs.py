"""Analyses of one design."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Literal

from mcsim import limits
from mcsim.api.execution import Execution
from mcsim.api.progress import monitor_for
from mcsim.api.studies import PathLike, Study, checked
from mcsim.errors import InputError, error_key, suggest
from mcsim.inputs.paths import plain_copy
from mcsim.inputs.schema import check_count, check_number
from mcsim.reports.style import default_style
from mcsim.results import Evaluation, Result
from mcsim.study.fields import refuse_setting
from mcsim.study.overrides import check_overrides


def run(
    study: Study | PathLike,
    *,
    method: str | None = None,
    trials: float | None = None,
    seed: int | None = None,
    target_cov: float | None = None,
    target_beta: float | Mapping[str, float] | None = None,
    jobs: int | None = None,
    backend: Literal["threads", "processes"] | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    keep: Literal["first", "all"] | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Result:
    """Estimate the failure probability of every limit state.

    `method`, `trials`, `seed`, `keep` and both targets override the study's `[analysis]`.

    Args:
        study: A `Study`, the path of a study file, or the name of a bundled study.
        method: "monte-carlo", "sobol", "latin-hypercube", "importance", "subset",
            "surrogate", "form", "sorm", "fosm" or "auto". By default "monte-carlo" if trials are
            given, else "auto".
        trials: The number of trials, such as 1e6. With `target_cov`, the most to run.
        seed: Chooses the random numbers. By default 1.
        target_cov: Stop when each pf has this coefficient of variation.
        target_beta: The reliability index to meet: one for all limit states, or by name. Each
            `Estimate` then has a `target` with the verdict.
        jobs: The number of workers. By default, one for each core.
        backend: "threads" or "processes". By default, whichever suits the model.
        scheduler: The address of a Dask scheduler, to run on its workers.
        out: The result folder, new or empty. Nothing is stored without it.
        keep: Store the "first" 100,000 trials (the default), or "all".
        resume: Continue or extend the run in `out`. A finished one is returned as stored.
        progress: Show a progress bar on standard error.

    Returns:
        A `Result`. Read its `warnings`.

    Raises:
        InputError: The study or an argument is wrong.
        McsimError: The analysis could not be finished.
        Interrupted: Ctrl-C was pressed. Its `result` is what was known by then.

    Example:
        >>> result = mcsim.run("resistance-load", method="monte-carlo", trials=10_000)
        >>> result.trials, list(result.limit_states)
        (10000, ['bearing'])
    """
    subject = checked(study)
    overrides = check_overrides(
        method=method,
        trials=trials,
        seed=seed,
        target_cov=target_cov,
        target_beta=target_beta,
        keep=keep,
    )

    from mcsim.engine import judge_run, run_study

    execution = Execution(jobs, backend, scheduler, out, resume, progress)
    return execution.run(partial(run_study, subject, overrides), judge_run)


def evaluate(
    study: Study | PathLike,
    at: Mapping[str, float] | None = None,
    *,
    seed: int | None = None,
    trial: int | None = None,
    plot: PathLike | None = None,
    progress: bool = False,
) -> Evaluation:
    """Analyse the structure once: at the variables' means, or in one Monte Carlo trial.

    Args:
        study: A `Study`, the path of a study file, or the name of a bundled study.
        at: Values for some of the variables, by name.
        seed: The seed of the run that `trial` is from. By default, the study's.
        trial: The number of a trial to repeat, counted from 0.
        plot: A PNG, SVG or PDF file for a drawing of the structure.
        progress: Show progress on standard error.

    Returns:
        An `Evaluation`.

    Raises:
        InputError: The study or an argument is wrong.
        McsimError: A Python model's function failed.

    Example:
        >>> mcsim.evaluate("resistance-load", {"su": 5.0}).limit_states["bearing"] <= 0
        True
    """
    subject, at = checked(study), plain_copy(at or {})
    for name, value in at.items():
        if name not in subject.variables:
            message = f"'{name}' is not a variable. {suggest(name, subject.variables)}"
            raise InputError(message, "--at", subject.file)
        with subject.named_in_errors():
            refuse_setting([name], subject.fields, "--at")
        with error_key(f"--at {name}"):
            check_number(value)
    if seed is not None and trial is None:
        raise InputError("names a run, but not which trial to replay. Add --trial I.", "--seed")
    with error_key("--trial"):
        trial = None if trial is None else check_count(plain_copy(trial), 0, limits.TRIALS)
    with error_key("--seed"):
        seed = (
            subject.analysis.seed if seed is None else check_count(plain_copy(seed), 0, limits.SEED)
        )

    from mcsim.engine import prepare
    from mcsim.evaluation import evaluation_at, point

    with monitor_for(progress) as monitor:
        problem = prepare(subject, monitor, updating=True)
        x = point(problem, at, seed, trial)
        if plot is not None:
            with default_style():
                from mcsim.reports.structure import save_drawing

                save_drawing(subject, problem, x, Path(plot))
        return evaluation_at(subject, problem, x)
