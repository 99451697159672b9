"""What a benchmark returns, and the comparison of two."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mcsim.results import Displayable, TextTable, show

_BUSY_CORES = 0.5
_LEAST_CHANGE = 0.03  # A few repeats can agree more closely than two benchmarks of one build.
_FLAGS = {"seconds": "--seconds", "models": "--model", "repeats": "--repeats", "jobs": "--jobs"}


@dataclass(kw_only=True)
class Benchmark(Displayable):
    """The result of `bench`. docs/bench.md lists the keys of its dictionaries.

    Attributes:
        machine: The processor, its cores, and the versions of the libraries.
        models: For each kind of model, its speeds, its time to a first answer, and its check.
        settings: The models, jobs, seconds and repeats that were asked for.
        correct: Whether every timed run gave the right answer.
        comparison: The speeds set against a baseline's, or None.
        warnings: What to know before relying on the result.
        complete: False if the benchmark was interrupted.
        folder: Where the result is stored, or None.
    """

    machine: dict[str, Any]
    models: dict[str, dict[str, Any]]
    settings: dict[str, Any] | None = None
    correct: bool = True
    comparison: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    complete: bool = True
    folder: Path | None = None

    def _tables(self) -> list[TextTable]:
        tables = [speed_table(self), answers_table(self), comparison_table(self)]
        return [table for table in tables if table.rows]


def machine_in_words(machine: dict[str, Any]) -> str:
    bits = machine["vector_bits"]
    vectors = f", {machine['instructions']} ({bits}-bit vectors)" if bits else ""
    cores = f"{machine['cores']} core{'' if machine['cores'] == 1 else 's'}"
    if machine["physical_cores"] < machine["cores"]:
        cores = f"{machine['cores']} threads on {machine['physical_cores']} cores"
    return f"{machine['processor']} ({machine['target']}), {cores}{vectors}"


def busy_load(model: dict[str, Any]) -> float:
    """The cores that other programs took while a model was timed; 0 if few, or if not known."""
    load = model.get("load") or 0.0
    return load if load >= _BUSY_CORES else 0.0


def first_answer_of(model: dict[str, Any], key: str) -> Any:
    """A value of the model's `first_answer`, or None if that was not timed."""
    return (model.get("first_answer") or {}).get(key)


def show_rate(rate: float) -> str:
    return f"{float(f'{rate:.3g}'):,.0f}"


def _percent(share: float | None, digits: int = 0) -> str:
    return "-" if share is None else f"{share:.{digits}%}"


def speed_table(result: Benchmark) -> TextTable:
    rows = []
    timed = any(first_answer_of(model, "cold_seconds") for model in result.models.values())
    for name, model in result.models.items():
        waits = [first_answer_of(model, key) for key in ("cold_seconds", "warm_seconds") if timed]
        for k, each in enumerate(model["workers"]):
            speed = [show_rate(each["trials_per_second"]), _percent(each["spread"], 1)]
            scaling = [f"{each['speedup']:.2f}", _percent(each["efficiency"])]
            first = [f"{seconds:.1f}" if seconds and k == 0 else "" for seconds in waits]
            rows.append([name if k == 0 else "", str(each["jobs"]), *speed, *scaling, *first])
    columns = ["model", "workers", "trials a second", "spread", "speed-up", "efficiency"]
    title = machine_in_words(result.machine) + ("" if result.complete else " (unfinished)")
    method = "Each speed is the median of the repeats, and the spread is their range over it."
    if timed:
        columns += ["cold (s)", "warm (s)"]
        method += (
            " Cold and warm are the times to a first answer: a whole short `mcsim run`, "
            "with empty caches and then with full ones."
        )
    notes = (
        method,
        ", ".join(f"{name} {version}" for name, version in result.machine["versions"].items()),
    )
    return TextTable(title, columns, rows, notes)


