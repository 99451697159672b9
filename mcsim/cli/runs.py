"""The commands that analyse one design."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mcsim
from mcsim.cli import options as flag
from mcsim.errors import InputError


def run(
    study: Annotated[
        str | None,
        Argument(metavar="STUDY", help="A study file or bundled study. Optional with --resume."),
    ] = None,
    method: flag.Method = None,
    trials: flag.Trials = None,
    seed: flag.Seed = None,
    target_cov: flag.TargetCov = None,
    jobs: flag.Jobs = None,
    backend: flag.Backend = None,
    scheduler: flag.Scheduler = None,
    out: flag.Out = None,
    no_store: flag.NoStore = False,
    keep: Annotated[
        Any, Option(parser=str, metavar="first|all", help="Store the first 100,000 trials, or all.")
    ] = None,
    resume: flag.Resume = False,
    settings: flag.Set = None,
    as_json: flag.Json = False,
) -> None:
    """Estimate every limit state's failure probability."""
    if study is None:
        if not (resume and out):
            raise InputError("name a study file, or a study that `mcsim examples` lists.", "STUDY")
        study = str(out / "study.toml")
    loaded = flag.load(study, settings)
    analysis = partial(mcsim.run, loaded, target_cov=target_cov, keep=keep)
    shared = flag.Shared(method, trials, seed, jobs, backend, scheduler, out, no_store, resume)
    shared.run(analysis, study, loaded, as_json)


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


def crosscheck(
    study: flag.StudyArgument,
    beta: Annotated[
        list[str] | None,
        Option(metavar="NAME=BETA", help="Also judge this FORM result from another program."),
    ] = None,
    factor: Annotated[
        Any, flag.number_option("Probabilities within this factor agree.", "F")
    ] = 1.25,
    method: flag.Method = None,
    trials: flag.Trials = None,
    seed: flag.Seed = None,
    target_cov: flag.TargetCov = None,
    jobs: flag.Jobs = None,
    backend: flag.Backend = None,
    scheduler: flag.Scheduler = None,
    out: flag.Out = None,
    no_store: flag.NoStore = False,
    resume: flag.Resume = False,
    settings: flag.Set = None,
    as_json: flag.Json = False,
) -> None:
    """FORM and SORM beside simulation, with a verdict."""
    loaded, betas = flag.load(study, settings), flag.numbers(beta, "--beta")
    analysis = partial(mcsim.crosscheck, loaded, betas=betas, factor=factor, target_cov=target_cov)
    shared = flag.Shared(method, trials, seed, jobs, backend, scheduler, out, no_store, resume)
    shared.run(analysis, study, loaded, as_json)
