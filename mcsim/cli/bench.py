"""The command that measures this machine."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mcsim.api import bench as api
from mcsim.cli import options as flag
from mcsim.commands.bench.benchmark import Benchmark
from mcsim.errors import InputError, McsimError
from mcsim.results import Interrupted


def bench(
    model: Annotated[
        list[str] | None, Option(metavar="KIND", help="Time only this model; repeatable.")
    ] = None,
    seconds: Annotated[Any, flag.number_option("About how long to run. Default: 50.", "S")] = None,
    repeats: Annotated[Any, flag.number_option("Runs of each measurement. Default: 3.")] = None,
    jobs: Annotated[Any, flag.number_option("The most workers. Default: all cores.")] = None,
    first_answer: Annotated[
        bool | None,
        Option(
            "--first-answer/--no-first-answer",
            help="Time a whole short run, cold and warm. Default: unless --seconds is given.",
            show_default=False,
        ),
    ] = None,
    compare: Annotated[
        list[Path] | None,
        Option(
            metavar="DIR",
            help="Compare with a stored benchmark. Given twice, compares the two and runs nothing.",
        ),
    ] = None,
    out: flag.Out = None,
    no_store: flag.NoStore = False,
    as_json: flag.Json = False,
) -> None:
    """Measure how many trials a second this machine runs, with more and more workers."""
    given: dict[str, Any] = {"models": model, "seconds": seconds, "repeats": repeats, "jobs": jobs}
    given["first_answer"] = first_answer
    settings: dict[str, Any] = {key: each for key, each in given.items() if each is not None}
    baseline, others = (compare[0], compare[1:]) if compare else (None, [])
    if baseline and others:
        if len(others) > 1 or settings or out:
            message = "give it once to run and compare, or twice with no flag but --json."
            raise InputError(message, "--compare")
        flag.present(lambda: api.compare_benchmarks(baseline, others[0]), as_json)
        return
    results: list[Benchmark] = []

    def measure(folder: Path | None) -> Benchmark:
        results.append(api.bench(**settings, baseline=baseline, out=folder, progress=True))
        return results[0]

    with flag.result_folder("bench", out, no_store) as folder:
        try:
            flag.present(lambda: measure(folder), as_json)
        except Interrupted:
            raise KeyboardInterrupt from None  # Without the advice to resume, which bench cannot.
    if not results[0].correct:
        raise McsimError("some answers were wrong: see the warnings above.")
