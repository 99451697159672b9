"""Turns the JSON in a folder's manifest back into the result of its command."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from mcsim.commands.bench.benchmark import Benchmark
from mcsim.commands.calibrate.calibration import Calibration
from mcsim.commands.common.design_study import Design
from mcsim.commands.crosscheck.verdicts import Crosscheck, Verdict
from mcsim.commands.fit.fits import Fit
from mcsim.commands.fragility.curves import fragility_from_dict
from mcsim.commands.optimize.optimum import Optimum
from mcsim.commands.sensitivity.indices import Sensitivity
from mcsim.commands.sweep.sweep import Sweep
from mcsim.errors import InputError
from mcsim.evidence_summary import evidence_from_dict
from mcsim.results import estimate_from_dict, from_dict, outputs_from_dict, result_from_dict
from mcsim.store.manifest import MANIFEST


def read_result(manifest: Mapping[str, Any], folder: Path) -> Any:
    """The stored result, as its command returned it. Raises InputError if it is damaged."""
    guarded_result(manifest, folder)
    return _READERS[manifest["kind"]](manifest["result"])


def guarded_result(manifest: Mapping[str, Any], folder: Path) -> Any:
    """The stored result, in which a key that the file lacks raises InputError when it is read.

    Any other KeyError is a fault in mcsim, and is not caught.
    """
    file = str(folder / MANIFEST)

    class StoredObject(dict[str, Any]):
        def __missing__(self, key: str) -> NoReturn:
            raise InputError(f"is damaged: it lacks '{key}'. Run the study again.", "result", file)

    data = json.loads(json.dumps(manifest["result"]), object_hook=StoredObject)
    try:
        result = _READERS[manifest["kind"]](data)
        result._tables()  # Reads the keys now.
    except InputError:
        raise
    except (TypeError, AttributeError, ValueError) as error:
        message = (
            f"cannot be read ({type(error).__name__}: {error}). If the file was edited or damaged, "
            "run the study again. If not, this is a fault in mcsim."
        )
        raise InputError(message, "result", file) from error
    return result


def _crosscheck(data: Mapping[str, Any]) -> Crosscheck:
    verdicts = {}
    for name, each in data["limit_states"].items():
        estimates = {key: estimate_from_dict(each[key]) for key in ("form", "sorm", "simulation")}
        verdicts[name] = from_dict(Verdict, each, **estimates)
    evidence = evidence_from_dict(data.get("evidence"))
    return from_dict(Crosscheck, data, limit_states=verdicts, evidence=evidence)


def _sweep(data: Mapping[str, Any]) -> Sweep:
    designs = [
        from_dict(
            Design,
            each,
            **outputs_from_dict(each),
            evidence=evidence_from_dict(each.get("evidence")),
        )
        for each in data["designs"]
    ]
    return from_dict(Sweep, data, designs=designs)


def _optimum(data: Mapping[str, Any]) -> Optimum:
    cases = [case | outputs_from_dict(case) for case in data["cases"]]
    return from_dict(Optimum, data, cases=cases, **outputs_from_dict(data))


_READERS: dict[str, Callable[[Any], Any]] = {
    "run": result_from_dict,
    "crosscheck": _crosscheck,
    "sweep": _sweep,
    "optimize": _optimum,
    "calibrate": lambda data: from_dict(Calibration, data),
    "sensitivity": lambda data: from_dict(Sensitivity, data),
    "fit": lambda data: from_dict(Fit, data),
    "fragility": fragility_from_dict,
    "bench": lambda data: from_dict(Benchmark, data),
}
