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


def run(
    study: Study | PathLike,
    *,
    method: str | None = None,
    trials: float | None = None,
    seed: int | None = None,
    target_cov: float | None = None,
    jobs: int | None = None,
    backend: Literal["threads", "processes"] | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    keep: Literal["first", "all"] | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Result:
    """Estimate every limit state's failure probability.

    The arguments are the flags of `mcsim run`, and override the study's `[analysis]`. Nothing is
    stored unless `out` names a folder. Ctrl-C raises Interrupted, which holds the result so far.
    """
    subject = checked(study)
    flags = {
        "method": method,
        "trials": trials,
        "seed": seed,
        "target_cov": target_cov,
        "keep": keep,
    }

    from mcsim.engine import run_study

    execution = Execution(jobs, backend, scheduler, out, resume, progress)
    return execution.run(partial(run_study, subject, plain_copy(flags)))


def evaluate(
    study: Study | PathLike,
    at: Mapping[str, float] | None = None,
    *,
    seed: int | None = None,
    trial: int | None = None,
    plot: PathLike | None = None,
    progress: bool = False,
) -> Evaluation:
    """One analysis at the variables' means, or of a Monte Carlo trial; `at` moves variables.

    `plot` names a PNG, SVG or PDF file for a drawing of the structure.
    """
    subject, at = checked(study), plain_copy(at or {})
    for name, value in at.items():
        if name not in subject.variables:
            message = f"'{name}' is not a variable. {suggest(name, subject.variables)}"
            raise InputError(message, "--at", subject.file)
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
        problem = prepare(subject, monitor)
        x = point(problem, at, seed, trial)
        if plot is not None:
            with default_style():
                from mcsim.reports.structure import save_drawing

                save_drawing(subject, problem, x, Path(plot))
        return evaluation_at(subject, problem, x)
