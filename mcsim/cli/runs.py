"""The commands that analyse one design."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mcsim
from mcsim.cli import options as flag
from mcsim.errors import InputError


@flag.with_shared_flags()
def run(
    shared: flag.Shared,
    study: Annotated[
        str | None,
        Argument(metavar="STUDY", help="A study file or bundled study. Optional with --resume."),
    ] = None,
    target_beta: flag.TargetBeta = None,
) -> None:
    """Estimate every limit state's failure probability."""
    if study is None:
        if not (shared.resume and shared.out):
            raise InputError("name a study file, or a study that `mcsim examples` lists.", "STUDY")
        study = str(shared.out / "study.toml")
    loaded = flag.load(study, shared.settings)
    targets = flag.one_or_named(target_beta, "--target-beta")
    shared.run(mcsim.run, study, loaded, target_beta=targets)


def evaluate(
    study: flag.StudyArgument,
    at: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Give a variable this value.")
    ] = None,
    seed: flag.Seed = None,
    trial: Annotated[
        Any, flag.number_option("Replay this trial of a Monte Carlo run.", "I")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the structure to a PNG, SVG or PDF file.")
    ] = None,
    settings: flag.Set = None,
    as_json: flag.Json = False,
) -> None:
    """One deterministic analysis at the variables' means."""
    loaded, values = flag.load(study, settings), flag.numbers(at, "--at")
    flag.present(
        lambda: mcsim.evaluate(loaded, values, seed=seed, trial=trial, plot=plot, progress=True),
        as_json,
        loaded,
    )


@flag.with_shared_flags(without=["keep"])
def crosscheck(
    shared: flag.Shared,
    study: flag.StudyArgument,
    beta: Annotated[
        list[str] | None,
        Option(metavar="NAME=BETA", help="Also judge this FORM result from another program."),
    ] = None,
    factor: Annotated[
        Any, flag.number_option("Probabilities within this factor agree.", "F")
    ] = 1.25,
    target_beta: flag.TargetBeta = None,
) -> None:
    """FORM and SORM beside simulation, with a verdict."""
    loaded, betas = flag.load(study, shared.settings), flag.numbers(beta, "--beta")
    targets = flag.one_or_named(target_beta, "--target-beta")
    shared.run(mcsim.crosscheck, study, loaded, betas=betas, factor=factor, target_beta=targets)
