"""A trial of the non-circular search against xslope's. `slopes_accuracy` checks its answers."""

import contextlib
import io
import os
import time
from unittest import mock

import mcsim
from benchmarks.harness import Comparison, Engine, report, seconds_per_trial, show_time
from mcsim.api.studies import checked
from mcsim.problem import Problem

SCATTER = {"variables.c_clay.cov": 0.2, "variables.phi_seam.cov": 0.3}
LEAST_FS = 1.220  # At the means.


def xslope_search() -> int:
    """Work: one search from ACADS 3(b)'s surface, which is already in the seam."""
    from shapely import LineString, Polygon, box
    from xslope.search import noncircular_search

    ground = [(20.0, 27.75), (43.0, 27.75), (67.5, 40.0), (84.0, 40.0)]
    body = Polygon([*ground, (84, 20), (20, 20)])
    bands = ((27.0, 40.0, 0), (26.5, 27.0, 1), (20.0, 26.5, 0))
    common = {"gamma": 18.84, "option": "mc", "u": "none", "d": 0.0, "psi": 0.0}
    start = (
        (41.85, 27.75, "Free"),
        (44, 26.51, "Horiz"),
        (63.5, 26.51, "Horiz"),
        (73.31, 40, "Free"),
    )
    data = {
        "materials": [
            common | {"name": "clay", "c": 28.5, "phi": 20.0},
            common | {"name": "seam", "c": 0.0, "phi": 10.0},
        ],
        "polygons": [
            {"polygon": body.intersection(box(20, low, 84, high)), "mat_id": soil}
            for low, high, soil in bands
        ],
        "domain_polygon": body,
        "ground_surface": LineString(ground),
        "non_circ": [{"X": x, "Y": y, "Movement": movement} for x, y, movement in start],
        "max_depth": 20.0,
        "gamma_water": 9.81,
        **dict.fromkeys(("tcrack_depth", "tcrack_water", "k_seismic"), 0.0),
        **{key: [] for key in ("piezo_line", "dloads", "circles")},
    }
    with contextlib.redirect_stdout(io.StringIO()):
        fs = noncircular_search(data, "spencer", diagnostic=False)[0][0]["FS"]
    if not 0.99 < fs / LEAST_FS < 1.05:  # With four points it stops a little above the minimum.
        raise SystemExit(f"xslope disagrees: {fs:.4f} against {LEAST_FS:.4f}.")
    return 1


def run(trials: int = 300_000, rounds: int = 3) -> list[Comparison]:
    study = mcsim.load_study("embankment-weak-seam").with_values(SCATTER)
    engine = Engine(study, trials)  # This compiles the kernels.
    with mock.patch.dict(os.environ, MCSIM_CACHE_DIR="off"):
        started = time.perf_counter()
        Problem(checked(study))
        note = f"preparation takes {show_time(time.perf_counter() - started)}; the aim is 15 s."
    ours, theirs = seconds_per_trial(engine, xslope_search, rounds=rounds)
    work, against = "ACADS 3(a), non-circular", "xslope's non-circular search"
    return [Comparison(work, against, ours, theirs, 50_000, note=note)]


if __name__ == "__main__":
    raise SystemExit(not report(run()))
