"""The tables that sum up a run."""

from collections.abc import Mapping, Sequence
from typing import Any

from mcsim.results import Estimate, ResponseSummary, Result, json_ready
from mcsim.store.folder import Folder


def estimate_record(estimate: Estimate) -> dict[str, Any]:
    low, high = estimate.ci95 or (None, None)
    before = estimate_record(estimate.prior) if estimate.prior else {}
    return {
        "pf": estimate.pf,
        "beta": estimate.beta,
        "ci95_low": low,
        "ci95_high": high,
        "cov": estimate.cov,
        "failures": estimate.failures,
        **{f"prior_{key}": value for key, value in before.items()},
    }


def _target_record(estimate: Estimate) -> dict[str, Any]:
    target = estimate.target
    return {"target_beta": target["beta"], "verdict": target["verdict"]} if target else {}


def response_record(summary: ResponseSummary) -> dict[str, Any]:
    quantiles = dict(zip(("q05", "q50", "q95"), summary.quantiles.values(), strict=True))
    return {
        "mean": summary.mean,
        "std": summary.std,
        **quantiles,
        "min": summary.min,
        "max": summary.max,
    }


def write_records(folder: Folder, name: str, records: Sequence[Mapping[str, Any]]) -> None:
    """Write NAME.parquet with a row for each record, if there are any."""
    columns = {}
    for key in dict.fromkeys(key for record in records for key in record):
        columns[key] = json_ready([record.get(key) for record in records])
    if columns:
        folder.write_table(name, columns)


def write_summary(folder: Folder, result: Result) -> None:
    states = [
        {
            "limit_state": name,
            "method": estimate.details.get("method", result.method),
            "trials": estimate.details.get("trials", result.trials),
            **estimate_record(estimate),
            **_target_record(estimate),
        }
        for name, estimate in result.limit_states.items()
    ]
    write_records(folder, "summary", states)
    responses = [{"response": k, **response_record(v)} for k, v in result.responses.items()]
    write_records(folder, "responses", responses)
