"""How each estimate settled as the trials came in."""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.probability import exact_interval
from mcsim.reports import canvas
from mcsim.reports.document import Plot
from mcsim.reports.samples import Samples
from mcsim.reports.source import Columns, rows_where
from mcsim.results import Estimate


class _History(NamedTuple):
    trials: Floats
    pf: Floats
    interval: Floats | None  # (2, n)


def convergence_plot(
    estimates: dict[str, Estimate], counts: Columns, samples: Samples, total: int
) -> Plot | None:
    """`counts` is the table of counted failures, and `total` the run's number of trials."""
    found = {name: _history(name, each, counts, samples) for name, each in estimates.items()}
    histories = {name: history for name, history in found.items() if history}
    if not histories:
        return None
    figure, panels = canvas.panels(len(histories))
    cut_short = False
    for axes, (name, (trials, pf, interval)) in zip(panels, histories.items(), strict=True):
        final, details = estimates[name], estimates[name].details
        end = details.get("sample_size") or details.get("trials") or total
        cut_short |= trials[-1] < end
        if interval is not None:
            band = np.maximum(interval, 1e-300)
            axes.fill_between(trials, *band, fc="#c9dcf0", label="95% interval")
        axes.plot(trials, np.where(pf > 0, pf, np.nan), color=canvas.BLUE, lw=1.2)
        axes.plot([end, end], np.maximum(final.ci95 or (0, 0), 1e-300), color=canvas.INK, lw=1)
        if final.pf:
            axes.plot(end, final.pf, "o", color=canvas.INK, ms=3.5, label="final estimate")
            axes.axhline(final.pf, color=canvas.INK, lw=0.6, ls=":")
        spread = [*pf, *(final.ci95 or ()), *(() if interval is None else interval.ravel())]
        floor = (final.pf or 0.0) / 30
        canvas.logarithmic(axes, "y", [max(v, floor) for v in spread if v > 0], most=1.02)
        canvas.logarithmic(axes, "x", [trials[0], end])
        canvas.name_panel(axes, name)
        axes.set(xlabel="trials", ylabel="pf")
    canvas.legend_below(figure)
    caption = "The estimate as the trials came in."
    if cut_short:
        caption += " A line ends with the stored trials; the final estimate uses all."
    return Plot("convergence", figure, caption)


def _counted(failures: np.ndarray, trials: np.ndarray) -> _History:
    intervals = [exact_interval(*each) for each in zip(failures, trials, strict=True)]
    return _History(trials, failures / trials, np.transpose(intervals))


def _history(name: str, final: Estimate, counts: Columns, samples: Samples) -> _History | None:
    # Subset simulation's chains are stored shuffled, and `auto` keeps no history of a rare event.
    method = final.details.get("method", samples.method)
    if method == "subset" or (method == "importance" and not samples.weighted):
        return None
    if final.pf in (0, 1):  # The line would be flat, or off the logarithmic scale.
        return None
    rows = rows_where(counts, "limit_state", name)
    if samples.updated:
        interval = np.array([rows["ci95_low"], rows["ci95_high"]]) if rows else None
        return _History(rows["trials"], np.nan_to_num(rows["pf"]), interval) if rows else None
    if rows:
        trials, failures = rows["trials"], rows["failures"]
        if len(trials) > 8:
            return _counted(failures, trials)
    sample = samples.trials(name, [])
    if sample is None or len(sample.g) < 20 or not (sample.failed.any() or rows):
        return None
    trials = np.unique(np.geomspace(max(len(sample.g) // 300, 10), len(sample.g), 120).astype(int))
    hits = sample.weights * sample.failed
    pf = hits.cumsum()[trials - 1] / trials
    if rows:  # A short run is counted in too few pieces to draw, so its stored trials serve.
        return _counted(hits.cumsum()[trials - 1], trials)
    if not samples.weighted:  # Stratified trials are not independent: only the end has an interval.
        return _History(trials, pf, None)
    error = np.sqrt(np.maximum((hits**2).cumsum()[trials - 1] / trials - pf**2, 0) / trials)
    reach = np.exp(1.96 * error / np.where(pf > 0, pf, 1.0))
    return _History(trials, pf, np.array([pf / reach, np.minimum(pf * reach, 1.0)]))
