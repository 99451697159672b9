"""Runs `fit`: reads the samples, fits and ranks the families, and stores the result."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mcsim.commands.fit.correlation import correlation_table, measure_pairs
from mcsim.commands.fit.families import fit_families
from mcsim.commands.fit.fits import Fit, FittedVariable, lines_to_paste
from mcsim.commands.fit.samples import Sample, read_samples
from mcsim.commands.fit.warnings import fit_warnings, sample_warnings
from mcsim.errors import InputError
from mcsim.inputs.text import read_bytes
from mcsim.store.folder import Folder


def run_fit(
    path: Path,
    asked: Mapping[str, str],
    sheet: str | None,
    fractile: float,
    dists: Sequence[str],
    folder: Folder | None,
) -> Fit:
    content, warnings = read_bytes(path), list[str]()
    samples = read_samples(content, str(path), sheet, asked, warnings)
    variables = {}
    for name, sample in samples.items():
        variables[name] = _fitted(name, sample, fractile, dists, str(path))
        if unfitted := [dist for dist in dists if dist not in variables[name]["fits"]]:
            warnings.append(f"{name}: {_why_unfitted(unfitted, sample)}")
        warnings += fit_warnings(name, variables[name], sample)
    warnings += sample_warnings(variables)
    pairs = measure_pairs({name: sample.values for name, sample in samples.items()}, variables)
    correlation = correlation_table(list(variables), pairs, warnings)
    result = Fit(
        file=str(path),
        fractile=fractile,
        variables=variables,
        correlation=correlation,
        pairs=pairs,
        toml=lines_to_paste(variables, correlation),
        warnings=warnings,
        folder=folder.path if folder else None,
    )
    if folder:
        settings = {"file": path.name, "sheet": sheet, "variables": dict(asked)}
        folder.begin(
            "fit", settings=settings | {"fractile": fractile, "dists": list(dists) or None}
        )
        folder.write(f"inputs/1-{path.name}", content)
        _store(folder, result, samples)
    return result


def _fitted(
    name: str, sample: Sample, fractile: float, dists: Sequence[str], file: str
) -> FittedVariable:
    values = sample.present
    fits = fit_families(values, fractile, dists)
    if not fits:
        raise InputError(f"{name}: {_why_unfitted(dists, sample)} Choose another.", "--dist", file)
    return FittedVariable(
        source=sample.source,
        unit=sample.unit,
        count=len(values),
        mean=float(values.mean()),
        std=float(values.std(ddof=1)),
        min=float(values.min()),
        max=float(values.max()),
        best=next(iter(fits)),
        fits=fits,
    )


def _why_unfitted(dists: Sequence[str], sample: Sample) -> str:
    values = sample.present
    return (
        f"{', '.join(dists)} cannot be fitted to values from {values.min():g} to {values.max():g}."
    )


def _store(folder: Folder, result: Fit, samples: Mapping[str, Sample]) -> None:
    fits = [
        {"variable": name, "dist": dist} | {k: v for k, v in fit.items() if k != "parameters"}
        for name, variable in result.variables.items()
        for dist, fit in variable["fits"].items()
    ]
    folder.write_table("summary", {key: [row[key] for row in fits] for key in fits[0]})
    values = {
        "variable": [name for name, sample in samples.items() for _ in sample.lines],
        "line": np.concatenate([sample.lines for sample in samples.values()]),
        "value": np.concatenate([sample.values for sample in samples.values()]),
    }
    folder.write_table("values", values)
    folder.write("variables.toml", f"{result.toml}\n".encode())
    folder.finish(result)