def answers_table(result: Benchmark) -> TextTable:
    rows = []
    for name, model in result.models.items():
        check, cached = model["check"], "" if model["compiled"] else " (cached)"
        times = [f"{model['compile_seconds']:.2f}{cached}", f"{model['prepare_seconds']:.3f}"]
        values = [check["quantity"], show(check["value"]), show(check["reference"])]
        rows.append([name, model["study"], *times, *values, "right" if check["right"] else "WRONG"])
    columns = ["model", "study", "compile (s)", "prepare (s)", "checked", "got", "known", "answer"]
    note = "Every timed run is checked; shown is the one nearest to its tolerance."
    return TextTable("Start-up, which no speed includes, and answers", columns, rows, (note,))


def comparison_table(result: Benchmark) -> TextTable:
    if not result.comparison:
        return TextTable("", [], [])
    rows = []
    for each in result.comparison["rows"]:
        rates = [show_rate(each["baseline"]), show_rate(each["trials_per_second"])]
        ratio = f"{each['ratio']:.2f}"
        rows.append([each["model"], str(each["jobs"]), *rates, ratio, each["verdict"]])
    machine = result.comparison["machine"]
    title = f"Against {result.comparison['folder']}"
    note = (
        f"The baseline is {machine_in_words(machine)}, with mcsim {machine['versions']['mcsim']}."
    )
    columns = ["model", "workers", "baseline", "this one", "ratio", "verdict"]
    return TextTable(title, columns, rows, (note,))


def compared(baseline: Benchmark, result: Benchmark) -> Benchmark:
    """`result`, set against the baseline for each model and number of workers that both have."""
    rows, warnings = [], list(result.warnings)
    flags = _differing_flags(baseline, result)
    for name in [name for name in result.models if name in baseline.models]:
        old, new = baseline.models[name], result.models[name]
        if old["fingerprint"] != new["fingerprint"]:
            warnings.append(f"{name}: the two ran different studies, so they are not compared.")
            continue
        if not old["check"]["right"]:
            warnings.append(f"{name}: the baseline's answer was wrong, so its speed means little.")
        lengths = [_run_seconds(old), _run_seconds(new)]
        if flags and max(lengths) > 3 * min(lengths):
            warnings.append(
                "The two benchmarks' runs differ in length, which favours the longer. Give both "
                f"the same {', '.join(flags)}."
            )
        if load := max(busy_load(old), busy_load(new)):
            warnings.append(
                "Other programs were running during one benchmark or both, so only a change that "
                "their load cannot explain gets a verdict."
            )
        before = {each["jobs"]: each for each in old["workers"]}
        rows += [
            _row(name, before[e["jobs"]], e, load) for e in new["workers"] if e["jobs"] in before
        ]
    if not rows:
        warnings.append("The two benchmarks have no measurement in common.")
    comparison = {"folder": str(baseline.folder), "machine": baseline.machine, "rows": rows}
    return replace(result, comparison=comparison, warnings=list(dict.fromkeys(warnings)))


def _differing_flags(baseline: Benchmark, result: Benchmark) -> list[str]:
    old, new = baseline.settings or {}, result.settings or {}
    return [flag for key, flag in _FLAGS.items() if old.get(key) != new.get(key)]


def _run_seconds(model: dict[str, Any]) -> float:
    return model["workers"][0]["trials"] / model["workers"][0]["trials_per_second"]


def _row(model: str, old: dict[str, Any], new: dict[str, Any], load: float) -> dict[str, Any]:
    """Compare two speeds. A change must exceed both spreads, and what the load could explain."""
    ratio = new["trials_per_second"] / old["trials_per_second"]
    spread = sum(max(each["repeats"]) / min(each["repeats"]) - 1 for each in (old, new))
    noise = (1 + max(spread, _LEAST_CHANGE)) * (1 + load)
    verdict = "no clear change"
    if min(len(old["repeats"]), len(new["repeats"])) < 2:
        verdict = "too few repeats"
    elif ratio > noise:
        verdict = "faster"
    elif ratio < 1 / noise:
        verdict = "slower"
    return {
        "model": model,
        "jobs": new["jobs"],
        "baseline": old["trials_per_second"],
        "trials_per_second": new["trials_per_second"],
        "ratio": ratio,
        "verdict": verdict,
    }
