"""Fragility curves, and the risk that a hazard makes of them."""

from collections.abc import Iterable
from functools import partial
from typing import Literal

from mcsim.api.designs import with_settings
from mcsim.api.execution import Execution
from mcsim.api.studies import PathLike, Study, checked
from mcsim.commands.fragility.curves import Fragility
from mcsim.study.overrides import check_overrides


def fragility(
    study: Study | PathLike,
    intensity: str | None = None,
    *,
    levels: str | Iterable[float] | None = None,
    years: int | None = None,
    trials: float | None = None,
    seed: int | None = None,
    target_cov: float | None = None,
    jobs: int | None = None,
    backend: Literal["threads", "processes"] | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Fragility:
    """Find each limit state's pf at levels of one variable, and its annual and lifetime pf.

    `intensity`, `levels` and `years` override the study's `[fragility]`.

    Args:
        study: A `Study`, the path of a study file, or the name of a bundled study.
        intensity: The variable to hold at each level. Its own distribution is that of one year.
        levels: Its values, or the text "start:stop:step". By default, about 15 over the range in
            which pf rises from near 0 to near 1.
        years: The lifetime; by default 50.
        trials: The trials at each level, and the budget of `auto` for each risk.
        seed: As in `run`.
        target_cov: The coefficient of variation at which the annual and lifetime pf aim.
        jobs, backend, scheduler, out, resume, progress: As in `run`.

    Returns:
        A `Fragility`, with a `FragilityCurve` for each limit state.

    Raises:
        InputError: The study or an argument is wrong.
        McsimError: The analysis could not be finished.
        Interrupted: Ctrl-C was pressed. Its `result` is what was known by then.

    Example:
        >>> result = mcsim.fragility("resistance-load", "live", trials=20_000, years=30)
        >>> curve = result.limit_states["bearing"]
        >>> len(curve.points), curve.annual["pf"] < curve.lifetime["pf"]
        (15, True)
    """
    listed = (
        list(levels) if isinstance(levels, Iterable) and not isinstance(levels, str) else levels
    )
    settings = {"intensity": intensity, "levels": listed, "years": years}
    given = {key: value for key, value in settings.items() if value is not None}
    subject = with_settings(checked(study), "fragility", **given)
    overrides = check_overrides(trials=trials, seed=seed, target_cov=target_cov)

    from mcsim.commands.fragility.command import run_fragility

    execution = Execution(jobs, backend, scheduler, out, resume, progress)
    return execution.run(partial(run_fragility, subject, overrides))
