"""FORM's answer, checked by simulation."""

from collections.abc import Mapping
from functools import partial
from typing import Literal

from mcsim.api.execution import Execution
from mcsim.api.studies import PathLike, Study, checked
from mcsim.commands.crosscheck.verdicts import Crosscheck
from mcsim.errors import InputError, error_key, suggest
from mcsim.inputs.paths import plain_copy
from mcsim.inputs.schema import check_number
from mcsim.study.overrides import check_overrides


def crosscheck(
    study: Study | PathLike,
    *,
    betas: Mapping[str, float] | None = None,
    factor: float = 1.25,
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
) -> Crosscheck:
    """Check FORM and SORM against simulation.

    Args:
        study: A `Study`, the path of a study file, or the name of a bundled study.
        betas: Reliability indices from another program, by limit state, to check too.
        factor: Two probabilities agree when they are within this factor of each other.
        method, trials, seed, target_cov, target_beta: As in `run`. They apply to the simulation.
        jobs, backend, scheduler, out, resume, progress: As in `run`.

    Returns:
        A `Crosscheck`, with a `Verdict` for each limit state.

    Raises:
        InputError: The study or an argument is wrong.
        McsimError: The analysis could not be finished.
        Interrupted: Ctrl-C was pressed. Its `result` is what was known by then.

    Example:
        >>> check = mcsim.crosscheck("resistance-load", factor=1.5, trials=1e6)
        >>> check.limit_states["bearing"].verdict
        'agrees'
    """
    subject, given = checked(study), {}
    names = subject.definitions.limit_states
    for name, beta in plain_copy(betas or {}).items():
        if name not in names:
            message = f"'{name}' is not a limit state. {suggest(name, names)}"
            raise InputError(message, "--beta", subject.file)
        with error_key(f"--beta {name}"):
            given[name] = check_number(beta, -38.0, 38.0)
    with error_key("--factor"):
        factor = check_number(plain_copy(factor), low=1.001)
    overrides = check_overrides(
        method=method, trials=trials, seed=seed, target_cov=target_cov, target_beta=target_beta
    )

    from mcsim.commands.crosscheck.command import judge_crosscheck, run_crosscheck

    execution = Execution(jobs, backend, scheduler, out, resume, progress)
    return execution.run(
        partial(run_crosscheck, subject, overrides, given, factor), judge_crosscheck
    )
