"""What every command that stores a result does round its own work."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from mcsim.api.progress import monitor_for
from mcsim.api.studies import PathLike
from mcsim.commands.calibrate.calibration import Calibration
from mcsim.commands.common.design_study import Design, Optimum, Sweep
from mcsim.commands.crosscheck.verdicts import Crosscheck, Verdict
from mcsim.commands.sensitivity.indices import Sensitivity
from mcsim.errors import InputError
from mcsim.results import ResponseSummary, estimate_from_dict, result_from_dict
from mcsim.store.manifest import MANIFEST


def conduct(
    work: Callable[..., Any],
    *,
    jobs: int | None,
    backend: str | None,
    scheduler: str | None,
    out: PathLike | None,
    resume: bool,
    progress: bool,
) -> Any:
    """The result of work(workers, monitor, folder), or the stored one if that is finished."""
    from mcsim.store.folder import AlreadyFinished
    from mcsim.store.locking import lock_folder
    from mcsim.workers import choose_workers, cluster_or

    with (
        cluster_or(choose_workers(jobs, backend), scheduler) as workers,
        lock_folder(out, resume) as folder,
        monitor_for(progress) as monitor,
    ):
        if folder:
            folder.monitor = monitor
        try:
            return work(workers, monitor, folder)
        except AlreadyFinished:
            assert folder
        try:
            result = _READERS[folder.manifest["kind"]](folder.manifest["result"])
            result._tables()  # Reads every key.
            result.warnings += [text for text in folder.warnings if text not in result.warnings]
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            message = f"is damaged ({type(error).__name__}: {error}). Run the study again."
            raise InputError(message, "result", str(folder.path / MANIFEST)) from None
        result.folder = folder.path
        monitor.note("The stored analysis is finished, so nothing was run.")
        return result


def _built(kind: Any, data: Mapping[str, Any], **converted: Any) -> Any:
    known = {each.name: data[each.name] for each in fields(kind) if each.name in data}
    return kind(**known | converted)


def _estimated(data: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "limit_states": {k: estimate_from_dict(v) for k, v in data["limit_states"].items()},
        "responses": {k: _built(ResponseSummary, v) for k, v in data["responses"].items()},
    }


def _crosscheck(data: Mapping[str, Any]) -> Crosscheck:
    verdicts = {
        name: _built(
            Verdict,
            each,
            **{k: estimate_from_dict(each[k]) for k in ("form", "sorm", "simulation")},
        )
        for name, each in data["limit_states"].items()
    }
    return _built(Crosscheck, data, limit_states=verdicts)


def _sweep(data: Mapping[str, Any]) -> Sweep:
    designs = [_built(Design, each, **_estimated(each)) for each in data["designs"]]
    return _built(Sweep, data, designs=designs)


def _optimum(data: Mapping[str, Any]) -> Optimum:
    cases = [case | _estimated(case) for case in data["cases"]]
    return _built(Optimum, data, cases=cases, **_estimated(data))


_READERS: dict[str, Callable[[Any], Any]] = {
    "run": result_from_dict,
    "crosscheck": _crosscheck,
    "sweep": _sweep,
    "optimize": _optimum,
    "calibrate": lambda data: _built(Calibration, data),
    "sensitivity": lambda data: _built(Sensitivity, data),
}
